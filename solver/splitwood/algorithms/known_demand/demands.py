"""Known demands on a network, the utilisation that a routing gives them, and that routing's plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.lp import stop_when
from splitwood.model import Floats, Indices, Network, Path, Plan, Problem
from splitwood.model.pairs import Ratios
from splitwood.programs.static_plan import plan_on_paths

# For each pair, the share of its demand on each path. A path with no share is only a candidate.
PathShares: TypeAlias = list[Ratios]

# The time limit of a method that is given none.
DEFAULT_SECONDS = 120.0
# A share below this is the solver's noise.
LEAST_SHARE = 1e-7
# Each pair has its own price on each arc, and one round of path generation fills that table.
_MOST_PRICES = 5_000_000


@dataclass(frozen=True, eq=False)
class Demands:
    """`rates[profile, pair]` in bit/s, each profile with its probability. `ends` holds node indices."""

    graph: Graph
    ends: Indices
    rates: Floats
    probabilities: Floats

    @classmethod
    def between(
        cls, network: Network, ends: Sequence[tuple[str, str]], rates: Floats, chances: Floats | None = None
    ) -> "Demands":
        """Demands for named pairs; profiles are equally likely unless `chances` says otherwise."""
        matrix = np.atleast_2d(np.asarray(rates, dtype=np.float64))
        weights = np.ones(len(matrix)) if chances is None else chances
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


def in_use(shares: Ratios) -> Ratios:
    """The paths that carry traffic, with shares that sum to 1."""
    total = sum(shares.values())
    kept = {path: share for path, share in shares.items() if share > LEAST_SHARE * total}
    total = sum(kept.values())
    return {path: share / total for path, share in kept.items()}


def demands_of(problem: Problem, rates: Floats, probabilities: Floats | None = None) -> Demands:
    """The problem's pairs with `rates`, unless they are too many or all idle."""
    pairs, arcs = len(problem.pairs), len(problem.network.arcs)
    if pairs * arcs > _MOST_PRICES:
        raise InputError(
            f"{pairs:,} pairs on {arcs:,} arcs are too many for this method; "
            f"choose at most {_MOST_PRICES // arcs:,} with --pairs"
        )
    if not rates.any():
        raise InputError("the chosen pairs have no traffic to route")
    ends = [(pair.source, pair.target) for pair in problem.pairs]
    return Demands.between(problem.network, ends, rates, probabilities)


def given_paths(problem: Problem) -> list[tuple[Path, ...]] | None:
    """Each pair's paths if the user chose them; otherwise any path of the network may be used."""
    return [pair.paths for pair in problem.pairs] if problem.paths_given else None


def routing_plan(problem: Problem, routing: PathShares, **fields: Any) -> Plan:
    """The plan for `routing`, without the solver's noise."""
    # The search may have been stopped, and its result must not be lost for that.
    with stop_when(None):
        return plan_on_paths(problem, [in_use(shares) for shares in routing], **fields)
