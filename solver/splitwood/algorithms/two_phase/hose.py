"""The hose model: how much may enter and leave the network at each node."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from splitwood.lp import WarmSolver
from splitwood.model import Floats, Indices, PathTable, Problem, Row, TrafficSet
from splitwood.programs.polyhedron import Space
from splitwood.programs.tunnels.patterns import Patterns


@dataclass(frozen=True, eq=False)
class Hose:
    """One value a node, in bit/s: `ingress` (the paper's R), `egress` (C), and its router's `capacity`."""

    ingress: Floats
    egress: Floats
    capacity: Floats

    @classmethod
    def around(cls, problem: Problem, note: Callable[[str], None]) -> "Hose":
        """The limits that the problem's traffic set states, or else the least that hold it."""
        table, groups = problem.table, _groups(problem.table)
        limits = _stated_limits(problem.traffic_set, groups)
        if limits is None:
            note("the traffic set is no hose; planning for the smallest hose that holds it")
            space = Space(table, problem.traffic_set)
            solver = WarmSolver(space.whole.program(np.zeros(len(table.pairs))))
            limits = {}
            for side, pairs in groups.items():
                solver.set_cost(space.whole.rates[list(pairs)].sum(axis=0))
                limits[side] = max(solver.solve().require("a hose limit").objective, 0.0) * space.unit
        sides = np.zeros((2, len(table.network.nodes)))
        for side, limit in limits.items():
            sides[side] = limit
        return cls(sides[0], sides[1], np.full(sides.shape[1], np.inf))

    def for_pairs(self, table: PathTable) -> "Hose":
        """These limits, but 0 where no pair starts or ends."""
        used = np.zeros((2, len(self.ingress)))
        for side in _groups(table):
            used[side] = 1.0
        return Hose(self.ingress * used[0], self.egress * used[1], self.capacity)

    def traffic_set(self, table: PathTable) -> TrafficSet:
        sides = np.array([self.ingress, self.egress])
        rows = (Row(pairs, (1.0,) * len(pairs), float(sides[side])) for side, pairs in _groups(table).items())
        return TrafficSet(rows=tuple(rows))

    def scaled(self, factor: float) -> "Hose":
        return Hose(self.ingress * factor, self.egress * factor, self.capacity)

    def patterns(self, relays: Indices, unit: float) -> Patterns:
        """For each relay k, the tunnels i to k carry R[i] and the tunnels k to j carry C[j]."""
        count = len(self.ingress)
        column, node = np.nonzero(relays[:, None] != np.arange(count))
        tunnels = np.concatenate([node * count + relays[column], relays[column] * count + node])
        demands = scipy.sparse.csc_array(
            (np.concatenate([self.ingress[node], self.egress[node]]) / unit, (tunnels, np.tile(column, 2))),
            shape=(count * count, len(relays)),
        )
        demands.eliminate_zeros()
        return Patterns(demands, self.router_use(relays))

    def router_use(self, relays: Indices) -> Floats:
        """The utilisation of each limited router's two sides, when all traffic goes through one relay.

        Section VII-B splits a node into a router and a cross-connect. The link between them carries
        exactly the tunnels that start or end there, whatever their paths, so it needs no flow variables.
        """
        limited = np.flatnonzero(np.isfinite(self.capacity))
        relaying = limited[:, None] == relays
        sides = [
            np.where(relaying, far.sum() - far[limited, None], near[limited, None])
            for near, far in ((self.ingress, self.egress), (self.egress, self.ingress))
        ]
        use: Floats = np.vstack(sides) / np.tile(self.capacity[limited], 2)[:, None]
        return use


def _groups(table: PathTable) -> dict[tuple[int, int], tuple[int, ...]]:
    """The pairs that start (0, node) and that end (1, node) at each node."""
    index = table.network.node_index
    groups: dict[tuple[int, int], list[int]] = defaultdict(list)
    for number, pair in enumerate(table.pairs):
        groups[0, index[pair.source]].append(number)
        groups[1, index[pair.target]].append(number)
    return {side: tuple(pairs) for side, pairs in sorted(groups.items())}


def _stated_limits(
    traffic_set: TrafficSet, groups: dict[tuple[int, int], tuple[int, ...]]
) -> dict[tuple[int, int], float] | None:
    """Each group's limit, if the set is made of such limits alone."""
    stated: dict[tuple[int, ...], float] = {}
    for row in traffic_set.rows:
        if len(set(row.weights)) != 1 or row.weights[0] <= 0 or row.limit < 0:
            return None
        pairs = tuple(sorted(row.pairs))
        stated[pairs] = min(stated.get(pairs, np.inf), row.limit / row.weights[0])
    if traffic_set != TrafficSet(rows=traffic_set.rows) or stated.keys() != set(groups.values()):
        return None
    return {side: stated[pairs] for side, pairs in groups.items()}
