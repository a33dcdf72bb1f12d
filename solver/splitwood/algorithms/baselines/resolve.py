"""Solving the routing afresh for each matrix, as a central optimiser without a plan does."""

from collections.abc import Callable

from splitwood.model import Floats, Problem
from splitwood.programs.optimum import Optimiser


def start(problem: Problem) -> Callable[[Floats], Floats]:
    optimiser = Optimiser(problem.table, thrifty=True)
    return lambda rates: optimiser.solve(rates)[1]
