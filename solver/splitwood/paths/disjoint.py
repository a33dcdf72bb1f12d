"""``disjoint:K`` and ``node-disjoint:K``: K paths that share as little as they can, and are then shortest.

This is a least-cost flow of K units in which each further use of an arc pays a penalty larger than
any path's length (Suurballe, 1974; Bhandari, 1999). Taking the shortest path first and then avoiding
it can miss a disjoint pair that exists.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Path

_RESOLUTION = 1 << 30


class _Edge(NamedTuple):
    """Its first use costs `cost`, and each further one `penalty` more than the one before."""

    tail: int
    head: int
    cost: int
    penalty: int


def by_links(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    """Paths that share the fewest links."""
    router = _Router(graph, _edges(graph, count), count)
    return (router.paths(source, target) for source, target in ends.tolist())


def by_nodes(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    """Paths that share the fewest nodes, and then the fewest links.

    Each node becomes an entrance and an exit, joined by an edge whose penalty outweighs those of all arcs.
    """
    arcs, nodes = _edges(graph, count), graph.node_count
    penalty = count**2 * sum(arc.cost + arc.penalty for arc in arcs)
    edges = [arc._replace(tail=arc.tail + nodes) for arc in arcs]
    router = _Router(graph, edges + [_Edge(node, node + nodes, 0, penalty) for node in range(nodes)], count)
    return (router.paths(source + nodes, target) for source, target in ends.tolist())


def _edges(graph: Graph, count: int) -> list[_Edge]:
    # Whole positive numbers keep reduced costs exact, and the flow free of cycles.
    heaviest = float(graph.weights.max()) or 1.0
    costs = [round(weight / heaviest * _RESOLUTION) + 1 for weight in graph.weights.tolist()]
    penalty = count * sum(costs) + 1
    return [
        _Edge(*arc, penalty) for arc in zip(graph.tails.tolist(), graph.heads.tolist(), costs, strict=True)
    ]


class _Router:
    """Successive shortest paths over `edges`, of which the first are the graph's arcs."""

    def __init__(self, graph: Graph, edges: list[_Edge], count: int) -> None:
        self._edges, self._count, self._weights = edges, count, graph.weights.tolist()
        # Ties go by name, so that the order of a file's nodes changes nothing.
        self._names = graph.network.nodes * 2
        self._leaving: dict[int, list[tuple[int, int, int, int]]] = defaultdict(list)
        for number, edge in enumerate(edges):
            self._leaving[edge.tail].append((number, edge.head, edge.cost, edge.penalty))

    def paths(self, source: int, target: int) -> tuple[Path, ...]:
        flow: Counter[int] = Counter()
        potential: dict[int, int] = defaultdict(int)
        for _ in range(self._count):
            self._augment(flow, potential, source, target)
        found = {self._take_path(flow, source, target) for _ in range(self._count)}
        return tuple(sorted(found, key=lambda path: (sum(self._weights[a] for a in path), len(path), path)))

    def _augment(self, flow: Counter[int], potential: dict[int, int], source: int, target: int) -> None:
        undo = defaultdict(list)
        for number, units in flow.items():
            if units:
                edge = self._edges[number]
                undo[edge.head].append((number, edge.tail, -edge.cost - (units - 1) * edge.penalty, -1))
        best = {source: 0}
        step: dict[int, tuple[int, int, int]] = {}
        settled = []
        queue = [(0, "", source)]
        while (entry := heapq.heappop(queue))[2] != target:
            distance, _, node = entry
            if distance > best[node]:
                continue
            settled.append(node)
            onward = [
                (number, head, cost + flow.get(number, 0) * penalty, 1)
                for number, head, cost, penalty in self._leaving[node]
            ]
            for number, head, cost, change in (*onward, *undo[node]):
                reached = distance + cost + potential[node] - potential[head]
                if reached < best.get(head, math.inf):
                    best[head], step[head] = reached, (number, node, change)
                    heapq.heappush(queue, (reached, self._names[head], head))
        for node in settled:
            potential[node] += best[node] - best[target]
        node = target
        while node != source:
            number, node, change = step[node]
            flow[number] += change

    def _take_path(self, flow: Counter[int], node: int, target: int) -> Path:
        path = []
        while node != target:
            number, node = next((number, head) for number, head, _, _ in self._leaving[node] if flow[number])
            flow[number] -= 1
            path.append(number)
        return tuple(number for number in path if number < len(self._weights))
