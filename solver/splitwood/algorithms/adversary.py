"""The matrices of a cell that load each arc the most."""

import numpy as np

from splitwood.algorithms.polyhedron import Cell, Space
from splitwood.lp import WarmSolver
from splitwood.model import Floats


class Adversary:
    def __init__(self, space: Space, cell: Cell) -> None:
        self.space = space
        self.polyhedron = space.polyhedron(cell)
        self._solver = WarmSolver(self.polyhedron.program(np.zeros(space.pair_count)), scale=True)

    def maximise(self, weights: Floats) -> tuple[float, Floats]:
        self._solver.set_cost(weights @ self.polyhedron.rates)
        solution = self._solver.solve().require("the worst traffic matrix")
        return solution.objective, self.polyhedron.rates @ solution.values

    def worst(self, split: Floats) -> float:
        """The largest utilisation of any arc under `split`."""
        return max(self.maximise(weights)[0] for weights in self.space.weights(split))
