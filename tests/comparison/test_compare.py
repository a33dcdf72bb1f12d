import dataclasses
import functools
import multiprocessing
import os
import re
import sys

import numpy as np
import pytest

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method
from splitwood.algorithms.registry import balancers, methods
from splitwood.comparison import CompareOptions, contenders
from splitwood.comparison.contest import compare
from splitwood.comparison.isolation import run_isolated
from splitwood.comparison.rows import MethodRow
from splitwood.formats import write_network
from splitwood.model import Pair, Traffic, TrafficSet
from splitwood.programs.static_plan import static_plan
from tests.examples import two_users, two_users_plan
from tests.plans import affine_plan, write_plan, write_trace

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="registers methods in forked processes")

SURGE = [(4, 4), (16, 0), (16, 0), (6, 6)]
TRAFFIC = Traffic((("3", "4"), ("1", "4")), np.array(SURGE) * 1e6)


def rows(problem, names, traffic=None, **plans):
    return {row.method: row for row in compare(problem, traffic, CompareOptions(names), plans)}


def all_equal(problem, options, monitor):
    return static_plan(problem, np.ones(len(problem.table.paths)))


def start_detour(problem):
    return lambda rates: np.array([0.0, 1, 1])


def spin():
    while True:
        pass


@pytest.fixture
def registered(monkeypatch):
    """A method and a balancer from this module, as another distribution would add them."""
    monkeypatch.setitem(sys.modules, "newcomers", sys.modules[__name__])
    monkeypatch.setitem(methods(), "equal", Method("equal", "", "newcomers:all_equal", paths="shortest:1"))
    monkeypatch.setitem(balancers(), "detour", Balancer("detour", "", "newcomers:start_detour"))


@pytest.fixture
def network(tmp_path):
    write_network(two_users().network, tmp_path / "network.json")
    return tmp_path / "network.json"


def test_the_running_example():
    found = rows(
        two_users(), ["shortest-path", "oblivious", "re-solve", "optimum"], TRAFFIC, tree=two_users_plan()
    )
    bounds = {"shortest-path": 2, "oblivious": 4 / 3, "re-solve": 1.5, "optimum": 1, "tree": 1.5}
    assert {name: row.bound for name, row in found.items()} == pytest.approx(bounds)
    means = {"shortest-path": 1.5, "oblivious": 4 / 3, "re-solve": 1.375, "optimum": 1, "tree": 1.375}
    assert {name: row.replay["mean"] for name, row in found.items()} == pytest.approx(means)
    assert (found["shortest-path"].entries, found["tree"].entries) == (3, 5)


@pytest.mark.usefixtures("registered")
def test_a_newcomer_appears_and_is_judged_on_the_common_set():
    assert {"equal", "detour"} <= set(contenders())
    found = rows(two_users(), ["equal", "detour"], TRAFFIC)
    # On its own single paths the routable set is smaller, and its bound there is 1.
    assert (found["equal"].bound, found["detour"].bound) == pytest.approx((2, 2))
    assert found["detour"].replay["max"] == pytest.approx(2)
    given = dataclasses.replace(two_users(), paths_given=True)
    assert rows(given, ["equal"])["equal"].bound == pytest.approx(1.5)


def test_a_plan_for_another_set_is_judged_again():
    problem = dataclasses.replace(two_users(), traffic_set=TrafficSet(upper=(8e6, 2e6)))
    found = rows(problem, ["optimum"], tree=two_users_plan(), affine=affine_plan())
    assert (found["tree"].bound, found["optimum"].bound) == pytest.approx((0.8, 0.5))
    assert found["affine"].bound is None


@pytest.mark.usefixtures("registered")
def test_congestion_is_measured_on_the_common_set():
    exact, sampled = compare(two_users(), options=CompareOptions(["oblivious", "equal"], congestion=True))
    assert (exact.congestion.probability, exact.congestion.exact) == (pytest.approx(1 / 4), True)
    assert sampled.congestion.probability == pytest.approx(1 / 3, abs=0.03)


def test_a_plan_for_other_pairs_gets_a_reason():
    problem = dataclasses.replace(two_users(), pairs=(Pair("1", "2", ((0,),)),))
    assert "other pairs" in rows(problem, [], tree=two_users_plan())["tree"].reason


def test_a_slow_broken_or_dying_method_costs_only_its_row():
    tasks = {"slow": spin, "broken": lambda: 1 / 0, "dying": functools.partial(os._exit, 7)}
    tasks["fine"] = functools.partial(MethodRow, "fine")
    reasons = {row.method: row.reason for row in run_isolated(tasks, 2, 1.0)}
    assert "did not finish within 1 s" in reasons["slow"]
    assert "ZeroDivisionError" in reasons["broken"]
    assert "status 7" in reasons["dying"]
    assert reasons["fine"] is None
    assert not multiprocessing.active_children()


def test_every_registered_method_has_a_result_or_a_reason(cli, network, tmp_path):
    found = cli("compare", network, "--traffic", write_trace(tmp_path, SURGE), "--regions", 2, "--json")
    listed = {row["method"]: row for row in found.json["rows"]}
    assert list(listed) == list(contenders())
    for row in listed.values():
        assert row["mean"] >= 1 - 1e-9 if row["ok"] else "failed with" not in row["reason"], row
    assert listed["hybrid"]["bound"] <= listed["oblivious"]["bound"] <= listed["ecmp"]["bound"]


def test_the_table_shows_refusals(cli, network, tmp_path):
    text = cli("compare", network, "--methods", "ecmp,re-solve").out
    assert [line.split()[0] for line in text.splitlines()[2:4]] == ["ecmp", "re-solve"]
    assert "needs traffic" in text


def test_a_narrow_terminal_gets_the_table_in_parts(cli, network, tmp_path, monkeypatch):
    def tables():
        text = cli("compare", network, "--traffic", trace, "--methods", "ecmp-inverse-capacity").out
        blocks = [block.splitlines() for block in re.sub(r"\x1b\[\d*m", "", text).split("\n\n")]
        return [lines for lines in blocks if lines[0].startswith("method")]

    trace = write_trace(tmp_path, SURGE)
    [(header, _, row)] = tables()
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "80")
    first, second = tables()
    assert max(map(len, first + second)) <= 80 < len(row)
    assert first[0].split() + second[0].split()[1:] == header.split()
    # The last figure is the time taken.
    assert (first[2].split() + second[2].split()[1:])[:-1] == row.split()[:-1]


def test_the_default_rows_go_from_the_baselines_through_the_methods_to_the_balancers():
    names = CompareOptions().names
    assert names[:4] == ["shortest-path", "ecmp", "ecmp-inverse-capacity", "ecmp-optimised"]
    assert names[4:8] == ["hybrid", "oblivious", "blend", "centralized"]
    assert names[-4:] == ["re-solve", "texcp", "optimum", "adaptive-k"]


def test_a_ready_made_plan_joins_the_table(cli, network, tmp_path):
    arguments = (
        "--replay",
        write_trace(tmp_path, SURGE),
        "--plan",
        write_plan(tmp_path),
        "--methods",
        "ecmp",
    )
    (tmp_path / "pairs.json").write_text('[["3", "4"], ["1", "4"]]')
    found = cli("compare", network, "--pairs", tmp_path / "pairs.json", *arguments, "--json").json
    assert [row["mean"] for row in found["rows"]] == pytest.approx([1.5, 1.375])


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--methods", "ecpm"], "did you mean 'ecmp'"),
        (["--methods", ","], "names no method"),
        (["--methods", "ecmp", "--regions", 4], "--regions applies to none"),
        (["--regions", 0], "at least 1"),
        (["--time-limit", "nan"], "--time-limit"),
        (["--jobs", 0], "--jobs"),
    ],
)
def test_bad_options_are_refused(cli, network, arguments, word):
    cli("compare", network, *arguments).assert_refused(word)


@pytest.mark.slow
def test_the_reference_figures_of_shortest_paths_on_geant(cli, shared):
    case = shared / "cases" / "geant"
    files = (
        "--paths",
        case / "paths.json",
        "--traffic",
        case / "train.csv.gz",
        "--replay",
        case / "test.csv.gz",
    )
    (row,) = cli("compare", case / "network.json", *files, "--methods", "shortest-path", "--json").json[
        "rows"
    ]
    assert (row["mean"], row["bound"]) == pytest.approx((1.513, 4.89), rel=1e-3)
