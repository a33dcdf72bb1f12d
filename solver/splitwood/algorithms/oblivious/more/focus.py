"""focusK: paths taken from an oblivious routing that is pressed towards each pair's shortest path."""

from collections.abc import Sequence

import numpy as np

from splitwood.algorithms.oblivious.more.arc_flows import ArcFlows, solve_whole
from splitwood.algorithms.oblivious.more.linear import (
    best_linear_routing,
    has_linear_routing,
    linear_rows,
    undirected,
)
from splitwood.algorithms.oblivious.more.ratio_program import PATIENT_ROWS
from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Indices, Network, Pair, Path

_PENALTY_FACTOR = 0.1
_LEAST_RATIO = 0.001
# Pairs times links up to which the penalty LP is solved whole, in a second or two.
_SMALL = 2_000


def focus_pairs(
    network: Network,
    ends: Sequence[tuple[str, str]],
    count: int,
    box: Floats | None = None,
    seconds: float | None = None,
) -> tuple[Pair, ...]:
    """Up to `count` paths for each of `ends`, for any traffic or for the range `box`.

    LP (17) minimises the ratio plus a factor (beta) times the flows' penalty relative to that of
    LP (16)'s routing. Without a range, a large program keeps the lengths of (16) up to a factor.
    """
    graph = Graph(network)
    sources, targets = pair_ends(network, [Pair(*pair, ()) for pair in ends])
    if box is None and has_linear_routing(graph) and linear_rows(network) <= PATIENT_ROWS:
        # One direction of each pair is enough: the other takes the same paths backwards.
        both, which = np.unique(np.sort([sources, targets], axis=0), axis=1, return_inverse=True)
        start = ArcFlows.of_linear(
            best_linear_routing(network, seconds), Graph(undirected(network)), (both[0], both[1])
        )
        forward = _focused_paths(start, count, None, seconds)
        chosen = [
            forward[number] if source < target else tuple(map(graph.turned, forward[number]))
            for number, source, target in zip(which.ravel(), sources, targets, strict=True)
        ]
    else:
        start = solve_whole(graph, (sources, targets), box, seconds)
        chosen = _focused_paths(start, count, box, seconds)
    return tuple(Pair(*pair, paths) for pair, paths in zip(ends, chosen, strict=True))


def _focused_paths(
    start: ArcFlows, count: int, box: Floats | None, seconds: float | None
) -> list[tuple[Path, ...]]:
    graph = start.graph
    # A trace of hop count keeps flow from circling where the penalty is zero.
    penalties = _penalties(graph, *start.ends) + 1e-3
    costs = penalties * _PENALTY_FACTOR / (penalties * start.flows).sum()
    if box is not None or len(start.flows) * graph.link_count <= _SMALL:
        flows = solve_whole(graph, start.ends, box, seconds, costs)
    else:
        flows = start.cheapest(costs, stretch=True)
    chosen = []
    for ratios in flows.paths():
        used = [path for path, ratio in ratios.items() if ratio >= min(_LEAST_RATIO, max(ratios.values()))]
        chosen.append(tuple(sorted(used[:count], key=len)))
    return chosen


def _penalties(graph: Graph, sources: Indices, targets: Indices) -> Floats:
    """Pairs by arcs: the mean hop count from the arc's ends to the pair's shortest inverse-capacity path."""
    hops = np.minimum(np.round(graph.distances(np.ones(graph.arc_count))), graph.node_count)
    pairs, arcs = graph.trees(1 / graph.scaled_capacities[graph.link_of_arc]).crossings(sources, targets)
    away = hops[:, sources].T.copy()
    np.minimum.at(away, pairs, hops[:, graph.heads[arcs]].T)
    penalties: Floats = (away[:, graph.tails] + away[:, graph.heads]) / 2
    return penalties
