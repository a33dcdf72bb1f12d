"""Everything that `splitwood demo` does before it starts a switch."""

import dataclasses
import json
import os
import re
import socket

import pytest

from splitwood.model.kind import plan_kind
from splitwood.planfile import load_plan, save_plan
from splitwood.running.monitor import Monitor
from splitwood.switching.failover import Conditions, Failover
from splitwood_scenarios import demo
from splitwood_scenarios.scenario import built_in, find_scenario, load_scenario
from splitwood_scenarios.staging import Choices, build_stage
from tests.examples import two_users_plan

OWN = """
duration = 10
[plan]
network = "ring.csv"
pairs = [["a", "c"]]
options = { regions = 2 }
[traffic]
kind = "steps"
steps = [{ at = 0, rates = {} }, { at = 10, rates = { "a->c" = 8e6 } }]
[[events]]
at = 5
action = "cut"
link = "c->b"
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "ring.csv").write_text("source,target,capacity\na,b,10M\nb,c,10M\nc,a,10M\n")
    (tmp_path / "own.toml").write_text(OWN)
    return tmp_path / "own.toml"


@pytest.fixture
def plan_file(tmp_path):
    save_plan(dataclasses.replace(two_users_plan(), static=None), tmp_path / "given.json")
    return tmp_path / "given.json"


def test_the_list_describes_every_scenario(cli):
    listed = cli("demo", "--list", "--json").json["scenarios"]
    assert [entry["name"] for entry in listed] == list(built_in())
    assert [entry["name"] for entry in listed if entry["default"]] == ["isp"]
    assert all(entry["description"] for entry in listed)


def test_the_list_starts_all_titles_and_descriptions_in_one_column(cli):
    lines = cli("demo", "--list").out.split("\n\n")[0].splitlines()
    assert [line.split()[0] for line in lines if not line.startswith(" ")] == list(built_in())
    assert {re.match(r"\S* +", line).end() for line in lines} == {max(map(len, built_in())) + 2}


def test_a_scenario_file_finds_its_network_beside_it_and_stretches(own):
    stage = build_stage(own, Choices(duration=40), Monitor())
    ((time, action, arc),) = stage.cues
    assert (stage.scenario.title, time, action, stage.plan.network.arcs[arc].label) == (
        "own",
        20,
        "cut",
        "c->b",
    )
    assert stage.programme.rates_at(20).tolist() == [4e6]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("duration = 10", "duration = nan", ["duration"]),
        ("duration = 10", "duratoin = 10", ["duratoin"]),
        ("duration = 10", "duration = 4", ["traffic.steps[1].at", "after the duration"]),
        ("at = 0,", "at = 10, rates = {} }, { at = 1,", ["traffic.steps[1].at", "before"]),
        ('"steps"', '"stops"', ["traffic.kind", "stops"]),
        ('"a->c" = 8e6', '"a->b" = 8e6', ["traffic.steps[1].rates", "did you mean 'a->c'"]),
        ("8e6", "-1", ["traffic.steps[1].rates"]),
        ('"c->b"', '"c->z"', ["events[0].link", "c->z"]),
        ('"cut"', '"melt"', ["events[0].action", "melt"]),
        ("regions = 2", "region = 2", ["plan.options.region", "did you mean 'regions'"]),
        ("regions = 2", 'regions = "two"', ["plan.options.regions", "int"]),
        ("regions = 2", "regions = 0", ["at least 1"]),
        ('["a", "c"]', '["a", "z"]', ["unknown node 'z'"]),
        ("ring.csv", "absent.csv", ["absent.csv"]),
        ("[plan]", "[plan", ["line 3"]),
        (OWN, "", ["plan"]),
    ],
)
def test_a_wrong_scenario_file_is_refused(cli, own, old, new, words):
    own.write_text(OWN.replace(old, new))
    cli("demo", own, "--backend", "sim").assert_refused(*words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["two-user"], ["did you mean 'two-users'"]),
        (["--duration", "0"], ["--duration"]),
        (["--duration", "nan"], ["--duration"]),
        (["--plan", "absent.json"], ["absent.json"]),
        (["two-users", "--traffic", "absent.csv"], ["absent.csv"]),
        (["--report", "absent/run.html"], ["does not exist"]),
        (["--interactive"], ["--interactive", "sim"]),
        (["--loop", "--report", "run.html"], ["together"]),
        (["--http", "localhost"], ["HOST:PORT"]),
        (["--http", "127.0.0.1:99999"], ["HOST:PORT"]),
        (["--controller", "127.0.0.1:1"], ["--controller-url"]),
    ],
)
def test_wrong_flags_are_refused(cli, arguments, words):
    cli("demo", "--backend", "sim", *arguments).assert_refused(*words)


def test_a_port_in_use_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        cli("demo", "--backend", "sim", "--http", address).assert_refused(address, "in use")


def test_a_plan_given_as_the_scenario_is_pointed_to_its_flag(cli, plan_file):
    cli("demo", plan_file, "--backend", "sim").assert_refused("--plan")


def test_without_root_the_switches_are_simulated_unless_mininet_is_demanded(cli, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    backend = demo.choose_backend(None)
    assert (backend.name, backend.reason.startswith("Mininet needs")) == ("sim", True)
    cli("demo", "--backend", "mininet").assert_refused("Mininet needs", "--backend sim")


def test_a_given_plan_brings_its_network_and_gains_a_static_split(plan_file):
    stage = build_stage(find_scenario("isp"), Choices(plan=str(plan_file)), Monitor())
    assert (stage.scenario.title, stage.plan.static.bound) == ("given.json", pytest.approx(4 / 3))


@pytest.mark.slow
def test_the_failure_scenario_cuts_a_link_that_only_the_backup_survives():
    stage = build_stage(find_scenario("link-failure"), Choices(), Monitor())
    plan, cut = stage.plan, stage.cues[0]
    failover, rates = Failover(plan), stage.programme.rates_at(cut.time)
    down = {cut.arc, plan.network.reverse[cut.arc]}
    assert failover.repaired(plan.split_at(rates), down).peak(rates) > 1.1
    assert failover.reroute(plan.split_at(rates), Conditions(frozenset(down))).peak(rates) < 0.9
    assert list(stage.variants) == ["adaptive", "unprotected"]


def test_the_failure_scenario_plays_any_plan(plan_file):
    stage = build_stage(find_scenario("link-failure"), Choices(plan=str(plan_file)), Monitor())
    assert [cue.action for cue in stage.cues] == ["cut", "restore"]
    assert stage.matrices.any()


def test_the_papers_scenario_runs_its_own_kind_of_plan():
    plan = build_stage(find_scenario("paper"), Choices(), Monitor()).plan
    assert (plan_kind(plan), plan.bound) == (("affine", "orthogonal"), pytest.approx(1))


def test_every_scenario_that_adapts_states_its_drift():
    plans = {name: load_scenario(file).plan for name, file in built_in().items()}
    assert [name for name, plan in plans.items() if "drift" not in plan.options] == [
        "link-failure",
        "two-phase",
    ]


def test_a_trace_replaces_the_programme(tmp_path, plan_file):
    (tmp_path / "trace.csv").write_text("time,3->4,1->4\n0,1e6,2e6\n1,3e6,4e6\n")
    choices = Choices(plan=str(plan_file), traffic=str(tmp_path / "trace.csv"), duration=2)
    assert build_stage(find_scenario("isp"), choices, Monitor()).programme.rates_at(1).tolist() == [2e6, 3e6]


@pytest.mark.slow
def test_prepared_files_pass_the_controllers_check(cli, tmp_path):
    prepared = cli("demo", "two-users", "--prepare", tmp_path / "new", "--estimator", "flows", "--json").json
    arguments = (tmp_path / "new" / "run.args").read_text().splitlines()
    assert prepared["command"] == ["splitwood", "run", *arguments]
    assert "flows" in arguments
    assert cli("run", *arguments, "--check").status == 0
    assert load_plan(tmp_path / "new" / "plan.json").bound == prepared["bound"] < 1.15
    assert json.loads((tmp_path / "new" / "config.json").read_text())["scale"] == prepared["scale"]
