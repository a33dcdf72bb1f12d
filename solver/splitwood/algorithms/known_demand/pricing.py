"""Finding each pair's cheapest path, where every pair has its own price on each arc."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands
from splitwood.graph.arcs import Graph, flatten
from splitwood.model import Floats, Indices, Path

_CELLS_A_BATCH = 1 << 20


class PathFinder(Protocol):
    """The paths that a method may use."""

    def cheapest(self, pairs: Indices, prices: Floats) -> list[Path]:
        """For each of `pairs`, its cheapest path under its row of `prices` (none negative)."""


class AnyPath:
    """Every loop-free path of the network."""

    def __init__(self, demands: Demands) -> None:
        self._graph, self._ends = demands.graph, demands.ends

    def cheapest(self, pairs: Indices, prices: Floats) -> list[Path]:
        step = max(1, _CELLS_A_BATCH // self._graph.arc_count)
        batches = (slice(start, start + step) for start in range(0, len(pairs), step))
        return [
            path
            for part in batches
            for path in _bellman_ford(self._graph, self._ends[pairs[part]], prices[part])
        ]


class ListedPaths:
    """A given list of paths for each pair."""

    def __init__(self, paths: Sequence[Sequence[Path]]) -> None:
        self.paths = paths

    def cheapest(self, pairs: Indices, prices: Floats) -> list[Path]:
        listed = [path for pair in pairs for path in self.paths[pair]]
        counts = [len(self.paths[pair]) for pair in pairs]
        owners = np.repeat(np.arange(len(pairs)), counts)
        totals = path_prices(listed, prices, owners)
        return [listed[index] for index in np.lexsort((totals, owners))[np.cumsum(counts) - counts]]


def path_prices(paths: Sequence[Path], prices: Floats, rows: Indices) -> Floats:
    """The price of each path under its own one of the `rows` of `prices`."""
    arcs, numbers = flatten(paths)
    return np.bincount(numbers, prices[rows[numbers], arcs], len(paths)).astype(np.float64)


def shortest_paths(demands: Demands, finder: PathFinder, lengths: Floats) -> list[Path]:
    """Each pair's shortest path by `lengths`; the fewest hops among equals."""
    prices = lengths + 1e-9 * (lengths.max() or 1.0)
    return finder.cheapest(
        np.arange(demands.pair_count), np.broadcast_to(prices, (demands.pair_count, len(prices)))
    )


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
