"""``disjoint:K``: K paths that share as few links as they can, and are then as short as they can be.

This is a least-cost flow of K units in which each further use of an arc pays a penalty larger than
any path's length (Suurballe, 1974; Bhandari, 1999). Taking the shortest path first and then avoiding
it can miss a disjoint pair that exists.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from splitwood.graph.shortest import ArcGraph
from splitwood.model import Network, Pair, Path

_RESOLUTION = 1 << 30


def select(network: Network, ends: Sequence[tuple[str, str]], count: int) -> tuple[Pair, ...]:
    router = _Router(network, count)
    return tuple(Pair(*pair, router.paths(*pair)) for pair in ends)


class _Router:
    def __init__(self, network: Network, count: int) -> None:
        self.graph = ArcGraph(network)
        self.arcs = network.arcs
        self.count = count
        # Whole positive numbers keep reduced costs exact, and the flow free of cycles.
        heaviest = max(self.graph.lengths, default=0.0) or 1.0
        self.costs = [round(length / heaviest * _RESOLUTION) + 1 for length in self.graph.lengths]
        self.penalty = count * sum(self.costs) + 1

    def paths(self, source: str, target: str) -> tuple[Path, ...]:
        flow: Counter[int] = Counter()
        potential: dict[str, int] = defaultdict(int)
        for _ in range(self.count):
            self._augment(flow, potential, source, target)
        found = {self._take_path(flow, source, target) for _ in range(self.count)}
        return tuple(sorted(found, key=lambda path: (self.graph.length(path), len(path), path)))

    def _augment(self, flow: Counter[int], potential: dict[str, int], source: str, target: str) -> None:
        undo = defaultdict(list)
        for arc, units in flow.items():
            if units:
                refund = -self.costs[arc] - (units - 1) * self.penalty
                undo[self.arcs[arc].target].append((arc, self.arcs[arc].source, refund, -1))
        best = {source: 0}
        step: dict[str, tuple[int, str, int]] = {}
        settled = []
        queue = [(0, source)]
        while (entry := heapq.heappop(queue))[1] != target:
            distance, node = entry
            if distance > best[node]:
                continue
            settled.append(node)
            onward = [
                (arc, head, self.costs[arc] + flow[arc] * self.penalty, 1)
                for arc, head in self.graph.leaving[node]
            ]
            for arc, head, cost, change in (*onward, *undo[node]):
                reached = distance + cost + potential[node] - potential[head]
                if reached < best.get(head, math.inf):
                    best[head], step[head] = reached, (arc, node, change)
                    heapq.heappush(queue, (reached, head))
        for node in settled:
            potential[node] += best[node] - best[target]
        node = target
        while node != source:
            arc, node, change = step[node]
            flow[arc] += change

    def _take_path(self, flow: Counter[int], source: str, target: str) -> Path:
        path = []
        while source != target:
            arc, source = next((arc, head) for arc, head in self.graph.leaving[source] if flow[arc])
            flow[arc] -= 1
            path.append(arc)
        return tuple(path)
