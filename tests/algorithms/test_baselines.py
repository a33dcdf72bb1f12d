import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from splitwood import load_problem, read_network
from splitwood.algorithms.registry import run_method
from splitwood.evaluate.verify import verify
from splitwood.graph.equal_cost import EqualCost
from splitwood.model import Arc, Network, Pair, PathTable, Problem, TrafficSet


def problem_of(arcs, listed):
    """One pair from s to t, at a rate of at most 1."""
    network = Network(
        tuple(dict.fromkeys(node for arc in arcs for node in arc[:2])), tuple(Arc(*a) for a in arcs)
    )
    return Problem(network, (Pair("s", "t", listed),), TrafficSet(upper=(1.0,)))


def ratios(plan):
    return dict(zip(plan.table.paths, plan.regions[0].split.tolist(), strict=True))


FORK = problem_of(
    [("s", "a", 1), ("s", "b", 1), ("a", "t", 1), ("b", "t", 1), ("b", "t", 1), ("s", "t", 1, 5)],
    ((5,), (1, 3)),
)


def test_ecmp_splits_at_each_hop_and_keeps_the_listed_paths():
    plan = run_method("ecmp", FORK)
    assert ratios(plan) == {(5,): 0, (1, 3): 0.25, (0, 2): 0.5, (1, 4): 0.25}
    assert (plan.bound, plan.figures["forwarding_entries"]) == (pytest.approx(0.5), 5)
    assert verify(plan).ok


def test_shortest_path_prefers_a_listed_one():
    assert ratios(run_method("shortest-path", FORK)) == {(5,): 0, (1, 3): 1}


def test_inverse_capacity_avoids_the_thin_link():
    problem = problem_of([("s", "t", 1), ("s", "a", 10), ("a", "t", 10)], ((0,),))
    assert ratios(run_method("ecmp-inverse-capacity", problem)) == {(0,): 0, (1, 2): 1}


def test_rounding_does_not_break_a_tie():
    problem = problem_of([("s", "t", 1, 0.3), ("s", "a", 1, 0.1), ("a", "t", 1, 0.2)], ((0,),))
    assert ratios(run_method("ecmp", problem)) == {(0,): 0.5, (1, 2): 0.5}


def test_weights_of_zero_make_no_loop():
    problem = problem_of([("s", "a", 1, 0), ("a", "s", 1, 0), ("a", "t", 1, 1), ("t", "a", 1, 0)], ((0, 2),))
    assert ratios(run_method("ecmp", problem)) == {(0, 2): 1}


def test_a_huge_weight_elsewhere_changes_nothing():
    arcs = [("s", "t", 1, 1), ("s", "a", 1, 0.5), ("a", "t", 1, 0.5), ("t", "s", 1, 1e12)]
    assert ratios(run_method("ecmp", problem_of(arcs, ((0,),)))) == {(0,): 0.5, (1, 2): 0.5}


def test_a_chain_of_diamonds_gets_ratios_that_survive_rounding():
    joints = ["s", *(f"j{number}" for number in range(6)), "t"]
    sides = [(a, f"{side}{a}", b) for a, b in itertools.pairwise(joints) for side in "ud"]
    arcs = [(*hop, 0.5) for way in sides for hop in itertools.pairwise(way)]
    plan = run_method("ecmp", problem_of(arcs, (tuple(arc for arc in range(28) if arc % 4 < 2),)))
    assert sorted(ratios(plan).values()) == [0.5, 0.5]
    assert (plan.bound, plan.installed_bound) == pytest.approx((1, 1))


@pytest.mark.parametrize("undirected", [False, True])
def test_few_paths_load_a_grid_as_all_its_equal_paths_do(undirected):
    network = replace(read_network(nx.grid_2d_graph(5, 5)), undirected=undirected)
    plan = run_method("ecmp", load_problem(network, pairs=[("0_0", "4_4")], paths="shortest:1"))
    every = dict(EqualCost(network, np.ones(len(network.arcs))).paths("0_0", "4_4"))
    expected = PathTable(network, [Pair("0_0", "4_4", tuple(every))]).shares(np.array([*every.values()]))
    assert len(plan.table.paths) <= 18 < len(every)
    assert plan.table.shares(plan.regions[0].split) == pytest.approx(expected)
