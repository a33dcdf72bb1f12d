"""The binary search tree that locates a matrix's affine law, and that tree as a plan.

Each cut is a facet of some region. A region that a cut crosses lies on both sides, so there are more
leaves than regions. A cell becomes a leaf once all its vertices obey one law, so the leaves cover T.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from splitwood.bounds.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.errors import InputError
from splitwood.geometry.polytope import NEAR, Polytope, heights
from splitwood.geometry.throughput import Capacity
from splitwood.geometry.traffic_polytope import limited_part, set_polytope
from splitwood.model import Affine, Cut, Floats, Leaf, Plan, Problem, Region, Tree

# A cell may overstep its law's region by this much, which is far less than a check can tell.
INSIDE = 10 * NEAR


@dataclass(frozen=True, eq=False)
class Law:
    """Path flows ``flows @ (x, 1)`` in bit/s, for the scaled rates x with ``rows @ (x, 1) <= 0``."""

    flows: Floats
    rows: Floats

    def overstep(self, cell: Polytope) -> Floats:
        """How far `cell` reaches beyond each row."""
        reach: Floats = heights(self.rows, cell.vertices).max(axis=0)
        return reach


class Division(NamedTuple):
    """A unit row that cuts a cell in two, and what routes the parts below and above it."""

    row: Floats
    below: "Construction"
    above: "Construction"


class Construction(Protocol):
    def examine(self, cell: Polytope) -> Law | Division:
        """The law that holds on all of `cell`, or else where to cut it."""


@dataclass(frozen=True, eq=False)
class Node:
    """A cell. It is examined once, whether by the estimate or by the full walk."""

    cell: Polytope
    construction: Construction

    @cached_property
    def outcome(self) -> "Law | tuple[Floats, Node, Node]":
        found = self.construction.examine(self.cell)
        if isinstance(found, Law):
            return found
        low, high = self.cell.split(found.row)
        assert low is not None
        assert high is not None
        return found.row, Node(low, found.below), Node(high, found.above)


class Fork(NamedTuple):
    """Node `low` holds the points below `row`, and the next node those above."""

    node: int
    row: Floats
    low: int


class Tip(NamedTuple):
    node: int
    law: Law
    cell: Polytope


def walk(root: Node) -> Iterator[Fork | Tip]:
    """The nodes of the tree, depth first, numbered from 0. Finished subtrees are let go."""
    waiting, count = [(0, root)], 1
    while waiting:
        number, node = waiting.pop()
        outcome = node.outcome
        del vars(node)["outcome"]
        if isinstance(outcome, Law):
            yield Tip(number, outcome, node.cell)
        else:
            row, low, high = outcome
            yield Fork(number, row, count)
            waiting += [(count + 1, high), (count, low)]
            count += 2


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
            node, weight = (
                (low, weight / chance) if random.random() < chance else (high, weight / (1 - chance))
            )
            outcome = node.outcome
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
        self._capacities = problem.network.capacities
        if problem.traffic_set.routable and problem.traffic_set.routable_share == 1:
            part = limited_part(domain, problem.traffic_set, capacity.unit)
            if part is None:
                raise InputError("the traffic set is empty: no matrix meets all of its limits at once")
            self._corners = part.vertices * capacity.unit
        else:
            whole, unit = set_polytope(self._table, problem.traffic_set)
            self._corners = whole.vertices * unit
        sloping = domain.rows[domain.rows[:, -1] < -1e-12]
        needed = ((self._corners / capacity.unit) @ sloping[:, :-1].T / -sloping[:, -1]).max()
        self.stretch = float(needed) if needed > 1 + 1e-9 else 1.0
        self._unit = capacity.unit * self.stretch
        self._arcs, self._usage = capacity.arcs, capacity.usage
        self._nodes: dict[int, Cut | Leaf] = {}
        self._numbers: dict[Law, int] = {}
        self._rounding: list[Floats] = []
        self._widest: dict[bytes, Floats] = {}
        self._limits = rate_limits(self._table, problem.traffic_set, ())
        self._installed = 0.0
        self.regions: list[Region] = []
        self.depths, self.leaves = {0: 0}, 0

    def add(self, step: Fork | Tip) -> None:
        if isinstance(step, Fork):
            weights = np.where(np.abs(step.row[:-1]) > 1e-13, step.row[:-1] / self._unit, 0.0)
            pairs, scale = np.flatnonzero(weights), np.abs(weights).max()
            terms = tuple((weights[pairs] / scale).tolist())
            threshold = float(-step.row[-1] / scale)
            self._nodes[step.node] = Cut(tuple(pairs.tolist()), threshold, step.low, step.low + 1, terms)
            self.depths[step.low] = self.depths[step.low + 1] = self.depths.pop(step.node) + 1
            return
        if step.law not in self._numbers:
            self._add_region(step)
        number = self._numbers[step.law]
        self._nodes[step.node] = Leaf(number)
        self.leaves += 1
        if (part := limited_part(step.cell, self._problem.traffic_set, self._unit)) is None:
            return
        region, rates = self.regions[number], part.vertices * self._unit
        assert region.affine
        loads = (rates @ region.affine.slopes.T + region.affine.offsets) @ self._usage.T
        if (bound := float(loads.max())) > region.bound:
            self.regions[number] = dataclasses.replace(region, bound=bound)
        self._installed = max(self._installed, float((loads + rates @ self._rounding[number].T).max()))

    def _add_region(self, tip: Tip) -> None:
        table = self._table
        affine = Affine(
            tip.law.flows[:, :-1] / self._unit * self.stretch, tip.law.flows[:, -1] * self.stretch
        )
        idle = table.normalise(affine.flows(table, tip.cell.vertices.mean(axis=0) * self._unit))
        self._numbers[tip.law] = len(self.regions)
        self.regions.append(Region(idle, 0.0, affine))
        self._rounding.append(self._per_capacity(rounding_shares(table, affine, self._buckets)))
        widest = self._per_capacity(widest_shares(table, affine, idle, *self._limits))
        self._widest[widest.tobytes()] = widest

    def _per_capacity(self, shares: Floats) -> Floats:
        slopes: Floats = shares[self._arcs] / self._capacities[self._arcs, None]
        return slopes

    def plan(self) -> Plan:
        problem = self._problem
        return Plan(
            problem.network,
            problem.pairs,
            problem.traffic_set,
            Tree(tuple(self._nodes[number] for number in range(len(self._nodes)))),
            tuple(self.regions),
            max(region.bound for region in self.regions),
            buckets=self._buckets,
            installed_bound=self._installed,
            stale_bound=max(float((self._corners @ widest.T).max()) for widest in self._widest.values()),
        )
