"""Collecting a search tree as a plan. A linear function peaks at a vertex, so its bounds need no LP."""

import dataclasses

import numpy as np

from splitwood.algorithms.centralized.laws import Law
from splitwood.algorithms.centralized.search_tree import Fork, Tip
from splitwood.errors import InputError
from splitwood.geometry.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.geometry.polytope import Polytope
from splitwood.geometry.throughput import Capacity
from splitwood.geometry.traffic_polytope import limited_part, set_polytope
from splitwood.model import Affine, Cut, Floats, Leaf, Plan, Problem, Region, Tree


class PlanBuilder:
    """`stretch` is the factor by which capacities must grow for all of the traffic set to be routable."""

    def __init__(self, problem: Problem, capacity: Capacity, domain: Polytope, buckets: int) -> None:
        self._problem, self._table, self._buckets = problem, problem.table, buckets
        self._capacities = problem.network.capacities
        if problem.traffic_set.routable:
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
