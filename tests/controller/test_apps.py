"""Splitwood as an app among others, on os-ken and on Ryu."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from splitwood.planfile import save_plan
from splitwood_scenarios.simulated.lab import SimulatedLab
from splitwood_scenarios.wiring import Wiring
from tests.controller.plans import M, config_of, ladder_plan
from tests.controller.running import FRAMEWORKS, require_framework, until

PLAN = ladder_plan()
MONITOR = Path(__file__).with_name("monitor_app.py")
# What `ryu-manager` does, which itself no longer starts on today's eventlet.
MANAGER = """
import importlib, sys
package, port = sys.argv[1:]
if package == "ryu":
    import eventlet.wsgi
    eventlet.wsgi.ALREADY_HANDLED = object()
    importlib.import_module("ryu.lib.hub").patch(thread=False)
manager = importlib.import_module(f"{package}.base.app_manager").AppManager
settings = importlib.import_module(f"{package}.cfg").CONF
settings(["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", port])
manager.run_apps(["splitwood_controller.openflow.app"])
"""


@pytest.fixture
def files(tmp_path):
    save_plan(PLAN, tmp_path / "plan.json")
    (tmp_path / "net.json").write_text(json.dumps(config_of(PLAN)))
    return tmp_path / "plan.json", tmp_path / "net.json"


@pytest.mark.slow
@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_the_frameworks_own_manager_runs_the_app(tmp_path, files, framework):
    require_framework(framework)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        address = spare.getsockname()
    log, names = (
        tmp_path / "log",
        dict(zip(("SPLITWOOD_PLAN", "SPLITWOOD_CONFIG"), map(str, files), strict=True)),
    )
    command = [sys.executable, "-c", MANAGER, framework.replace("-", "_"), str(address[1])]
    with (
        log.open("w") as stream,
        subprocess.Popen(command, stderr=stream, env=os.environ | names) as manager,
        SimulatedLab(Wiring(PLAN.network, PLAN.pairs), address) as lab,
    ):
        try:
            lab.set_rates([12 * M, M])
            until(lambda: manager.poll() is not None or "to region 1" in log.read_text())
            assert manager.poll() is None, log.read_text()
            until(lambda: lab.sample().received.all())
        finally:
            manager.kill()
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "No such file"),
        ("def broken(:\n", "SyntaxError"),
        ("import absent_module\n", "No module named 'absent_module'"),
        ("class NotAnApp: pass\n", "holds no app of os-ken"),
    ],
)
def test_an_app_that_cannot_be_loaded_is_refused_with_the_cause(cli, tmp_path, files, source, words):
    app = tmp_path / "mine.py"
    if source:
        app.write_text(source)
    cli("run", files[0], "--config", files[1], "--check", "--app", app).assert_refused(f"--app {app}", words)
