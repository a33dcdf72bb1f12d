"""Shortest paths as arc indices, so that parallel links stay apart."""

import heapq
import math
from collections.abc import Collection, Iterator, Sequence

from splitwood.model import Network, Path


class ArcGraph:
    """A network with a length on each arc: its IGP weight unless `lengths` is given.

    Among paths of one length the one with fewer hops wins, so that results do not depend on chance.
    """

    def __init__(self, network: Network, lengths: Sequence[float] | None = None) -> None:
        self.network = network
        self.lengths = [arc.weight for arc in network.arcs] if lengths is None else list(lengths)
        self.leaving: dict[str, list[tuple[int, str]]] = {node: [] for node in network.nodes}
        for index, arc in enumerate(network.arcs):
            self.leaving[arc.source].append((index, arc.target))
        self._trees: dict[str, dict[str, int]] = {}

    def length(self, path: Path) -> float:
        return sum(self.lengths[arc] for arc in path)

    def reachable(self, source: str) -> Collection[str]:
        """The other nodes to which a path leads from `source`."""
        return self._tree(source).keys()

    def shortest(self, source: str, target: str) -> Path | None:
        return self._trace(self._tree(source), source, target)

    def by_length(self, source: str, target: str) -> Iterator[Path]:
        """Every loop-free path, shortest first (Yen, 1971, with Lawler's saving)."""
        first = self.shortest(source, target)
        if first is None:
            return
        queue: list[tuple[float, int, Path, int, frozenset[int]]] = [(0.0, 0, first, 0, frozenset())]
        while queue:
            _, _, path, fixed, banned = heapq.heappop(queue)
            yield path
            nodes = [self.network.arcs[arc].source for arc in path]
            for hop in range(fixed, len(path)):
                avoided = (banned if hop == fixed else frozenset()) | {path[hop]}
                entering = self._search(nodes[hop], target, avoided, nodes[:hop])
                if (rest := self._trace(entering, nodes[hop], target)) is not None:
                    found = path[:hop] + rest
                    heapq.heappush(queue, (self.length(found), len(found), found, hop, avoided))

    def _tree(self, source: str) -> dict[str, int]:
        if source not in self._trees:
            self._trees[source] = self._search(source, None, (), ())
        return self._trees[source]

    def _search(
        self, source: str, target: str | None, banned_arcs: Collection[int], banned_nodes: Collection[str]
    ) -> dict[str, int]:
        """Dijkstra: the arc by which each node is entered."""
        entering: dict[str, int] = {}
        best = {source: (0.0, 0)}
        done = set(banned_nodes)
        queue = [(0.0, 0, source)]
        while queue:
            distance, hops, node = heapq.heappop(queue)
            if node == target:
                break
            if node in done:
                continue
            done.add(node)
            for arc, head in self.leaving[node]:
                label = (distance + self.lengths[arc], hops + 1)
                if head not in done and arc not in banned_arcs and label < best.get(head, (math.inf, 0)):
                    best[head], entering[head] = label, arc
                    heapq.heappush(queue, (*label, head))
        return entering

    def _trace(self, entering: dict[str, int], source: str, target: str) -> Path | None:
        if target not in entering:
            return None
        arcs = []
        while target != source:
            arcs.append(entering[target])
            target = self.network.arcs[arcs[-1]].source
        return tuple(reversed(arcs))
