"""A network as arrays for flow programs: shortest paths in bulk, and flows taken apart into paths."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import dijkstra

from splitwood.model import Floats, Indices, Network, Pair, Path


@dataclass(frozen=True, eq=False)
class Trees:
    """Shortest paths from some roots, one a row: each node's distance, and the arc that reaches it or -1."""

    distances: Floats
    arcs: Indices
    previous: Indices

    def crossings(self, rows: Indices, nodes: Indices) -> tuple[Indices, Indices]:
        """(positions, arcs): the arcs between ``nodes[position]`` and the root of ``rows[position]``."""
        positions = np.arange(len(rows))
        found_positions, found_arcs = [positions[:0]], [positions[:0]]
        while len(positions):
            arcs = self.arcs[rows, nodes]
            going = arcs >= 0
            positions, rows, nodes = positions[going], rows[going], self.previous[rows, nodes][going]
            found_positions.append(positions)
            found_arcs.append(arcs[going])
        return np.concatenate(found_positions), np.concatenate(found_arcs)

    def paths(self, rows: Indices, nodes: Indices) -> list[Path]:
        """The path from the root of each of `rows` to the matching one of `nodes`."""
        backwards: list[list[int]] = [[] for _ in rows]
        positions, arcs = self.crossings(rows, nodes)
        for position, arc in zip(positions.tolist(), arcs.tolist(), strict=True):
            backwards[position].append(arc)
        return [tuple(reversed(path)) for path in backwards]


class FlowGraph:
    """Arcs by index. A *link* is what has a capacity: an arc, or both directions if undirected.

    `capacities` has one value a link, in multiples of `unit` bit/s. A `reverse` graph has every arc
    turned round, so its trees lead to their roots.
    """

    def __init__(self, network: Network, *, reverse: bool = False) -> None:
        self.network = network
        self.node_count, self.arc_count = len(network.nodes), len(network.arcs)
        index = network.node_index
        ends = np.array([(index[arc.source], index[arc.target]) for arc in network.arcs], dtype=np.intp)
        self.tails: Indices = ends[:, int(reverse)]
        self.heads: Indices = ends[:, int(not reverse)]
        links = network.links if network.undirected else [(arc,) for arc in range(self.arc_count)]
        self.link_count = len(links)
        self.link_of_arc: Indices = np.empty(self.arc_count, dtype=np.intp)
        for number, link in enumerate(links):
            self.link_of_arc[list(link)] = number
        self.unit = float(np.median(network.capacities))
        self.first_arcs: Indices = np.array([link[0] for link in links], dtype=np.intp)
        self.capacities: Floats = network.capacities[self.first_arcs] / self.unit
        self._hop_of_arc = self.tails * self.node_count + self.heads
        self._hops, self._first_of_hop = np.unique(np.sort(self._hop_of_arc), return_index=True)
        self._matrix = scipy.sparse.csr_array(
            (np.ones(len(self._hops)), tuple(np.array(divmod(self._hops, self.node_count), dtype=np.int32))),
            shape=(self.node_count, self.node_count),
        )

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every arc has a reverse of the same capacity, up to rounding."""
        back, capacities = self.network.reverse, self.network.capacities
        return None not in back and np.allclose(capacities, capacities[np.array(back)], rtol=1e-12, atol=0)

    def turned(self, path: Path) -> Path:
        """`path` in the other direction, on a symmetric network."""
        return tuple(back for arc in reversed(path) if (back := self.network.reverse[arc]) is not None)

    def incidence(self) -> Any:
        """Nodes by arcs: 1 where the arc arrives and -1 where it leaves."""
        arcs = np.tile(np.arange(self.arc_count), 2)
        return scipy.sparse.csr_array(
            (np.repeat([1.0, -1.0], self.arc_count), (np.concatenate([self.heads, self.tails]), arcs)),
            shape=(self.node_count, self.arc_count),
        )

    def link_use(self) -> Any:
        """Links by arcs: 1 where the arc draws on the link's capacity."""
        return scipy.sparse.csr_array(
            (np.ones(self.arc_count), (self.link_of_arc, np.arange(self.arc_count)))
        )

    def trees(self, lengths: Floats, roots: Indices | None = None) -> Trees:
        """Shortest paths from `roots` (default: every node) with one length an arc. Ties go to fewer hops."""
        best = self._load(lengths)
        distances, previous = dijkstra(self._matrix, indices=roots, return_predecessors=True)
        previous = previous.astype(np.intp)
        hops = np.searchsorted(self._hops, previous * self.node_count + np.arange(self.node_count))
        return Trees(distances, np.where(previous >= 0, best[hops], -1), previous)

    def distances(self, lengths: Floats, roots: Indices | None = None) -> Floats:
        """The distances of `trees` alone."""
        self._load(lengths)
        distances: Floats = dijkstra(self._matrix, indices=roots)
        return distances

    def _load(self, lengths: Floats) -> Indices:
        """Put the shortest of each set of parallel arcs in the matrix, and return those arcs."""
        lengths = np.maximum(lengths, 0.0)
        lengths = lengths + 1e-13 * (lengths.max() or 1.0)
        best = np.lexsort((lengths, self._hop_of_arc))[self._first_of_hop]
        self._matrix.data[:] = lengths[best]
        return best

    def decompose(
        self, flow: Floats, root: int, demands: Mapping[int, float]
    ) -> dict[int, dict[Path, float]]:
        """Loop-free paths, with their flows, from `root` to each node of `demands`.

        The widest path is taken first, which keeps the paths few; flow that only circles is left out.
        A demand too small to show in `flow` gets a path of fewest hops.
        """
        left = flow.tolist()
        leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.node_count)]
        for arc in np.flatnonzero(flow > 0).tolist():
            leaving[self.tails[arc]].append((arc, int(self.heads[arc])))
        routes: dict[int, dict[Path, float]] = {}
        for node, demand in demands.items():
            routes[node], missing = {}, demand
            while missing > 1e-7 * demand:
                path, width = _widest(leaving, left, root, node, missing)
                if width <= 1e-7 * demand:
                    break
                for arc in path:
                    left[arc] -= width
                routes[node][path] = width
                missing -= width
            if not routes[node]:
                tree = self.trees(np.ones(self.arc_count), np.array([root]))
                routes[node] = {tree.paths(np.array([0]), np.array([node]))[0]: demand}
        return routes


def pair_ends(network: Network, pairs: Sequence[Pair]) -> tuple[Indices, Indices]:
    """The pairs' sources, and their targets, as node indices."""
    ends = np.array([(network.node_index[p.source], network.node_index[p.target]) for p in pairs], np.intp)
    return ends[:, 0], ends[:, 1]


def _widest(
    leaving: list[list[tuple[int, int]]], room: list[float], source: int, target: int, most: float
) -> tuple[Path, float]:
    waiting: list[tuple[float, int, int, Path]] = [(-most, 0, source, ())]
    settled = set()
    while waiting:
        minus_width, hops, node, path = heapq.heappop(waiting)
        if node == target:
            return path, -minus_width
        if node not in settled:
            settled.add(node)
            for arc, head in leaving[node]:
                if head not in settled and room[arc] > 0:
                    heapq.heappush(waiting, (max(minus_width, -room[arc]), hops + 1, head, (*path, arc)))
    return (), 0.0
