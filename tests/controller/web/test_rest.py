import dataclasses
import gzip

import jsonschema
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from splitwood.planfile import parse_plan, plan_to_json
from splitwood_controller.api import Alarm, Repair
from splitwood_controller.web import operations
from tests.controller.web.stage import ask, crowded_plan


def test_state_compares_the_measured_peak_with_the_static_split(stage, server):
    stage.poll([9e6, 2e6])
    state = ask(server, "GET", "/api/state").json
    assert (state["region"], state["peak"], state["peak_arc"], state["bound"]) == (0, 0.9, 3, 1.5)
    assert state["static_peak"] == pytest.approx(0.6)


def test_the_static_split_moves_off_a_failed_link_too(stage, server):
    stage.poll([9e6, 2e6], failed_arcs=frozenset({3}))
    assert ask(server, "GET", "/api/state").json["static_peak"] == pytest.approx(1.1)
    stage.poll([9e6, 2e6], failed_arcs=frozenset({2, 3}))
    assert ask(server, "GET", "/api/state").json["static_peak"] == pytest.approx(0.2)


def test_what_is_not_measured_is_null(server):
    state = ask(server, "GET", "/api/state").json
    assert (state["peak"], state["peak_arc"], state["static_peak"]) == (None, None, None)
    assert [pair["rate"] for pair in ask(server, "GET", "/api/estimate").json["pairs"]] == [None, None]
    assert {link["load"] for link in ask(server, "GET", "/api/links").json["links"]} == {None}


def test_estimate_links_and_splits(stage, server):
    stage.poll([12e6, 1e6], failed_arcs=frozenset({0}), repairs=(Repair(1, ("1", "3", "4")),))
    stage.change(measured_split=np.array([0.52, 0.48, np.nan]))
    estimate = ask(server, "GET", "/api/estimate").json
    assert (estimate["region"], estimate["pairs"][0]) == (1, {"source": "3", "target": "4", "rate": 12e6})
    links = ask(server, "GET", "/api/links").json["links"]
    assert [link["up"] for link in links] == [False, True, True, True]
    assert (links[1]["load"], links[1]["utilisation"]) == (7e6, 0.7)
    first, second = ask(server, "GET", "/api/splits").json["pairs"]
    assert first["paths"][1] == {"nodes": ["3", "2", "4"], "planned": 0.5, "measured": 0.48}
    assert (first["repair"], second["repair"], second["paths"][0]["measured"]) == (
        None,
        ["1", "3", "4"],
        None,
    )


def test_decisions_since(stage, server):
    for rate in (1e6, 12e6, 1e6):
        stage.poll([rate, 0])
    assert [each["id"] for each in ask(server, "GET", "/api/decisions").json["decisions"]] == [0, 1, 2]
    assert [each["id"] for each in ask(server, "GET", "/api/decisions?since=1").json["decisions"]] == [2]
    assert "since: must be a whole number" in ask(server, "GET", "/api/decisions?since=x").json["error"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_load_and_roll_back(server, pack):
    assert ask(server, "POST", "/api/plan/rollback").status == 409
    # The content type is the one that curl sends by default.
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    loaded = ask(server, "PUT", "/api/plan", pack(plan_to_json(crowded_plan(9, 5, 6))), headers=form)
    assert loaded.json["plan"]["regions"] == 5
    assert len(parse_plan(ask(server, "GET", "/api/plan").body).pairs) == 6
    assert ask(server, "POST", "/api/plan/rollback").json["plan"]["regions"] == 2


@pytest.mark.parametrize(
    ("method", "path", "body", "cause"),
    [
        ("PUT", "/api/plan", b'{"format": "splitwood-plan"', "cut short"),
        ("PUT", "/api/plan", gzip.compress(b"{}", mtime=0)[:-9], "damaged"),
        ("POST", "/api/plan/reload", None, "plan.json: cannot read"),
        ("PUT", "/api/pin", {"region": 2}, "no region 2"),
        ("PUT", "/api/pin", {"region": -1}, ">= 0"),
        ("PUT", "/api/pin", {"region": True}, "got `bool`"),
        ("PUT", "/api/pin", {}, "missing required field `region`"),
        ("PUT", "/api/pin", b'{"region": "\xff"}', "request body"),
        ("PUT", "/api/pin", None, "request body"),
    ],
)
def test_a_bad_request_changes_nothing(stage, server, method, path, body, cause):
    before = stage.now
    answer = ask(server, method, path, body)
    assert answer.status == 400
    assert cause in answer.json["error"]
    assert stage.now is before


def test_pin(server):
    assert ask(server, "PUT", "/api/pin", {"region": 1}).json["pinned"] == 1
    assert ask(server, "PUT", "/api/pin", {"region": "static"}).json["pinned"] == "static"
    assert ask(server, "DELETE", "/api/pin").json["pinned"] is None


def test_sizes_are_limited(server, monkeypatch):
    assert ask(server, "PUT", "/api/pin", b" " * 3_000_000).status == 413
    assert ask(server, "PUT", "/api/plan", headers={"Content-Length": str(1 << 40)}).status == 413
    assert ask(server, "PUT", "/api/plan", iter([b"{}"])).status == 411
    monkeypatch.setattr(operations, "MOST_PLAN_BYTES", 1000)
    assert ask(server, "PUT", "/api/plan", gzip.compress(b" " * 1001)).status == 413


def test_health_and_readiness(stage, server):
    assert (ask(server, "GET", "/healthz").status, ask(server, "GET", "/readyz").status) == (200, 503)
    stage.poll([0, 0])
    assert ask(server, "GET", "/readyz").json == {"status": "ready"}


def test_wrong_paths_and_methods_are_refused_in_json(server):
    assert "/openapi.json" in ask(server, "GET", "/api/nothing").json["error"]
    refused = ask(server, "DELETE", "/api/state")
    assert (refused.status, refused.headers.get_all("Content-Type")) == (405, ["application/json"])


def test_answers_follow_the_openapi_description(stage, server):
    description = ask(server, "GET", "/openapi.json").json
    for schema in description["components"]["schemas"].values():
        jsonschema.Draft202012Validator.check_schema(schema)
    checked = set()
    for _ in ("before the first poll", "after it"):
        for path, methods in description["paths"].items():
            for method, entry in methods.items() if path not in ("/metrics", "/api/events") else ():
                answer = ask(server, method.upper(), path)
                schema = entry["responses"][str(answer.status)]["content"]["application/json"]["schema"]
                jsonschema.Draft202012Validator(description | schema).validate(answer.json)
                checked.add(entry["operationId"])
        stage.poll([12e6, 1e6], alarms=(Alarm("stale", "3", "No counters.", 1.0),))
    assert len(checked) == 21


def _samples(server):
    families = text_string_to_metric_families(ask(server, "GET", "/metrics").body.decode())
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


def test_metrics(stage, server):
    assert ("splitwood_peak_utilisation_ratio",) not in _samples(server)
    assert _samples(server)["splitwood_region",] == -1
    name = 'a"b\\\n} 7'
    stage.poll([12e6, 1e6], alarms=(Alarm("stale", name, "No counters.", 1.0),))
    stage.change(switches=(dataclasses.replace(stage.now.switches[0], node=name, connected=False),))
    samples = _samples(server)
    assert samples["splitwood_region",] == samples["splitwood_polls_total",] == 1
    assert samples["splitwood_link_utilisation_ratio", "1", "2", "4"] == 0.7
    assert samples["splitwood_pair_rate_bits_per_second", "3", "4"] == 12e6
    assert samples["splitwood_alarm", "stale", name] == 1
    assert samples["splitwood_switch_connected", "0000000000000001", name] == 0
