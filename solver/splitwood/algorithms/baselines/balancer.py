"""Baselines that have no plan, but choose a new split for each measurement.

A package under `splitwood.algorithms` registers them by listing `BALANCERS` in its ``__init__``;
another distribution uses the entry-point group ``splitwood.balancers``.
"""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, cast

from splitwood import algorithms

if TYPE_CHECKING:
    from splitwood.model import Floats, Problem


@dataclass(frozen=True)
class Balancer:
    """`starter` names, as ``module:function``, a ``start(problem) -> step``.

    ``step(rates) -> split`` is called once an interval, in order, with the latest measurement, or with
    `foresight` the interval's own matrix. `paths` is a rule for the balancer's own paths.
    """

    name: str
    summary: str
    starter: str
    paths: str | None = None
    foresight: bool = False

    def start(self, problem: "Problem") -> "Callable[[Floats], Floats]":
        module, _, function = self.starter.partition(":")
        return cast("Callable[[Floats], Floats]", getattr(importlib.import_module(module), function)(problem))


@functools.cache
def balancers() -> Mapping[str, Balancer]:
    """Every registered balancer, by name."""
    found: list[Balancer] = []
    for module in pkgutil.iter_modules(algorithms.__path__, f"{algorithms.__name__}."):
        if module.ispkg:
            found += getattr(importlib.import_module(module.name), "BALANCERS", ())
    found += [entry.load() for entry in entry_points(group="splitwood.balancers")]
    return {balancer.name: balancer for balancer in found}
