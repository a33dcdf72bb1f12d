"""A traffic set as a fixed matrix plus a part that varies, apart from the network that carries it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import Program, WarmSolver
from splitwood.model import Floats, Indices, Network, PathTable, TrafficSet
from splitwood.programs.polyhedron import Space


class Peak(NamedTuple):
    """The greatest `value` of several functions, the `row` that has it, and the `rates` that cause it."""

    value: float
    row: int
    rates: Floats


@dataclass(frozen=True, eq=False)
class Spread:
    """The vectors x with ``0 <= x <= peaks`` and ``matrix @ x <= limits``. The rows imply the peaks.

    A unit of column j adds ``scale[j]`` bit/s to the rate of the pair ``owner[j]``. With a `budget`, the rows
    say only that each column is at most 1, and their sum at most the budget.
    """

    matrix: sparse.csr_array
    limits: Floats
    owner: Indices
    scale: Floats
    peaks: Floats
    budget: float | None = None


@dataclass(frozen=True, eq=False)
class TrafficRange:
    """The matrices `floor` plus any point of `spread`. They include every worst case of a traffic set."""

    floor: Floats
    spread: Spread | None = None

    @classmethod
    def of_set(cls, table: PathTable, traffic_set: TrafficSet) -> "TrafficRange":
        """The range of `traffic_set`. `table` only defines what is routable."""
        surge, count = traffic_set.surge, len(table.pairs)
        surging = surge is not None and surge.budget > 0 and any(surge.size)
        ceilings = [limit for limit in (traffic_set.upper, surge.base if surge else None) if limit]
        if ceilings and not (surging or traffic_set.routable or traffic_set.rows):
            return cls(np.min(np.array(ceilings, dtype=np.float64), axis=0))
        if surge := traffic_set.plain_surge:
            base, size = surge.arrays
            rows = sparse.vstack([np.ones((1, count)), sparse.eye_array(count * (surge.budget > 1), count)])
            limits = np.append(surge.budget, np.ones(rows.shape[0] - 1))
            peaks = np.full(count, min(surge.budget, 1.0))
            return cls(
                base, Spread(sparse.csr_array(rows), limits, np.arange(count), size, peaks, surge.budget)
            )
        space = Space(table, traffic_set)
        whole = space.whole
        spread = Spread(whole.matrix, whole.limits, whole.owner, whole.scale * space.unit, space.peaks)
        return cls(np.zeros(count), spread)

    def scaled(self, factors: Floats) -> "TrafficRange":
        """The same with each pair's rate multiplied by its factor."""
        spread = self.spread and replace(self.spread, scale=self.spread.scale * factors[self.spread.owner])
        return TrafficRange(self.floor * factors, spread)

    @cached_property
    def reach(self) -> Floats:
        """For each pair, a rate that it never exceeds."""
        if (spread := self.spread) is None:
            return self.floor
        return self.floor + np.bincount(spread.owner, spread.scale * spread.peaks, len(self.floor))

    def worst_utilisation(self, network: Network, shares: Floats) -> Peak:
        """The fullest arc, when `shares` (arcs by pairs) gives the part of each rate that loads each arc."""
        return self.greatest(shares / network.capacities[:, None])

    def total(self, pairs: tuple[int, ...]) -> float:
        """The most that `pairs` send together, in bit/s."""
        chosen = np.isin(np.arange(len(self.floor)), pairs).astype(np.float64)
        return self.greatest(chosen[None, :]).value if pairs else 0.0

    def greatest(self, functions: Floats) -> Peak:
        """The peak of ``functions @ rates``, whose coefficients are zero or more."""
        fixed = functions @ self.floor
        if (spread := self.spread) is None:
            return Peak(float(fixed.max()), int(fixed.argmax()), self.floor)
        costs = functions[:, spread.owner] * spread.scale
        search = _greatest_by_program if spread.budget is None else _greatest_by_sorting
        row, point = search(spread, fixed, costs)
        rates = self.floor + np.bincount(spread.owner, spread.scale * point, len(self.floor))
        return Peak(float(functions[row] @ rates), row, rates)


def _greatest_by_sorting(spread: Spread, fixed: Floats, costs: Floats) -> tuple[int, Floats]:
    """The worst surge spends its budget on the pairs that add the most."""
    spent = np.clip((spread.budget or 0.0) - np.arange(costs.shape[1]), 0.0, 1.0)
    row = int((fixed + -np.sort(-costs, axis=1) @ spent).argmax())
    point = np.empty(len(spent))
    point[np.argsort(-costs[row], kind="stable")] = spent
    return row, point


def _greatest_by_program(spread: Spread, fixed: Floats, costs: Floats) -> tuple[int, Floats]:
    program = Program(np.zeros(len(spread.owner)), spread.matrix, row_upper=spread.limits, maximise=True)
    solver, ceilings = WarmSolver(program, scale=True), fixed + costs @ spread.peaks
    greatest, found = -np.inf, (0, np.zeros(len(spread.owner)))
    for row in np.argsort(-ceilings, kind="stable").tolist():
        if ceilings[row] <= greatest:
            break
        solver.set_cost(costs[row] / (costs[row].max() or 1.0))
        point = solver.solve().require("the worst traffic matrix").values
        if (value := fixed[row] + costs[row] @ point) > greatest:
            greatest, found = value, (row, point)
    return found
