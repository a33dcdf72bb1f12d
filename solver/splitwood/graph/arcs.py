"""A network as arrays of arcs, so that parallel links stay apart."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components, dijkstra

from splitwood.model import Floats, Indices, Network, Pair, Path, PathTable

# Each hop adds this share of the longest arc to a path's length, so that ties go to fewer hops.
_HOP = 1e-13
# Some pairs' sources, and their targets, as node indices.
Ends: TypeAlias = tuple[Indices, Indices]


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
        positions, arcs = self.crossings(rows, nodes)
        hops = tuple(arcs[::-1][np.argsort(positions[::-1], kind="stable")].tolist())
        ends = np.bincount(positions, minlength=len(rows)).cumsum().tolist()
        return [hops[start:end] for start, end in itertools.pairwise([0, *ends])]


class Graph:
    """Nodes and arcs by index. A *link* is what has one capacity: an arc, or both directions if undirected.

    `capacities` has one value a link in bit/s, and `scaled_capacities` the same in multiples of `unit`, for
    the LP solvers' absolute tolerances. A `reverse` graph has every arc turned round, so that its trees lead
    to their roots.
    """

    def __init__(self, network: Network, *, reverse: bool = False) -> None:
        self.network = network
        self.node_count, self.arc_count = len(network.nodes), len(network.arcs)
        index = network.node_index
        ends = np.array([(index[arc.source], index[arc.target]) for arc in network.arcs], np.intp)
        self.tails: Indices = ends.reshape(-1, 2)[:, int(reverse)]
        self.heads: Indices = ends.reshape(-1, 2)[:, int(not reverse)]
        self.weights: Floats = np.array([arc.weight for arc in network.arcs], dtype=np.float64)
        links = network.links if network.undirected else [(arc,) for arc in range(self.arc_count)]
        self.link_count = len(links)
        self.link_of_arc: Indices = np.empty(self.arc_count, dtype=np.intp)
        for number, link in enumerate(links):
            self.link_of_arc[list(link)] = number
        self.first_arcs: Indices = np.array([link[0] for link in links], dtype=np.intp)
        self.capacities: Floats = network.capacities[self.first_arcs]
        self.unit = float(np.median(network.capacities)) if links else 1.0
        self.scaled_capacities: Floats = self.capacities / self.unit
        self._hop_of_arc = self.tails * self.node_count + self.heads
        self._hops, self._first_of_hop = np.unique(np.sort(self._hop_of_arc), return_index=True)
        self._matrix = scipy.sparse.csr_array(
            (np.ones(len(self._hops)), tuple(np.array(divmod(self._hops, self.node_count), dtype=np.int32))),
            shape=(self.node_count, self.node_count),
        )

    @cached_property
    def leaving(self) -> list[list[tuple[int, int]]]:
        """For each node, its (arc, head) pairs."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.node_count)]
        for arc, (tail, head) in enumerate(zip(self.tails.tolist(), self.heads.tolist(), strict=True)):
            leaving[tail].append((arc, head))
        return leaving

    @cached_property
    def _reach(self) -> tuple[Indices, NDArray[np.bool_]]:
        """Each node's strongly connected component, and components by nodes: whether a path leads there."""
        _, components = connected_components(self._matrix, connection="strong")
        members = np.unique(components, return_index=True)[1]
        return components, np.isfinite(self.distances(np.ones(self.arc_count), members))

    def joins(self, source: str, target: str) -> bool:
        """Whether a path leads from the node called `source` to another, called `target`."""
        (components, reached), index = self._reach, self.network.node_index
        return source != target and bool(reached[components[index[source]], index[target]])

    def joined_pairs(self) -> Indices:
        """Each (source, target) that has a path, one a row in node order; undirected pairs only once.

        Transit nodes send and receive nothing.
        """
        components, reached = self._reach
        joined = reached[components]
        np.fill_diagonal(joined, False)
        transit = [self.network.node_index[node] for node in self.network.transit]
        joined[transit] = joined[:, transit] = False
        return np.argwhere(np.triu(joined) if self.network.undirected else joined)

    def named(self, ends: Indices) -> list[tuple[str, str]]:
        """The rows of `ends` as node names."""
        return [(self.network.nodes[source], self.network.nodes[target]) for source, target in ends.tolist()]

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every arc has a reverse of the same capacity, up to rounding."""
        back, capacities = self.network.reverse, self.network.capacities
        return None not in back and np.allclose(capacities, capacities[np.array(back)], rtol=1e-12, atol=0)

    def turned(self, path: Path) -> Path:
        """`path` in the other direction, on a symmetric network."""
        return tuple(back for arc in reversed(path) if (back := self.network.reverse[arc]) is not None)

    @cached_property
    def incidence(self) -> Any:
        """Nodes by arcs, sparse: 1 where the arc arrives and -1 where it leaves."""
        arcs = np.tile(np.arange(self.arc_count), 2)
        return scipy.sparse.csr_array(
            (np.repeat([1.0, -1.0], self.arc_count), (np.concatenate([self.heads, self.tails]), arcs)),
            shape=(self.node_count, self.arc_count),
        )

    def conservation(self, sources: Indices, targets: Indices) -> tuple[Any, Floats]:
        """(A, b) such that ``A @ flows == b`` for a unit flow a pair, each with its own block of arcs."""
        nodes, each = np.arange(self.node_count), scipy.sparse.eye_array(len(sources))
        arriving = 1.0 * (nodes == targets[:, None]) - (nodes == sources[:, None])
        return scipy.sparse.kron(each, self.incidence, format="csr"), arriving.ravel()

    @cached_property
    def link_use(self) -> Any:
        """Links by arcs, sparse: 1 where the arc draws on the link's capacity."""
        return scipy.sparse.csr_array(
            (np.ones(self.arc_count), (self.link_of_arc, np.arange(self.arc_count)))
        )

    def footprints(self, paths: Sequence[Path], *, per_capacity: bool = True) -> Any:
        """Paths by links, sparse: the utilisation, or else the load, that 1 bit/s on the path adds."""
        arcs, rows = flatten(paths)
        links = self.link_of_arc[arcs]
        values = 1 / self.capacities[links] if per_capacity else np.ones(len(links))
        return scipy.sparse.csr_array((values, (rows, links)), shape=(len(paths), self.link_count))

    def trees(self, lengths: Floats, roots: Indices | None = None) -> Trees:
        """Shortest paths from `roots` (default: every node) with one length an arc. Ties go to fewer hops.

        An arc of infinite length is never used.
        """
        longest = lengths.max(where=np.isfinite(lengths), initial=0.0)
        best = self._load(np.maximum(lengths, 0.0) + _HOP * (longest or 1.0))
        distances, previous = dijkstra(self._matrix, indices=roots, return_predecessors=True)
        previous = previous.astype(np.intp)
        hops = np.searchsorted(self._hops, previous * self.node_count + np.arange(self.node_count))
        return Trees(distances, np.where(previous >= 0, best[hops], -1), previous)

    def distances(self, lengths: Floats, roots: Indices | None = None) -> Floats:
        """Roots by nodes: the length of the shortest path, or infinity."""
        self._load(np.maximum(lengths, 0.0))
        distances: Floats = dijkstra(self._matrix, indices=roots)
        return distances

    def pair_distances(self, lengths: Floats, pairs: Sequence[Pair]) -> Floats:
        """The length of each pair's shortest path in the whole network."""
        sources, targets = pair_ends(self.network, pairs)
        roots, rows = np.unique(sources, return_inverse=True)
        return self.distances(lengths, roots)[rows, targets]

    def _load(self, lengths: Floats) -> Indices:
        """Put the shortest of each set of parallel arcs in the matrix, and return those arcs."""
        best = np.lexsort((lengths, self._hop_of_arc))[self._first_of_hop]
        self._matrix.data[:] = lengths[best]
        return best


def pair_ends(network: Network, pairs: Sequence[Pair]) -> Ends:
    ends = np.array([(network.node_index[p.source], network.node_index[p.target]) for p in pairs], np.intp)
    return ends[:, 0], ends[:, 1]


def flatten(paths: Sequence[Path]) -> tuple[Indices, Indices]:
    """Every hop of `paths`: its arc, and the number of its path."""
    arcs = np.fromiter(itertools.chain.from_iterable(paths), dtype=np.intp)
    return arcs, np.repeat(np.arange(len(paths)), [len(path) for path in paths])


def path_sums(paths: Sequence[Path], values: Floats) -> Floats:
    """Each path's sum of one value an arc."""
    arcs, rows = flatten(paths)
    return np.bincount(rows, values[arcs], len(paths)).astype(np.float64)


def stretch_metric(network: Network) -> Floats:
    """The arc lengths by which stretch is measured."""
    timed = all(arc.delay is not None for arc in network.arcs)
    return np.array([arc.delay if timed else arc.weight for arc in network.arcs], dtype=np.float64)


def stretch_costs(table: PathTable, rates: Floats) -> Floats:
    """Times a split, this gives its mean stretch: how far `rates` travel, over how far they must."""
    metric = stretch_metric(table.network)
    least = float(Graph(table.network).pair_distances(metric, table.pairs) @ rates)
    costs = path_sums(table.paths, metric) * rates[table.pair_of_path]
    return costs / least if least else np.full(len(costs), 1 / len(rates))
