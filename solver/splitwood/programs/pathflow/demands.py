"""Known demands on a network, and the utilisation that a routing gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from splitwood.graph.arcs import Graph
from splitwood.model import Floats, Indices, Network, Path

# For each pair, the share of its demand on each path. A path with no share is only a candidate.
PathShares: TypeAlias = list[dict[Path, float]]

# A share below this is the solver's noise.
LEAST_SHARE = 1e-7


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

    @cached_property
    def _reversed(self) -> Graph:
        return Graph(self.graph.network, reverse=True)

    def distances_to(self, target: int, lengths: Floats) -> Floats:
        """The length of each node's shortest path to `target`."""
        return np.asarray(self._reversed.distances(lengths, np.array([target]))[0])

    def label(self, pair: int) -> str:
        return "->".join(self.graph.network.nodes[node] for node in self.ends[pair])

    def utilisations(self, routing: PathShares) -> Floats:
        """Profiles by links."""
        used = [
            (pair, path, share) for pair, row in enumerate(routing) for path, share in row.items() if share
        ]
        pairs, paths, shares = zip(*used, strict=True)
        return np.asarray((self.rates[:, pairs] * shares) @ self.graph.footprints(paths))

    def congestion(self, routing: PathShares) -> float:
        """The utilisation of the busiest link, averaged over the profiles."""
        return float(self.probabilities @ self.utilisations(routing).max(axis=1))


def unsplit(paths: Sequence[Path]) -> PathShares:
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
