"""IGP routing as plans: one shortest path, or equal-cost multipath (ECMP).

ECMP divides a node's traffic for a target equally among the arcs that begin a shortest path to it
(RFC 2992). A path's ratio is therefore the product of 1 / (choices) over its hops.

These plans keep the problem's own paths, at ratio 0 where the IGP does not use them, so that
replay still compares them with the best routing on those paths.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import networkx as nx
import numpy as np

from splitwood.algorithms.method import NoOptions
from splitwood.errors import InputError
from splitwood.model import Floats, Network, Pair, Path, Plan, Problem
from splitwood.programs.static_plan import static_plan
from splitwood.running.monitor import Monitor

NextHops: TypeAlias = Mapping[str, Sequence[int]]

_TIE = 1e-12
_MOST_PATHS = 200_000


def shortest_path(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    """Of several shortest paths, a pair takes the first that the problem lists."""
    next_hops = _next_hops(problem, _igp_weights(problem.network))
    routes = [{_first_shortest(problem.network, pair, next_hops[pair.target]): 1.0} for pair in problem.pairs]
    return _plan(problem, routes)


def ecmp(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, _igp_weights(problem.network))


def inverse_capacity(problem: Problem, options: NoOptions, monitor: Monitor) -> Plan:
    return ecmp_plan(problem, problem.network.capacities.max() / problem.network.capacities)


def ecmp_plan(problem: Problem, weights: Floats) -> Plan:
    """The static plan that ECMP amounts to under `weights`, one an arc."""
    next_hops = _next_hops(problem, weights)
    routes: list[dict[Path, float]] = [{} for _ in problem.pairs]
    count = 0
    for pair, route in zip(problem.pairs, routes, strict=True):
        for path, ratio in _equal_cost_paths(problem.network, pair, next_hops[pair.target]):
            route[path] = ratio
            if (count := count + 1) > _MOST_PATHS:
                raise InputError(
                    f"the pairs have more than {_MOST_PATHS:,} equal-cost paths; keep fewer pairs"
                )
    return _plan(problem, routes)


def _igp_weights(network: Network) -> Floats:
    return np.array([arc.weight for arc in network.arcs], dtype=np.float64)


def _next_hops(problem: Problem, weights: Floats) -> dict[str, NextHops]:
    """For each target and node, the arcs that begin a shortest path."""
    arcs = problem.network.arcs
    # A weight of zero counts as very small, so that of two such paths the one with fewer hops wins.
    lengths = np.where(weights > 0, weights, 1e-6 * weights[weights > 0].min(initial=1.0)).tolist()
    towards = nx.MultiDiGraph()
    towards.add_weighted_edges_from((a.target, a.source, w) for a, w in zip(arcs, lengths, strict=True))
    tables: dict[str, NextHops] = {}
    for target in {pair.target for pair in problem.pairs}:
        distance = nx.single_source_dijkstra_path_length(towards, target)
        hops: dict[str, list[int]] = {node: [] for node in distance}
        # Going only to nodes that Dijkstra settled earlier rules out loops, whatever the rounding.
        settled = {node: rank for rank, node in enumerate(distance)}
        for index, arc in enumerate(arcs):
            closer = arc.target in settled and settled[arc.target] < settled[arc.source]
            if closer and lengths[index] + distance[arc.target] <= distance[arc.source] * (1 + _TIE):
                hops[arc.source].append(index)
        tables[target] = hops
    return tables


def _equal_cost_paths(network: Network, pair: Pair, hops: NextHops) -> Iterator[tuple[Path, float]]:
    pending: list[tuple[str, Path, float]] = [(pair.source, (), 1.0)]
    while pending:
        node, path, ratio = pending.pop()
        if node == pair.target:
            yield path, ratio
        pending += [(network.arcs[a].target, (*path, a), ratio / len(hops[node])) for a in hops[node][::-1]]


def _first_shortest(network: Network, pair: Pair, hops: NextHops) -> Path:
    for path in pair.paths:
        if all(arc in hops.get(network.arcs[arc].source, ()) for arc in path):
            return path
    return next(_equal_cost_paths(network, pair, hops))[0]


def _plan(problem: Problem, routes: Sequence[Mapping[Path, float]]) -> Plan:
    pairs, split = [], []
    entries: set[tuple[str, int]] = set()
    for pair, route in zip(problem.pairs, routes, strict=True):
        paths = tuple(dict.fromkeys((*pair.paths, *route)))
        pairs.append(dataclasses.replace(pair, paths=paths))
        split += [route.get(path, 0.0) for path in paths]
        entries.update((pair.target, arc) for path in route for arc in path)
    # An IGP forwards by target alone, so pairs with one target share their entries.
    figures = {"forwarding_entries": len(entries)}
    return static_plan(dataclasses.replace(problem, pairs=tuple(pairs)), np.array(split), figures=figures)
