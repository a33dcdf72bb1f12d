"""The rules ``shortest:K`` and ``mix:K``, which draw on a pair's loop-free paths in order of length."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Path

# The paper's M: how many hops a disjoint path may have beyond its base path.
_EXTRA_HOPS = 3


class KShortest:
    """Paths by `lengths`, one an arc. Ties go to fewer hops, and then by node name.

    A pair's loop-free paths in order of length (Yen, 1971, with Lawler's saving).

    SciPy and NetworkX cannot serve here: neither tells parallel arcs apart, nor promises an order among ties.
    """

    def __init__(self, graph: Graph, lengths: Sequence[float]) -> None:
        self._graph, self._lengths, self._tails = graph, list(lengths), graph.tails.tolist()

    def by_length(self, source: int, target: int) -> Iterator[Path]:
        """Every loop-free path, shortest first."""
        first = self.shortest(source, target)
        queue = [] if first is None else [(0.0, 0, first, 0, frozenset[int]())]
        while queue:
            _, _, path, fixed, banned = heapq.heappop(queue)
            yield path
            nodes = [self._tails[arc] for arc in path]
            for hop in range(fixed, len(path)):
                avoided = (banned if hop == fixed else frozenset()) | {path[hop]}
                if (rest := self.shortest(nodes[hop], target, avoided, nodes[:hop])) is not None:
                    found = path[:hop] + rest
                    length = sum(self._lengths[arc] for arc in found)
                    heapq.heappush(queue, (length, len(found), found, hop, avoided))

    def shortest(
        self, source: int, target: int, banned_arcs: Collection[int] = (), banned_nodes: Collection[int] = ()
    ) -> Path | None:
        """The shortest path that avoids what is banned."""
        names, leaving, lengths = self._graph.network.nodes, self._graph.leaving, self._lengths
        best, done = {source: (0.0, 0)}, set(banned_nodes)
        queue: list[tuple[float, int, str, int, Path]] = [(0.0, 0, "", source, ())]
        while queue:
            distance, hops, _, node, path = heapq.heappop(queue)
            if node == target:
                return path
            if node in done:
                continue
            done.add(node)
            for arc, head in leaving[node]:
                label = (distance + lengths[arc], hops + 1)
                if head not in done and arc not in banned_arcs and label < best.get(head, (math.inf, 0)):
                    best[head] = label
                    heapq.heappush(queue, (*label, names[head], head, (*path, arc)))
        return None


def shortest_paths(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    finder = KShortest(graph, graph.weights.tolist())
    return (tuple(islice(finder.by_length(*pair), count)) for pair in ends.tolist())


def mixed_paths(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    """The K paths of fewest hops are the bases. Each in turn is taken, followed by the paths disjoint from
    it and from each other, until there are K (Li, Bai, Harms and Holte, section IV-D).

    Of two paths with as many hops, the one over wider links comes first.
    """
    capacities = graph.network.capacities
    finder = KShortest(graph, (1 + capacities.min() / capacities / graph.node_count).tolist())
    return (tuple(islice(_mixed(graph, finder, *pair), count)) for pair in ends.tolist())


def _mixed(graph: Graph, finder: KShortest, source: int, target: int) -> Iterator[Path]:
    taken: set[Path] = set()
    for base in finder.by_length(source, target):
        path: Path | None = base
        used: set[int] = set()
        while path is not None and len(path) <= len(base) + _EXTRA_HOPS:
            if path not in taken:
                taken.add(path)
                yield path
            used.update(path, graph.turned(path))
            path = finder.shortest(source, target, used)
