"""The matrices of a cell that load each arc the most."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import HighsSolver, Program, Solution, Status, WarmSolver, solve_once, work_of
from splitwood.model import Floats, Indices, Network, PathTable, TrafficSet
from splitwood.programs.polyhedron import Cell, Polyhedron, Space

_SLACK = 1e-9
# Below this, setting up an LP takes longer than solving it.
_MANY_ENTRIES = 3000


class Adversary:
    """Solves LPs over a cell, or over any polyhedron whose columns are at most `peaks`.

    The dual variables of an arc's last solve limit its load under any later split, so most arcs need no LP.
    """

    def __init__(self, space: Space, cell: Cell | Polyhedron, peaks: Floats | None = None) -> None:
        self.space = space
        self.polyhedron = space.polyhedron(cell) if isinstance(cell, Cell) else cell
        self.work = 0.0
        self._peaks = space.peaks if peaks is None else peaks
        matrix = self.polyhedron.matrix
        self._by_column = matrix.T.tocsr()
        # These can matter without loading the arc. The first is among them so that no LP is left with none.
        self._loosening = (
            np.bincount(np.append(matrix.indices[matrix.data < 0], 0), minlength=matrix.shape[1]) > 0
        )
        self._dual_values = np.zeros(len(space.arcs))
        self._covered = np.zeros((len(space.arcs), len(self.polyhedron.owner)))

    def is_empty(self) -> bool:
        return self._optimum(np.zeros(len(self._peaks))).status is Status.INFEASIBLE

    def maximise(self, weights: Floats) -> tuple[float, Floats]:
        """The largest weighted sum of rates, and a matrix that reaches it."""
        solution = self._solve(weights[self.polyhedron.owner] * self.polyhedron.scale)
        return solution.objective, self.polyhedron.rates @ solution.values

    def worst(self, split: Floats, floor: float = 0.0) -> float:
        """The largest utilisation of any arc under `split`, or `floor` if that is larger."""
        return self.peak(self.space.weights(split), floor)

    def peak(
        self,
        weights: Floats,
        floor: float = 0.0,
        offsets: Floats | float = 0.0,
        ceilings: Floats | float = np.inf,
    ) -> float:
        """As `worst`, for utilisations ``weights @ rates + offsets`` known to be at most `ceilings`."""
        added = np.broadcast_to(offsets, len(weights))
        limits = np.minimum(self.ceilings(weights) + added, ceilings)
        for arc in np.argsort(-limits, kind="stable").tolist():
            if limits[arc] <= floor * (1 + _SLACK):
                break
            floor = max(floor, self.load(arc, weights[arc]).objective + float(added[arc]))
        return floor

    def above(self, split: Floats, level: float) -> tuple[Indices, Floats]:
        """The arcs that `split` can load above `level`, each with its worst matrix."""
        weights = self.space.weights(split)
        doubtful = np.flatnonzero(self.ceilings(weights) > level).tolist()
        loads = {arc: self.load(arc, weights[arc]) for arc in doubtful}
        arcs = [arc for arc, solution in loads.items() if solution.objective > level]
        points = np.array([loads[arc].values for arc in arcs]).reshape(len(arcs), len(self._peaks))
        return np.array(arcs, dtype=np.intp), (self.polyhedron.rates @ points.T).T

    def ceilings(self, weights: Floats) -> Floats:
        """With no LP, a limit on each arc's ``weights @ rates``. After `load`, it is exact."""
        costs = weights[:, self.polyhedron.owner] * self.polyhedron.scale
        by_duals = self._dual_values + np.maximum(costs - self._covered, 0.0) @ self._peaks
        return np.minimum(np.maximum(costs, 0.0) @ self._peaks, by_duals)

    def load(self, arc: int, weights: Floats) -> Solution:
        """The LP of one arc's worst case, whose dual variables are kept."""
        solution = self._solve(weights[self.polyhedron.owner] * self.polyhedron.scale)
        duals = np.maximum(solution.duals, 0.0)
        self._dual_values[arc], self._covered[arc] = duals @ self.polyhedron.limits, self._by_column @ duals
        return solution

    def _solve(self, cost: Floats) -> Solution:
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
    def _warm(self) -> HighsSolver:
        return HighsSolver(self.polyhedron.program(np.zeros(self.space.pair_count)), presolve="off")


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
