"""Baselines that have no plan, but choose a new split for each measurement."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from splitwood.model import Floats, Problem


@dataclass(frozen=True)
class Balancer:
    """A baseline that has no plan, but chooses a new split for each measurement.

    `starter` names, as ``module:function``, a ``start(problem) -> step``.

    ``step(rates) -> split`` is called once an interval, in order, with the latest measurement, or with
    `foresight` the interval's own matrix. `paths` is a rule for the balancer's own paths.
    """

    name: str
    summary: str
    starter: str
    paths: str | None = None
    foresight: bool = False

    def start(self, problem: Problem) -> Callable[[Floats], Floats]:
        return cast("Callable[[Floats], Floats]", pkgutil.resolve_name(self.starter)(problem))


def solve_afresh(problem: Problem) -> Callable[[Floats], Floats]:
    """The best split for each matrix, as a central optimiser without a plan finds it."""
    # Listing the methods must not wait for a solver to load.
    from splitwood.programs.optimum import Optimiser

    optimiser = Optimiser(problem.table, short_paths=True)
    return lambda rates: optimiser.solve(rates)[1]
