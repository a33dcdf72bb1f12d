"""Solving and routing from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.model import Floats, Plan, Problem
from splitwood.problems import Ends
from splitwood.running.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Routing:
    """What a plan does with one matrix. `utilisation` has one value for each of the network's arcs."""

    region: int
    ratios: Mapping[Ends, tuple[float, ...]]
    utilisation: Floats

    @property
    def peak(self) -> float:
        return float(self.utilisation.max())


def solve(
    problem: Problem, method: str = "hybrid", *, monitor: Monitor | None = None, **options: Any
) -> Plan:
    """A plan for `problem`. `options` are the method's flags, as in ``regions=64`` or ``time_limit=10``."""
    if not isinstance(problem, Problem):
        raise InputError("solve takes a Problem; splitwood.load_problem(network, ...) makes one")
    return run_method(method, problem, monitor, **options)


def route(plan: Plan, rates: Mapping[Ends, float] | Sequence[float] | Floats) -> Routing:
    """Walk the tree for one matrix: rates in bit/s by (source, target), or one a pair in the plan's order."""
    ends = [(pair.source, pair.target) for pair in plan.pairs]
    if isinstance(rates, Mapping):
        if unknown := rates.keys() - set(ends):
            raise InputError(f"the plan has no pair {min(unknown, key=str)}")
        rates = [rates.get(pair, 0.0) for pair in ends]
    vector = np.asarray(rates, dtype=np.float64)
    if vector.shape != (len(ends),):
        raise InputError(f"expected one rate for each of the plan's {len(ends)} pairs")
    if not (np.isfinite(vector) & (vector >= 0)).all():
        raise InputError("rates must be numbers, zero or more")
    split = plan.split_at(vector)
    ratios = {pair: tuple(part.tolist()) for pair, part in zip(ends, plan.table.by_pair(split), strict=True)}
    return Routing(plan.region_of(vector), ratios, plan.table.utilisation(split, vector))
