"""The binary search tree that locates a matrix's affine law, and that tree as a plan.

Each cut is a facet of some region. A region that a cut crosses lies on both sides, so there are more
leaves than regions. A cell becomes a leaf once all its vertices obey one law, so the leaves cover T.
"""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from splitwood.bounds.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.errors import InputError
from splitwood.geometry.polytope import NEAR, Polytope
from splitwood.geometry.traffic_polytope import Capacity, limited_part, set_polytope
from splitwood.model import Affine, Cut, Floats, Leaf, Plan, Problem, Region, Tree
from splitwood.programs.polyhedron import EMPTY_SET
from splitwood.programs.static_plan import plan_for

# A cell may overstep its law's region by this much, which is far less than a check can tell.
INSIDE = 10 * NEAR


@dataclass(frozen=True, eq=False)
class Law:
    """Path flows ``flows @ (x, 1)`` in bit/s, for the scaled rates x with ``rows @ (x, 1) <= 0``."""

    flows: Floats
    rows: Floats


# Gives the law that holds on all of a cell, or else a unit row that cuts it, and the same for each side.
Examine: TypeAlias = Callable[[Polytope], "Law | Division"]
Division: TypeAlias = tuple[Floats, Examine, Examine]


@dataclass(frozen=True, eq=False)
class Node:
    """A cell. It is examined once, whether by the estimate or by the full walk."""

    cell: Polytope
    examine: Examine

    @cached_property
    def outcome(self) -> "Law | tuple[Floats, Node, Node]":
        if isinstance(found := self.examine(self.cell), Law):
            return found
        row, below, above = found
        low, high = self.cell.split(row)
        assert low is not None
        assert high is not None
        return row, Node(low, below), Node(high, above)


def estimate_leaves(root: Node, probes: int, limit: float) -> float:
    """The tree's leaves, from random walks down it (Knuth, 1975). It stops early when far past `limit`.

    A walk that reaches a leaf with probability p stands for 1 / p leaves.
    """
    random, total = np.random.default_rng(0), 0.0
    for _ in range(probes):
        outcome, weight = root.outcome, 1.0
        while not isinstance(outcome, Law):
            _, low, high = outcome
            chance = len(low.cell.vertices) / (len(low.cell.vertices) + len(high.cell.vertices))
            node, chance = (low, chance) if random.random() < chance else (high, 1 - chance)
            outcome, weight = node.outcome, weight / chance
        total += weight / probes
        if total > limit:
            break
    return total


class PlanBuilder:
    """Collects a search tree as a plan. A linear function peaks at a vertex, so its bounds need no LP.

    `stretch` is the factor by which capacities must grow for all of the traffic set to be routable.
    """

    def __init__(self, problem: Problem, capacity: Capacity, domain: Polytope, buckets: int) -> None:
        self._problem, self._table, self._buckets = problem, problem.table, buckets
        if problem.traffic_set.routable and problem.traffic_set.routable_share == 1:
            part = limited_part(domain, problem.traffic_set, capacity.unit)
            if part is None:
                raise InputError(EMPTY_SET)
            self._corners = part.vertices * capacity.unit
        else:
            whole, unit = set_polytope(self._table, problem.traffic_set)
            self._corners = whole.vertices * unit
        sloping = domain.rows[domain.rows[:, -1] < -1e-12]
        needed = ((self._corners / capacity.unit) @ sloping[:, :-1].T / -sloping[:, -1]).max()
        self.stretch = float(needed) if needed > 1 + 1e-9 else 1.0
        self._unit = capacity.unit * self.stretch
        self._capacity = capacity
        self._nodes: dict[int, Cut | Leaf] = {}
        self._numbers: dict[Law, int] = {}
        self._rounding: list[Floats] = []
        self._widest: dict[bytes, Floats] = {}
        self._limits = rate_limits(self._table, problem.traffic_set, ())
        self._installed = 0.0
        self.regions: list[Region] = []
        self.depth = self.leaves = 0

    def walk(self, root: Node) -> Iterator[None]:
        """Collect the tree depth first, with a pause after each leaf. Finished subtrees are let go."""
        waiting, count = [(0, 0, root)], 1
        while waiting:
            number, depth, node = waiting.pop()
            outcome = node.outcome
            del vars(node)["outcome"]
            if isinstance(outcome, Law):
                self._nodes[number] = self._leaf(outcome, node.cell)
                self.depth, self.leaves = max(self.depth, depth), self.leaves + 1
                yield
            else:
                row, low, high = outcome
                self._nodes[number] = self._cut(row, count)
                waiting += [(count + 1, depth + 1, high), (count, depth + 1, low)]
                count += 2

    def plan(self) -> Plan:
        tree = Tree(tuple(self._nodes[number] for number in range(len(self._nodes))))
        stale = max(float((self._corners @ widest.T).max()) for widest in self._widest.values())
        bounds = {"installed_bound": self._installed, "stale_bound": stale}
        return plan_for(self._problem, tree, tuple(self.regions), buckets=self._buckets, **bounds)

    def _cut(self, row: Floats, low: int) -> Cut:
        weights = np.where(np.abs(row[:-1]) > 1e-13, row[:-1] / self._unit, 0.0)
        pairs, scale = np.flatnonzero(weights), np.abs(weights).max()
        terms = tuple((weights[pairs] / scale).tolist())
        return Cut(tuple(pairs.tolist()), float(-row[-1] / scale), low, low + 1, terms)

    def _leaf(self, law: Law, cell: Polytope) -> Leaf:
        if law not in self._numbers:
            self._add_region(law, cell)
        number = self._numbers[law]
        if (part := limited_part(cell, self._problem.traffic_set, self._unit)) is not None:
            region, rates = self.regions[number], part.vertices * self._unit
            assert region.affine
            loads = (rates @ region.affine.slopes.T + region.affine.offsets) @ self._capacity.usage.T
            if (bound := float(loads.max())) > region.bound:
                self.regions[number] = dataclasses.replace(region, bound=bound)
            self._installed = max(self._installed, float((loads + rates @ self._rounding[number].T).max()))
        return Leaf(number)

    def _add_region(self, law: Law, cell: Polytope) -> None:
        table, arcs = self._table, self._capacity.arcs
        affine = Affine(law.flows[:, :-1] / self._unit * self.stretch, law.flows[:, -1] * self.stretch)
        idle = table.normalise(affine.flows(table, cell.vertices.mean(axis=0) * self._unit))
        self._numbers[law] = len(self.regions)
        self.regions.append(Region(idle, 0.0, affine))
        capacities = table.network.capacities[arcs, None]
        self._rounding.append(rounding_shares(table, affine, self._buckets)[arcs] / capacities)
        widest = widest_shares(table, affine, idle, *self._limits)[arcs] / capacities
        self._widest[widest.tobytes()] = widest
