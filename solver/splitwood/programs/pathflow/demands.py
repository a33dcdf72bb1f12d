"""Known demands on a network, and the utilisation that a routing gives them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from splitwood.model import Floats, Indices, Network, Path

# For each pair, the share of its demand on each path. A path with no share is only a candidate.
Routing: TypeAlias = list[dict[Path, float]]

# A share below this is the solver's noise.
LEAST_SHARE = 1e-7


class Graph:
    """A network as arrays. A *link* is what has one capacity: an arc, or both ways if undirected."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.node_count, self.arc_count = len(network.nodes), len(network.arcs)
        self.tails: Indices = np.array([network.node_index[arc.source] for arc in network.arcs])
        self.heads: Indices = np.array([network.node_index[arc.target] for arc in network.arcs])
        self.weights: Floats = np.array([arc.weight for arc in network.arcs], dtype=np.float64)
        links = network.links if network.undirected else [(arc,) for arc in range(self.arc_count)]
        self.capacities: Floats = network.capacities[[arcs[0] for arcs in links]]
        self.link_of_arc: Indices = np.empty(self.arc_count, dtype=np.intp)
        for link, arcs in enumerate(links):
            self.link_of_arc[list(arcs)] = link

    @cached_property
    def leaving(self) -> list[list[tuple[int, int]]]:
        """For each node, its (arc, head) pairs."""
        leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.node_count)]
        for arc, (tail, head) in enumerate(zip(self.tails.tolist(), self.heads.tolist(), strict=True)):
            leaving[tail].append((arc, head))
        return leaving

    @cached_property
    def balance(self) -> Any:
        """Nodes by arcs: what a unit of flow on the arc takes out of the node."""
        arcs = np.tile(np.arange(self.arc_count), 2)
        cells = (np.concatenate([self.tails, self.heads]), arcs)
        signs = np.repeat([1.0, -1.0], self.arc_count)
        return scipy.sparse.csr_array((signs, cells), shape=(self.node_count, self.arc_count))

    def footprints(self, paths: Sequence[Path]) -> Any:
        """Paths by links, sparse: the utilisation that 1 bit/s on the path adds to the link."""
        arcs, rows = flatten(paths)
        links = self.link_of_arc[arcs]
        shape = (len(paths), len(self.capacities))
        return scipy.sparse.csr_array((1 / self.capacities[links], (rows, links)), shape=shape)


@dataclass(frozen=True, eq=False)
class Demands:
    """`rates[profile, pair]` in bit/s, each profile with its probability. `ends` holds node indices."""

    graph: Graph
    ends: Indices
    rates: Floats
    probabilities: Floats

    @classmethod
    def between(
        cls,
        network: Network,
        ends: Sequence[tuple[str, str]],
        rates: Floats | Sequence[float],
        probabilities: Floats | None = None,
    ) -> "Demands":
        """Demands for named pairs; profiles are equally likely unless `probabilities` says otherwise."""
        matrix = np.atleast_2d(np.asarray(rates, dtype=np.float64))
        weights = np.ones(len(matrix)) if probabilities is None else probabilities
        nodes = np.array([[network.node_index[node] for node in pair] for pair in ends], dtype=np.intp)
        return cls(Graph(network), nodes, matrix, weights / weights.sum())

    @property
    def pair_count(self) -> int:
        return len(self.ends)

    def label(self, pair: int) -> str:
        return "->".join(self.graph.network.nodes[node] for node in self.ends[pair])

    def utilisations(self, routing: Routing) -> Floats:
        """Profiles by links."""
        used = [
            (pair, path, share) for pair, row in enumerate(routing) for path, share in row.items() if share
        ]
        pairs, paths, shares = zip(*used, strict=True)
        return np.asarray((self.rates[:, pairs] * shares) @ self.graph.footprints(paths))

    def congestion(self, routing: Routing) -> float:
        """The utilisation of the busiest link, averaged over the profiles."""
        return float(self.probabilities @ self.utilisations(routing).max(axis=1))


def flatten(paths: Sequence[Path]) -> tuple[Indices, Indices]:
    """Every hop of `paths`: its arc, and the number of its path."""
    arcs = np.fromiter(itertools.chain.from_iterable(paths), dtype=np.intp)
    return arcs, np.repeat(np.arange(len(paths)), [len(path) for path in paths])


def path_sums(paths: Sequence[Path], values: Floats) -> Floats:
    """Each path's sum of one value an arc."""
    arcs, rows = flatten(paths)
    return np.bincount(rows, values[arcs], len(paths)).astype(np.float64)


def unsplit(paths: Sequence[Path]) -> Routing:
    """The routing that puts each pair wholly on its path."""
    return [{path: 1.0} for path in paths]


def in_use(shares: dict[Path, float]) -> dict[Path, float]:
    """The paths that carry traffic, with shares that sum to 1."""
    total = sum(shares.values())
    kept = {path: share for path, share in shares.items() if share > LEAST_SHARE * total}
    total = sum(kept.values())
    return {path: share / total for path, share in kept.items()}


def busiest(shares: dict[Path, float]) -> Path:
    return max(shares, key=shares.__getitem__)
