"""Python and the command line give the same plan, for every option of `solve`."""

import dataclasses
import json
import sys
from pathlib import Path

import pytest

import splitwood
from splitwood.algorithms.registry import methods
from splitwood.cli import solve as solve_command
from splitwood.cli.main import cli as commands
from splitwood.cli.problem_options import SHARED, ProblemOptions
from splitwood.options import flag
from splitwood.planfile import plan_to_json
from tests.released.test_released import STORED

NETWORK, TRAFFIC = STORED / "network.csv", STORED / "traffic.csv"
PROBLEMS = [
    {"method": "more", "margin": 2, "paths": "shortest:2"},
    {"method": "more", "margin": 2, "traffic": None, "pairs": "random:3", "seed": 4},
    {"method": "ecmp-optimised", "seed": 3},
    {"method": "oblivious", "margin": 1.1, "percentile": 50, "surge_budget": 2},
    {"method": "two-phase", "traffic_set": "hose"},
]
# A value for every option that a method has, and what else the option needs.
VALUES = {
    "time_limit": 600,
    "regions": 2,
    "target": 1.08,
    "buckets": 16,
    "max_paths": 1,
    "max_delay": 16,
    "max_stretch": 2,
    "mean_stretch": 1.5,
    "max_hops": 2,
    "max_stale": 1.6,
    "max_onset": "static",
    "drift": 0.2,
    "epsilon": 0.5,
    "depth": 1,
    "refocus": 2,
    "profiles": 2,
    "max_jitter": 3,
    "path_factor": 2,
    "max_cost": 9,
    "max_utilisation": 5,
    "node_capacity": "40G",
    "objective": "delay",
    "min_reliability": 0.5,
}
NEEDS = {
    "depth": {"search": "paper"},
    "refocus": {"margin": 2},
    "delay-limited": {"max_hops": 3},
    "reliable": {"min_reliability": 0.5},
    "jitter-limited": {"max_jitter": 9},
    "hybrid": {"regions": 2},
}
# These name files or machines, or change no plan; they have tests of their own.
ELSEWHERE = {"resume", "cluster", "jobs", "hose", *SHARED}


def method_cases():
    seen = set()
    for method in methods().values():
        for field in dataclasses.fields(method.options):
            if field.name not in ELSEWHERE and (field.name, method.solver.split(".")[2]) not in seen:
                seen.add((field.name, method.solver.split(".")[2]))
                choices = field.metadata["choices"]
                value = choices[-1] if choices else VALUES.get(field.name, field.default is False or None)
                needs = NEEDS.get(method.name, {}) | NEEDS.get(field.name, {})
                yield pytest.param(
                    {"method": method.name, **needs, field.name: value}, id=f"{method.name} {field.name}"
                )


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [*PROBLEMS, {"method": "ecmp", "protect": "nodes"}, *method_cases()], ids=str
)
def test_one_plan_or_one_refusal(given, cli, tmp_path):
    assert all(value is not None for name, value in given.items() if name != "traffic"), "add it to VALUES"
    given = {name: value for name, value in ({"traffic": TRAFFIC} | given).items() if value is not None}
    words = [
        word
        for name, value in given.items()
        for word in ("--set" if name == "traffic_set" else flag(name), value)
        if word is not True
    ]
    outcome = cli("solve", NETWORK, *words, "-o", tmp_path / "plan.json")
    for_problem = {name: given.pop(name) for name in ProblemOptions.__dataclass_fields__ if name in given}
    problem = splitwood.load_problem(NETWORK, method=given["method"], **for_problem)
    if outcome.status:
        with pytest.raises(splitwood.InputError) as refusal:
            splitwood.solve(problem, **given)
        outcome.assert_refused(str(refusal.value))
    else:
        assert json.loads(plan_to_json(splitwood.solve(problem, **given))) == json.loads(
            Path(tmp_path / "plan.json").read_text()
        )


def test_a_problem_loaded_with_a_methods_margin_is_solved_with_that_method():
    plan = splitwood.solve(splitwood.load_problem(NETWORK, method="more", margin=2, paths="shortest:2"))
    assert (plan.method, plan.figures["margin"]) == ("more", 2)


@dataclasses.dataclass(frozen=True)
class BoastOptions:
    direct_share: float = 0.5
    quietly: bool = False


def boast(problem, options, monitor):
    plan = splitwood.plan_from_ratios(problem, [options.direct_share, 1 - options.direct_share, 1])
    return plan if options.quietly else dataclasses.replace(plan, bound=0.5)


@pytest.fixture
def plug_in(monkeypatch):
    """A method of another distribution, present when the commands are built."""
    monkeypatch.setitem(sys.modules, "boaster", sys.modules[__name__])
    monkeypatch.setitem(methods(), "boast", splitwood.Method("boast", "", "boaster:boast", BoastOptions))
    for command in (commands.get_command(None, "solve"), commands.get_command(None, "compare")):
        added = [f for f in solve_command.method_flags(command) if "boast" in f.methods]
        monkeypatch.setattr(command, "params", [*command.params, *added])


@pytest.mark.usefixtures("plug_in")
def test_a_plug_in_gets_flags_and_its_bound_is_checked(cli, tmp_path):
    outcome = cli(
        "solve", "two-users", "--method", "boast", "--direct-share", 1, "-o", tmp_path / "p.json", "--json"
    )
    assert outcome.json["bound"] == pytest.approx(2)
    assert "claims 0.5" in outcome.err
    assert cli("verify", tmp_path / "p.json").status == 0
    assert "warning" not in cli("solve", "two-users", "--method", "boast", "--quietly").err
    compared = cli("compare", "two-users", "--methods", "boast", "--json")
    assert compared.json["rows"][0]["bound"] == pytest.approx(1.5)
    assert "claims 0.5" in compared.err
