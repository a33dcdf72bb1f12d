"""The matrices of a cell that load each arc the most."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from splitwood.lp import HighsSolver, Program, Solution, Status, solve_once, work_of
from splitwood.model import Floats, Indices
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
