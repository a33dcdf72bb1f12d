"""The systemd unit, the alert rules and the Grafana dashboard, checked by systemd's and Prometheus' tools."""

import json
import re
import subprocess
import sys
from pathlib import Path

from splitwood_controller.web import metrics
from tests.controller.web.stage import Stage
from tests.deploy.compose import ROOT, program
from tests.examples import two_users_plan

DEPLOY = ROOT / "deploy"


def passes(name, *arguments):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "splitwood.service"
    here = str(Path(sys.executable).parent)
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/splitwood/bin", here))
    assert unit.name not in passes("systemd-analyze", "verify", unit)
    # An exposure of at most 1.5, on systemd's scale of 0 to 10.
    passes("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)


def test_the_alerts_fire_when_they_should():
    passes("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus.yml")
    passes("promtool", "test", "rules", Path(__file__).with_name("alerts.test.yml"))


def test_the_dashboards_queries_parse(tmp_path):
    panels = json.loads((DEPLOY / "grafana-dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    rules = [
        {"record": f"query{number}", "expr": query.replace("$__rate_interval", "1m")}
        for number, query in enumerate(queries)
    ]
    (tmp_path / "rules.json").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(queries)} rules found" in passes("promtool", "check", "rules", tmp_path / "rules.json")


def test_the_alerts_the_dashboard_and_the_manual_name_the_metrics_that_there_are():
    text = metrics.render(Stage(two_users_plan()).snapshot()).decode()
    served = set(re.findall(r"^# TYPE splitwood_(\w+)", text, re.MULTILINE))
    for name in ("alerts.yml", "grafana-dashboard.json"):
        assert set(re.findall(r"splitwood_(\w+)", (DEPLOY / name).read_text())) <= served
    assert served <= set(re.findall(r"`(\w+)`", (ROOT / "docs/rest.md").read_text()))
