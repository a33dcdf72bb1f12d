"""What an IGP does, as plans: one shortest path, or equal-cost multipath (ECMP).

These plans keep the problem's own paths, at ratio 0 where the IGP does not use them, so that
replay still compares them with the best routing on those paths.
"""

from dataclasses import replace

import numpy as np

from splitwood.algorithms.method import NoOptions
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.graph.decomposition import paths_of_flow
from splitwood.graph.equal_cost import EqualCost
from splitwood.model import Floats, Path, Plan, Problem
from splitwood.programs.static_plan import plan_on_paths
from splitwood.running.monitor import Monitor


def shortest_path(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    """Of several shortest paths, a pair takes the first that the problem lists."""
    igp, routes = EqualCost(problem.network, Graph(problem.network).weights), []
    for pair in problem.pairs:
        listed = [path for path in pair.paths if igp.is_shortest(path, pair.target)]
        routes.append({listed[0] if listed else next(igp.paths(pair.source, pair.target))[0]: 1.0})
    return _plan(problem, routes)


def ecmp(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, Graph(problem.network).weights)


def inverse_capacity(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, problem.network.capacities.max() / problem.network.capacities)


def ecmp_plan(problem: Problem, weights: Floats) -> Plan:
    """The static plan that loads every link as equal-cost multipath does under `weights`, one an arc.

    Equal-cost paths can be exponentially many, with ratios too small for a switch's buckets. So each pair's
    flow is taken apart into the few widest ones.
    """
    graph = Graph(replace(problem.network, undirected=False))
    igp, (sources, targets) = EqualCost(graph.network, weights), pair_ends(problem.network, problem.pairs)
    routes: list[dict[Path, float]] = [{} for _ in problem.pairs]
    for target in np.unique(targets).tolist():
        served = np.flatnonzero(targets == target).tolist()
        for pair, flows in zip(served, igp.shares([problem.pairs[pair] for pair in served]).T, strict=True):
            routes[pair] = paths_of_flow(graph, flows, int(sources[pair]), {target: 1.0})[target]
    return _plan(problem, routes)


def _plan(problem: Problem, routes: list[dict[Path, float]]) -> Plan:
    # An IGP forwards by target alone, so pairs with one target share their entries.
    routed = zip(problem.pairs, routes, strict=True)
    entries = {(pair.target, arc) for pair, route in routed for path in route for arc in path}
    return plan_on_paths(problem, routes, figures={"forwarding_entries": len(entries)})
