"""Solving the routing afresh for each matrix, as a central optimiser without a plan does."""

from collections.abc import Callable

from splitwood.evaluate.optimum import Optimiser
from splitwood.model import Floats, Problem


def start(problem: Problem) -> Callable[[Floats], Floats]:
    optimiser = Optimiser(problem.table, thrifty=True)
    return lambda rates: optimiser.solve(rates)[1]
