"""Limits that differ by pair, and the proof that a count of paths is the least."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import splitwood
from splitwood.reproduce.papers.constrained import exact

NETWORK = "source,target,capacity,delay,cost,failure_probability\n" + "".join(
    f"{a},{b},1G,{value},{value},{value / 1000}\n"
    for a, b, value in [
        ("A", "C", 1),
        ("A", "B", 2),
        ("B", "C", 2),
        ("D", "F", 1),
        ("D", "E", 2),
        ("E", "F", 2),
    ]
)


@pytest.fixture
def solved(cli, tmp_path):
    """Two triangles, each with one pair that has a direct path and a detour four times as long."""

    def solve(method, pairs, *flags):
        (tmp_path / "network.csv").write_text(NETWORK)
        (tmp_path / "pairs.csv").write_text(pairs)
        (tmp_path / "traffic.csv").write_text("A->C,D->F\n4e8,10e8\n")
        inputs = (
            tmp_path / "network.csv",
            "--pairs",
            tmp_path / "pairs.csv",
            "--traffic",
            tmp_path / "traffic.csv",
        )
        return cli("solve", *inputs, "--method", method, *flags, "-o", tmp_path / "plan.json")

    return solve


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "column", "name", "tight", "loose"),
    [
        ("delay-limited", "max_delay", "max_delay", 3, 4),
        ("delay-limited", "Max delay (ms)", "max_delay", 3, ""),
        ("reliable", "min_reliability", "min_reliability", 0.998, 0.99),
        ("k-paths", "max_paths", "max_paths", 1, 2),
        ("k-paths", "max_cost", "max_cost", 1, ""),
        ("fewest-paths", "max_delay", "max_delay", 3, ""),
    ],
)
def test_each_pair_keeps_its_own_limit(solved, tmp_path, method, column, name, tight, loose):
    for limits, peak in (((tight, loose), 0.5), ((loose, tight), 1.0)):
        assert solved(method, "source,target,{}\nA,C,{}\nD,F,{}\n".format(column, *limits)).status == 0
        plan = splitwood.load_plan(tmp_path / "plan.json")
        assert plan.bound == pytest.approx(peak)
        assert plan.pair_limits == {name: tuple(limit or None for limit in limits)}
        assert splitwood.verify(plan).ok
    halved = replace(plan.regions[0], split=np.full(4, 0.5))
    assert any(
        "D->F" in fault and name in fault
        for fault in splitwood.verify(replace(plan, regions=(halved,))).faults
    )


def test_the_flag_serves_the_pairs_with_an_empty_cell(solved, tmp_path):
    solved("delay-limited", "source,target,max_delay\nA,C,\nD,F,9\n", "--max-delay", 3)
    plan = splitwood.load_plan(tmp_path / "plan.json")
    assert (plan.pair_limits, plan.limits) == ({"max_delay": (3, 9)}, {"max_delay": 9})


def test_a_method_that_cannot_keep_them_refuses(solved):
    for method in ("ecmp", "hybrid"):
        solved(method, "source,target,max_paths\nA,C,1\n").assert_refused("not keep the pairs' own max_paths")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("max_delay\nA,C,0.5", ["pair A->C", "--max-delay 0.5", "its best is 1 ms"]),
        ("max_paths\nA,C,1.5", ["pairs.csv", "pair A->C", "whole number"]),
        ("max_delay\nA,C,soon", ["pairs.csv", "line 2", "soon"]),
        ("max_delay\nA,C,5\nA,C,6", ["pairs.csv", "line 3", "second max_delay"]),
    ],
)
def test_refusals(solved, rows, words):
    solved("k-paths", f"source,target,{rows}\n").assert_refused(*words)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_fewest_paths_finds_the_least_count_and_says_so(seed):
    problem = exact.random_problem(seed, pairs=1 + seed % 2)
    paths = exact.every_path(problem)
    target = (1 + seed % 3 / 20) * exact.optimum(problem, paths)
    least = next(
        most for most in itertools.count(1) if exact.optimum(problem, paths, most) <= target * 1.000002
    )
    plan = splitwood.solve(problem, "fewest-paths", max_utilisation=target)
    assert (plan.figures["most_paths"], plan.figures["optimal"]) == (least, True)


def test_a_count_that_is_not_proven_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr("splitwood.algorithms.known_demand.constrained.few_paths._MOST_INTEGERS", 0)
    plan = splitwood.solve(exact.random_problem(0), "fewest-paths")
    assert plan.figures["most_paths"] > 1
    assert plan.figures["optimal"] is False
