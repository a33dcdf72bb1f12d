"""The matrices of a traffic set, or of one cell of it, that load each arc the most."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import Program, Solution, Status, WarmSolver, solve_once, work_of
from splitwood.model import Floats, Indices, Network, PathTable, Surge, TrafficSet
from splitwood.programs.polyhedron import WHOLE, Cell, Polyhedron, Space

_SLACK = 1e-9
# Below this, setting up an LP takes longer than solving it.
_MANY_ENTRIES = 3000


class WorstMatrix(NamedTuple):
    """The greatest `value` of several functions, the `row` that has it, and the `rates` that cause it."""

    value: float
    row: int
    rates: Floats


class Maximiser:
    """Maximises the loads of `count` arcs over a polyhedron whose columns are at most `peaks`.

    The dual variables of an arc's last solve limit its load under any later split, so most arcs need no LP.
    """

    def __init__(self, polyhedron: Polyhedron, peaks: Floats, count: int) -> None:
        self.polyhedron, self._peaks = polyhedron, peaks
        self.work = 0.0
        # The arc and the columns that gave the last `peak`.
        self.highest = (0, np.zeros(len(peaks)))
        matrix = polyhedron.matrix
        self._by_column = matrix.T.tocsr()
        # These can matter without loading the arc. The first is among them so that no LP is left with none.
        self._loosening = np.bincount(np.append(matrix.indices[matrix.data < 0], 0), None, len(peaks)) > 0
        self._dual_values, self._covered = np.zeros(count), np.zeros((count, len(peaks)))

    def is_empty(self) -> bool:
        return self._optimum(np.zeros(len(self._peaks))).status is Status.INFEASIBLE

    def maximise(self, weights: Floats) -> tuple[float, Floats]:
        """The largest weighted sum of rates, and a matrix that reaches it."""
        solution = self._solve(weights)
        return solution.objective, self.polyhedron.rates @ solution.values

    def peak(
        self,
        weights: Floats,
        floor: float = 0.0,
        offsets: Floats | float = 0.0,
        ceilings: Floats | float = np.inf,
    ) -> float:
        """The most that any of ``weights @ rates + offsets`` reaches, or `floor` if that is larger.

        They are known to be at most `ceilings`.
        """
        added = np.broadcast_to(offsets, len(weights))
        limits = np.minimum(self.ceilings(weights) + added, ceilings)
        for arc in np.argsort(-limits, kind="stable").tolist():
            if limits[arc] <= floor + _SLACK * abs(floor):
                break
            solution = self.load(arc, weights[arc])
            if (value := solution.objective + float(added[arc])) > floor:
                floor, self.highest = value, (arc, solution.values)
        return floor

    def ceilings(self, weights: Floats) -> Floats:
        """With no LP, a limit on each arc's ``weights @ rates``. After `load`, it is exact."""
        costs = weights[:, self.polyhedron.owner] * self.polyhedron.scale
        by_duals = self._dual_values + np.maximum(costs - self._covered, 0.0) @ self._peaks
        return np.minimum(np.maximum(costs, 0.0) @ self._peaks, by_duals)

    def load(self, arc: int, weights: Floats) -> Solution:
        """The LP of one arc's worst case, whose dual variables are kept."""
        solution = self._solve(weights)
        duals = np.maximum(solution.duals, 0.0)
        self._dual_values[arc], self._covered[arc] = duals @ self.polyhedron.limits, self._by_column @ duals
        return solution

    def _solve(self, weights: Floats) -> Solution:
        cost = weights[self.polyhedron.owner] * self.polyhedron.scale
        return self._optimum(cost).require("the worst traffic matrix")

    def _optimum(self, cost: Floats) -> Solution:
        """An arc carries few of the pairs. On a large set, their columns alone solve faster, though cold."""
        kept, polyhedron = np.flatnonzero((cost > 0) | self._loosening), self.polyhedron
        if polyhedron.matrix.nnz < _MANY_ENTRIES:
            self._warm.set_cost(cost)
            solution = self._warm.solve("primal")
            self.work += solution.work
            return solution
        matrix = self._by_column[kept].T
        program = Program(cost[kept], matrix, row_upper=polyhedron.limits, maximise=True)
        solution = solve_once(program, "primal", presolve=False)
        self.work += work_of(int(np.count_nonzero(solution.values)), matrix.nnz)
        values = np.zeros(len(cost))
        values[kept] = solution.values if solution.optimal else 0.0
        return replace(solution, values=values)

    @cached_property
    def _warm(self) -> WarmSolver:
        return WarmSolver(self.polyhedron.program(np.zeros(self.polyhedron.rates.shape[0])), presolve=False)


class Adversary(Maximiser):
    """Finds the worst case of splits on a cell, or on any polyhedron whose columns are at most `peaks`."""

    def __init__(self, space: Space, cell: Cell | Polyhedron = WHOLE, peaks: Floats | None = None) -> None:
        polyhedron = space.polyhedron(cell) if isinstance(cell, Cell) else cell
        super().__init__(polyhedron, space.peaks if peaks is None else peaks, len(space.arcs))
        self.space = space

    def worst(self, split: Floats) -> float:
        """The largest utilisation of any arc under `split`."""
        return self.peak(self.space.weights(split), 0.0)

    def rate(self, pair: int, sign: int = 1) -> float:
        """The most that `pair` can send, or with a `sign` of -1 the least."""
        return sign * self.maximise(sign * np.eye(1, self.space.pair_count, pair)[0])[0]

    def above(self, split: Floats, level: float) -> Indices:
        """The arcs that `split` can load above `level`."""
        weights = self.space.weights(split)
        doubtful = np.flatnonzero(self.ceilings(weights) > level).tolist()
        return np.array([arc for arc in doubtful if self.load(arc, weights[arc]).objective > level], np.intp)


@dataclass(frozen=True, eq=False)
class TrafficRange:
    """The matrices `floor` plus any of `varying`, in bit/s. They include every worst case of a traffic set.

    The rows of `varying` imply that its columns are at most `peaks`. With a `budget`, they say only that each
    column is at most 1, and their sum at most the budget.
    """

    floor: Floats
    varying: Polyhedron | None = None
    peaks: Floats = field(default_factory=lambda: np.empty(0))
    budget: float | None = None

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
            surges = Polyhedron(sparse.diags_array(size).tocsr(), rows.tocsr(), limits, np.arange(count))
            return cls(base, surges, np.full(count, min(surge.budget, 1.0)), surge.budget)
        space = Space(table, traffic_set)
        return cls(np.zeros(count), space.whole, space.peaks).scaled(np.full(count, space.unit))

    def scaled(self, factors: Floats) -> "TrafficRange":
        """The same with each pair's rate multiplied by its factor."""
        if varying := self.varying:
            varying = replace(varying, rates=sparse.csr_array(varying.rates * factors[:, None]))
        return replace(self, floor=self.floor * factors, varying=varying)

    @cached_property
    def reach(self) -> Floats:
        """For each pair, a rate that it never exceeds."""
        return self.floor + (self.varying.rates @ self.peaks if self.varying else 0.0)

    def worst_utilisation(self, network: Network, shares: Floats) -> WorstMatrix:
        """The fullest arc, when `shares` (arcs by pairs) gives the part of each rate that loads each arc."""
        return self.greatest(shares / network.capacities[:, None])

    def total(self, pairs: tuple[int, ...]) -> float:
        """The most that `pairs` send together, in bit/s."""
        chosen = np.isin(np.arange(len(self.floor)), pairs).astype(np.float64)
        return self.greatest(chosen[None, :]).value if pairs else 0.0

    def greatest(self, functions: Floats) -> WorstMatrix:
        """The peak of ``functions @ rates``, whose coefficients are zero or more."""
        fixed = functions @ self.floor
        if (varying := self.varying) is None:
            return WorstMatrix(float(fixed.max()), int(fixed.argmax()), self.floor)
        if self.budget is None:
            # The solver's tolerances are absolute.
            unit = float((functions * self.reach).max()) or 1.0
            search = Maximiser(varying, self.peaks, len(functions))
            search.peak(functions / unit, -1.0, fixed / unit)
            row, point = search.highest
        else:
            _, row, point = _worst_surge(fixed, functions * varying.scale, self.budget)
        rates = self.floor + varying.rates @ point
        return WorstMatrix(float(functions[row] @ rates), row, rates)


def worst_on_surge(table: PathTable, surge: Surge, split: Floats) -> float:
    """The worst utilisation of `split` on a plain surge set."""
    (base, size), slopes = surge.arrays, table.slopes(split)
    return _worst_surge(slopes @ base, slopes * size, surge.budget)[0]


def _worst_surge(fixed: Floats, gains: Floats, budget: float) -> tuple[float, int, Floats]:
    """The peak, its row, and each pair's share of its surge. The budget goes to those that add the most."""
    spent = np.clip(budget - np.arange(gains.shape[1]), 0.0, 1.0)
    peaks = fixed - np.sort(-gains, axis=1) @ spent
    row, shares = int(peaks.argmax()), np.empty(len(spent))
    shares[np.argsort(-gains[row], kind="stable")] = spent
    return float(peaks[row]), row, shares
