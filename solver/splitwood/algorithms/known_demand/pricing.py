"""Finding each pair's cheapest path, where every pair has its own price on each arc."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands
from splitwood.graph.arcs import Graph, flatten
from splitwood.model import Floats, Indices, Path

_CELLS_A_BATCH = 1 << 20


# The paths that a method may use: it gives each of some pairs the cheapest under its row of prices, none of
# which is negative.
PathFinder: TypeAlias = Callable[[Indices, Floats], list[Path]]
Listed: TypeAlias = Sequence[Sequence[Path]]


def any_path(demands: Demands) -> PathFinder:
    """Every loop-free path of the network."""
    graph, step = demands.graph, max(1, _CELLS_A_BATCH // demands.graph.arc_count)

    def cheapest(pairs: Indices, prices: Floats) -> list[Path]:
        ends, batches = demands.ends[pairs], (slice(at, at + step) for at in range(0, len(pairs), step))
        return [path for part in batches for path in _bellman_ford(graph, ends[part], prices[part])]

    return cheapest


def listed_paths(paths: Listed) -> PathFinder:
    """A given list of paths for each pair."""

    def cheapest(pairs: Indices, prices: Floats) -> list[Path]:
        listed = [path for pair in pairs for path in paths[pair]]
        counts = [len(paths[pair]) for pair in pairs]
        owners = np.repeat(np.arange(len(pairs)), counts)
        totals = path_prices(listed, prices, owners)
        return [listed[index] for index in np.lexsort((totals, owners))[np.cumsum(counts) - counts]]

    return cheapest


def path_prices(paths: Sequence[Path], prices: Floats, rows: Indices) -> Floats:
    """The price of each path under its own one of the `rows` of `prices`."""
    arcs, numbers = flatten(paths)
    return np.bincount(numbers, prices[rows[numbers], arcs], len(paths)).astype(np.float64)


def shortest_paths(demands: Demands, finder: PathFinder, lengths: Floats) -> list[Path]:
    """Each pair's shortest path by `lengths`; the fewest hops among equals."""
    prices, count = lengths + 1e-9 * (lengths.max() or 1.0), demands.pair_count
    return finder(np.arange(count), np.broadcast_to(prices, (count, len(prices))))


def _bellman_ford(graph: Graph, ends: Indices, prices: Floats) -> list[Path]:
    """All pairs at once, relaxing one arc at a time so that a sweep sees its own gains."""
    count, columns = len(ends), np.arange(len(ends))
    by_arc = np.ascontiguousarray(prices.T)
    distance = np.full((graph.node_count, count), np.inf)
    distance[ends[:, 0], columns] = 0.0
    entering = np.full((graph.node_count, count), -1)
    changed = set(ends[:, 0].tolist())
    while changed:
        sweep, changed = sorted(changed), set()
        for tail in sweep:
            for arc, head in graph.leaving[tail]:
                offer = distance[tail] + by_arc[arc]
                better = offer < distance[head]
                if better.any():
                    np.copyto(distance[head], offer, where=better)
                    np.copyto(entering[head], arc, where=better)
                    changed.add(head)
    tails, paths = graph.tails.tolist(), []
    for arcs, node in zip(entering.T.tolist(), ends[:, 1].tolist(), strict=True):
        path = []
        while arcs[node] >= 0:
            path.append(arcs[node])
            node = tails[path[-1]]
        paths.append(tuple(reversed(path)))
    return paths
