from dataclasses import replace

import numpy as np
import pytest

from benchmarks.literal_oblivious import literal_program
from splitwood.algorithms.oblivious.more import arc_flows
from splitwood.algorithms.oblivious.more.linear import best_linear_routing
from splitwood.algorithms.oblivious.more.lower_bound import rising_floors
from splitwood.algorithms.oblivious.more.ratio_program import Routings
from splitwood.algorithms.oblivious.more.solve import respond
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.evaluate.verify import verify
from splitwood.formats import NetworkOptions
from splitwood.lp import WarmSolver
from splitwood.model import Arc, Network, Traffic
from splitwood.problems import load_problem
from splitwood.programs.oblivious_ratio import ratio_after, traffic_range
from splitwood.running.monitor import Monitor
from tests.examples import random_problem, two_users


def network_of(seed, kind, nodes=5):
    network = random_problem(seed, nodes).network
    if kind == "uneven":
        arcs = [
            replace(arc, capacity=arc.capacity * (1 + index % 3)) for index, arc in enumerate(network.arcs)
        ]
        return replace(network, arcs=tuple(arcs[:-1]))
    if kind == "parallel":
        return replace(network, arcs=(*network.arcs, *network.arcs[:2]), undirected=True)
    return replace(network, undirected=kind == "undirected")


def literal_ratio(plan, on_arcs):
    program = literal_program(plan.table, on_arcs, traffic_range(plan.traffic_set))
    return WarmSolver(program).solve().require("the literal program").objective


@pytest.mark.slow
@pytest.mark.parametrize("margin", [None, 2.0])
@pytest.mark.parametrize(
    ("seed", "kind", "pairs", "paths"),
    [
        (0, "undirected", "all", "shortest:2"),
        (1, "symmetric", "all", "focus:3"),
        (2, "uneven", "all", "disjoint:2"),
        (3, "parallel", "all", "mix:3"),
        (4, "symmetric", "random:3", "shortest:3"),
        (5, "undirected", "random:4", "focus:2"),
    ],
)
def test_both_methods_equal_the_literal_programs(seed, kind, pairs, paths, margin):
    problem = load_problem(network_of(seed, kind), pairs=pairs, paths=paths)
    for method in ("more", "arc-oblivious"):
        plan = run_method(method, problem, margin=margin)
        expected = literal_ratio(plan, method != "more")
        assert plan.figures["oblivious_ratio"] == pytest.approx(expected, rel=1e-6)
        assert verify(plan).ok
    assert plan.figures["ratio_floor"] == pytest.approx(expected, rel=2e-5)
    for pair in plan.pairs:
        for path in pair.paths:
            assert len({pair.source, *(plan.network.arcs[arc].target for arc in path)}) == len(path) + 1


def test_mirrored_paths_halve_the_program():
    table = load_problem(network_of(1, "symmetric"), paths="focus:3").table
    assert Routings.on_paths(table).mirror is not None


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_ring_has_its_known_ratio(count):
    nodes = tuple(map(str, range(count)))
    arcs = tuple(Arc(nodes[at], nodes[(at + step) % count], 1e9) for at in range(count) for step in (1, -1))
    plan = run_method("arc-oblivious", load_problem(Network(nodes, arcs, undirected=True)))
    assert plan.figures["oblivious_ratio"] == pytest.approx(2 * (count - 1) / count)


def test_one_link_has_ratio_one():
    problem = load_problem(Network(("a", "b"), (Arc("a", "b", 5), Arc("b", "a", 5))), method="more")
    for method in ("more", "arc-oblivious"):
        assert run_method(method, problem).figures["oblivious_ratio"] == pytest.approx(1)


def test_the_running_example():
    plan = run_method("more", two_users())
    assert plan.regions[0].split == pytest.approx([2 / 3, 1 / 3, 1])
    assert plan.figures["oblivious_ratio"] == pytest.approx(4 / 3)


def test_the_floor_does_not_rest_on_the_routing_it_starts_from():
    linear = best_linear_routing(network_of(2, "undirected", 7), None)
    poor = replace(linear, ratio=9.0, flows=linear.flows * 3, pressed=linear.pressed[::-1])
    floors = list(rising_floors(poor))
    assert max(floors) == pytest.approx(linear.ratio) == floors[-1]


def test_a_gap_in_the_proof_falls_back_on_the_whole_program(monkeypatch):
    problem = load_problem(network_of(0, "undirected"))
    expected = run_method("arc-oblivious", problem).figures
    monkeypatch.setattr(arc_flows, "rising_floors", lambda start: iter([1.0]))
    assert run_method("arc-oblivious", problem).figures == pytest.approx(expected, rel=2e-5)


def test_a_stopped_proof_still_gives_the_routing():
    class Impatient(Monitor):
        def should_stop(self):
            return True

    problem = load_problem(network_of(0, "undirected"))
    figures = run_method("arc-oblivious", problem, Impatient()).figures
    assert figures["ratio_floor"] == 1
    assert figures["oblivious_ratio"] == pytest.approx(
        run_method("arc-oblivious", problem).figures["ratio_floor"], 2e-5
    )


def test_the_margin_surrounds_the_mean_of_the_traffic():
    traffic = Traffic((("3", "4"), ("1", "4")), np.array([[2e6, 1e6], [6e6, 1e6]]))
    problem = replace(two_users(), history=traffic)
    plan = run_method("more", problem, margin=2.0)
    assert (plan.traffic_set.lower, plan.traffic_set.upper) == ((2e6, 5e5), (8e6, 2e6))
    ratios = [
        run_method("more", problem, margin=w).figures["oblivious_ratio"] for w in (1.0, 1.5, 2.0, 100.0)
    ]
    assert ratios == sorted(ratios)
    assert (ratios[0], ratios[-1]) == pytest.approx((1, 4 / 3), abs=1e-3)


def test_refocus_comes_close_to_all_paths():
    problem = load_problem(network_of(0, "undirected", 6), paths="shortest:1")
    best = run_method("arc-oblivious", problem, margin=2.0).figures["oblivious_ratio"]
    assert run_method("more", problem, margin=2.0).figures["oblivious_ratio"] > 1.1 * best
    assert run_method("more", problem, margin=2.0, refocus=9).figures["oblivious_ratio"] < 1.05 * best


@pytest.mark.slow
@pytest.mark.parametrize("margin", [None, 2.0])
@pytest.mark.parametrize("left", [0.5, 0.0])
def test_responses_to_a_failure_are_ordered(margin, left):
    plan = run_method("more", load_problem(network_of(1, "undirected", 7), paths="focus:9"), margin=margin)
    before, remaining = plan.regions[0].split, np.ones(len(plan.network.arcs))
    remaining[list(plan.network.links[1])] = left
    augmented, redone = (respond(plan, remaining, response) for response in ("augment", "reoptimise"))
    none, some, every = (ratio_after(plan, remaining, split) for split in (before, augmented, redone))
    assert every - 1e-6 <= some < none
    untouched = (plan.table.shares(before)[remaining < 1].sum(axis=0) == 0)[plan.table.pair_of_path]
    assert untouched.any()
    assert augmented[untouched] == pytest.approx(before[untouched], abs=1e-7)
    assert not plan.table.shares(redone)[remaining == 0].any()


def test_a_pair_that_is_cut_off_gets_no_ratios():
    plan = run_method("more", two_users())
    assert respond(plan, np.array([0.0, 1, 1, 1]), "reoptimise") == pytest.approx([0.5, 0.5, 0])
    assert not respond(plan, np.zeros(4), "augment").any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "method", "ratio"), [(1755, "arc-oblivious", 1.7810), (3967, "more", 1.6228)]
)
def test_rocketfuel_maps_reach_the_papers_optimum(shared, number, method, ratio):
    options = NetworkOptions(pops=True, undirected=True)
    problem = load_problem(
        shared / f"data/rocketfuel/{number}/weights.intra", method=method, network_options=options
    )
    assert run_method(method, problem).figures["oblivious_ratio"] == pytest.approx(ratio, abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["more", "arc-oblivious"])
def test_a_large_problem_is_refused_at_once(method):
    problem = load_problem(
        network_of(0, "uneven", 55), paths="shortest:1", traffic=np.ones((55, 55)), traffic_set="box"
    )
    with pytest.raises(InputError, match="too large"):
        run_method(method, problem, margin=2.0)


@pytest.mark.parametrize("method", ["more", "arc-oblivious"])
@pytest.mark.parametrize("margin", ["0.5", "-2", "inf", "nan"])
def test_a_bad_margin_is_refused(cli, method, margin):
    cli("solve", "two-users", "--method", method, "--margin", margin).assert_refused("--margin")


@pytest.mark.slow
def test_verify_finds_the_ratio_that_solve_gave(cli, tmp_path):
    solved = cli(
        "solve", "abilene", "--undirected", "--method", "more", "--margin", 2, "-o", tmp_path / "p", "--json"
    )
    checked = cli("verify", tmp_path / "p", "--oblivious-ratio", "--json").json
    assert checked["ok"]
    assert checked["oblivious_ratio"] == pytest.approx(solved.json["oblivious_ratio"])
