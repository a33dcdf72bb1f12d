"""The matrices of a cell that load each arc the most."""

import numpy as np

from splitwood.lp import Solution, Status, WarmSolver
from splitwood.model import Floats, Indices
from splitwood.programs.polyhedron import Cell, Space

_SLACK = 1e-9


class Adversary:
    """One warm LP over a cell.

    The prices of each arc's last solve bound that arc under any later split, so most arcs need no LP.
    """

    def __init__(self, space: Space, cell: Cell) -> None:
        self.space = space
        self.polyhedron = space.polyhedron(cell)
        self._solver = WarmSolver(self.polyhedron.program(np.zeros(space.pair_count)), scale=True)
        self._paid = np.zeros(len(space.arcs))
        self._covered = np.zeros((len(space.arcs), len(self.polyhedron.owner)))

    def is_empty(self) -> bool:
        return self._solver.solve().status is Status.INFEASIBLE

    def maximise(self, weights: Floats) -> tuple[float, Floats]:
        """The largest weighted sum of rates, and a matrix that reaches it."""
        solution = self._solve(weights[self.polyhedron.owner] * self.polyhedron.scale)
        return solution.objective, self.polyhedron.rates @ solution.values

    def worst(self, split: Floats, floor: float = 0.0, ceilings: Floats | None = None) -> float:
        """The largest utilisation of any arc under `split`, or `floor` if that is larger.

        `ceilings` are utilisations that the arcs are known not to exceed.
        """
        costs, limits = self._limits(split)
        limits = limits if ceilings is None else np.minimum(limits, ceilings)
        for arc in np.argsort(-limits, kind="stable").tolist():
            if limits[arc] <= floor * (1 + _SLACK):
                break
            floor = max(floor, self._load(arc, costs[arc]).objective)
        return floor

    def most_added(self, split: Floats, other: Floats) -> Floats:
        """For each arc, an upper limit on how much more `other` can load it than `split` does."""
        added = np.maximum(self.space.weights(other - split), 0.0)
        return added[:, self.polyhedron.owner] @ (self.polyhedron.scale * self.space.peaks)

    def above(self, split: Floats, level: float) -> tuple[Indices, Floats]:
        """The arcs that `split` can load above `level`, each with its worst matrix."""
        costs, limits = self._limits(split)
        loads = {arc: self._load(arc, costs[arc]) for arc in np.flatnonzero(limits > level).tolist()}
        arcs = [arc for arc, solution in loads.items() if solution.objective > level]
        points = np.array([loads[arc].values for arc in arcs]).reshape(len(arcs), costs.shape[1])
        return np.array(arcs, dtype=np.intp), (self.polyhedron.rates @ points.T).T

    def _limits(self, split: Floats) -> tuple[Floats, Floats]:
        costs = self.space.weights(split)[:, self.polyhedron.owner] * self.polyhedron.scale
        unpriced = costs @ self.space.peaks
        return costs, np.minimum(
            unpriced, self._paid + np.maximum(costs - self._covered, 0.0) @ self.space.peaks
        )

    def _load(self, arc: int, cost: Floats) -> Solution:
        solution = self._solve(cost)
        prices = np.maximum(solution.duals, 0.0)
        matrix = self.polyhedron.matrix
        self._paid[arc] = prices @ self.polyhedron.limits
        self._covered[arc] = np.bincount(
            matrix.indices, matrix.data * prices.repeat(np.diff(matrix.indptr)), len(cost)
        )
        return solution

    def _solve(self, cost: Floats) -> Solution:
        self._solver.set_cost(cost)
        return self._solver.solve().require("the worst traffic matrix")
