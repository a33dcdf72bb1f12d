import dataclasses

import numpy as np
import pytest

from splitwood.algorithms.known_demand.demands import demands_of, unsplit
from splitwood.algorithms.known_demand.generation import least_congestion
from splitwood.algorithms.known_demand.pricing import any_path
from splitwood.graph.arcs import Graph
from splitwood.graph.decomposition import decompose, without_loops
from splitwood.model import Arc, Network
from splitwood.reproduce.papers.constrained import exact
from splitwood.running.monitor import Deadline, Monitor

GRAPH = Graph(Network(tuple("sabt"), tuple(Arc(a, b, 1.0) for a, b in ["sa", "ab", "ba", "at", "st", "sb"])))


def test_decomposition_drops_circles_and_noise():
    flows = np.array([2.0, 5.0, 5.0, 2.0, 1.0, 1e-8])
    paths = decompose(GRAPH.tails, GRAPH.heads, flows, 0, {3: 3.0})[3]
    assert paths == pytest.approx({(0, 3): 2.0, (4,): 1.0})


def test_flow_that_returns_from_the_sink_is_not_delivered_twice():
    tails, heads = np.array([0, 0, 1]), np.array([1, 1, 0])
    assert decompose(tails, heads, np.ones(3), 0, {1: 1.0})[1] == {(0,): 1.0}


def test_loops_are_cut_out():
    assert without_loops(GRAPH, (0, 1, 2, 1, 2, 3)) == (0, 3)


@pytest.mark.parametrize("seed", range(6))
def test_generated_paths_reach_the_optimum_over_all_paths_at_any_scale(seed):
    problem = exact.random_problem(seed, pairs=6, undirected=bool(seed % 2))
    demands, scale = demands_of(problem, problem.history.rates), 1000.0 ** (seed - 3)
    demands = dataclasses.replace(demands, rates=demands.rates * scale)
    relaxed = least_congestion(demands, unsplit([pair.paths[0] for pair in problem.pairs]), any_path(demands))
    best = exact.optimum(problem, exact.every_path(problem)) * scale
    assert (relaxed.congestion, relaxed.lower_bound) == pytest.approx((best, best), rel=1e-5, abs=0)


@pytest.mark.parametrize("rounds", range(4))
def test_the_lower_bound_is_true_when_stopped_early(rounds):
    problem = exact.random_problem(1, pairs=8)
    demands, answers = demands_of(problem, problem.history.rates), iter([False] * 2 * rounds)
    start = unsplit([pair.paths[0] for pair in problem.pairs])
    monitor = Monitor()
    monitor.should_stop = lambda: next(answers, True)
    relaxed = least_congestion(demands, start, any_path(demands), stop=Deadline(None, monitor))
    assert relaxed.lower_bound <= exact.optimum(problem, exact.every_path(problem)) < relaxed.congestion
    assert not relaxed.optimal


def test_an_lp_that_is_stopped_half_way_leaves_the_routing_so_far():
    problem, monitor, answers = exact.random_problem(1, pairs=2), Monitor(), iter([False])
    monitor.should_stop = lambda: next(answers, True)
    demands, start = demands_of(problem, problem.history.rates), unsplit([p.paths[0] for p in problem.pairs])
    relaxed = least_congestion(demands, start, any_path(demands), stop=Deadline(None, monitor))
    assert (relaxed.routing, relaxed.optimal) == (start, False)
