"""Demand matrices to be carried, and the tunnels that carry them."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from splitwood.graph.arcs import Graph
from splitwood.model import Floats, Path

# Keyed by source * node_count + target: the flow on each path between the two.
Tunnels: TypeAlias = dict[int, dict[Path, float]]


@dataclass(frozen=True, eq=False)
class Patterns:
    """Demand matrices, of which as large a total multiple as possible is to be carried.

    `demands` is sparse, with one row a tunnel and one column a pattern, in the graph's unit.
    `router_use` has a row for each limited side of a router: its utilisation by each pattern.
    """

    demands: Any
    router_use: Floats

    @classmethod
    def single(cls, matrix: Floats) -> "Patterns":
        """One nodes-by-nodes matrix, which makes the problem a maximum concurrent flow."""
        return cls(scipy.sparse.csc_array(matrix.reshape(-1, 1)), np.zeros((0, 1)))

    @property
    def count(self) -> int:
        return int(self.demands.shape[1])

    def averaged(self) -> "Patterns":
        """All patterns in equal parts, as one."""
        mean = np.asarray(self.demands.mean(axis=1)).reshape(-1, 1)
        return Patterns(scipy.sparse.csc_array(mean), self.router_use.mean(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class TunnelFlows:
    """`tunnels` carry the sum of ``amounts[k]`` times pattern k."""

    amounts: Floats
    tunnels: Tunnels

    def throughput(self, graph: Graph, patterns: Patterns) -> float:
        """The multiple of the patterns' mix that fits, worked out from the paths and their ratios alone."""
        shares = self.amounts / self.amounts.sum()
        demands = patterns.demands @ shares
        arcs: list[int] = []
        flows: list[float] = []
        for tunnel in np.flatnonzero(demands).tolist():
            scale = demands[tunnel] / sum(self.tunnels[tunnel].values())
            for path, flow in self.tunnels[tunnel].items():
                arcs += path
                flows += [flow * scale] * len(path)
        links = np.bincount(graph.link_of_arc[arcs], flows, graph.link_count) / graph.scaled_capacities
        return 1 / float(max(links.max(), (patterns.router_use @ shares).max(initial=0.0)))


def significant(amounts: Floats) -> Floats:
    """`amounts` without the solver's noise."""
    return np.where(amounts > 1e-8 * amounts.sum(), amounts, 0.0)
