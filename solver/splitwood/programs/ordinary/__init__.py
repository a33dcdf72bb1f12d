"""The ordinary split: fitted to measured traffic, with a limit on what a sudden surge can do to it.

A split's *cost* is its peak utilisation, averaged over a sample of the history in which each interval counts
relative to its own size. Its *onset bound* is its worst case on the whole traffic set. One trades against the
other, and each point of that trade is a linear program.
"""

import contextlib
import math
from typing import Literal, TypeAlias

import numpy as np

from splitwood.errors import InputError
from splitwood.graph.arcs import stretch_costs
from splitwood.lp import Flags, StoppedError
from splitwood.model import Floats, PathTable, Problem, Region, TrafficSet
from splitwood.programs.onset import OnsetProgram
from splitwood.programs.ordinary.descent import Descent, DescentFit
from splitwood.programs.ordinary.exact import ExactFit
from splitwood.programs.ordinary.sample import Sample, Stretch
from splitwood.running.monitor import Monitor

MaxOnset: TypeAlias = float | Literal["static", "none"] | None

# What the default may cost on the history, over the split that ignores surges.
_ALLOWED_COST = 0.02
# From here on, a sudden surge is enough worse than under the static split to tell the user.
_WELL_ABOVE_STATIC = 1.15
# The simplex method's time grows faster than the square of the paths, and a descent's in step with them.
# They take about as long at half this size, and the exact answer is worth a few seconds more.
_MOST_PATHS_EXACT = 4000
# Bounds are printed with four decimals, and a cap copied from there must be accepted.
_PRINTED = 1e-4


def parse_max_onset(value: str | float | None) -> MaxOnset:
    """The value of ``--max-onset``: a bound, ``static``, ``none``, or None for the default."""
    if value is None or value in ("static", "none"):
        return None if value is None else "static" if value == "static" else "none"
    try:
        bound = float(value)
    except ValueError:
        bound = math.nan
    if not (math.isfinite(bound) and bound > 0):
        raise InputError(f"--max-onset must be a utilisation such as 1.5, static or none, not {value!r}")
    return bound


def safest_split(table: PathTable, traffic_set: TrafficSet) -> Region:
    """The static split: the one with the least worst case on `traffic_set`."""
    if descent := _descent_for(table, traffic_set):
        return descent.judged(descent.minimise(descent.onset))
    program = OnsetProgram(table, traffic_set)
    program.solver.set_cost(np.eye(1, program.solver.shape[1], program.onset)[0])
    while True:
        split, values = program.solve("the static split")
        if not program.guard(split, values[program.onset]):
            return Region(split, program.worst(split))


def fit_ordinary(
    problem: Problem,
    history: Floats,
    static: Region,
    max_onset: MaxOnset = None,
    monitor: Monitor | None = None,
    max_stale: float | None = None,
    mean_stretch: float | None = None,
    allowed: Flags | None = None,
) -> Region:
    """The best split for `history` (one matrix a row) whose onset bound is at most `max_onset`.

    By default it is the safest split that costs at most 2% more than the best. Where the cap allows it, the
    split carries the base of a surge set within capacity. The problem's probabilities, if any, weigh the
    rows. Only the `allowed` paths carry traffic, and `max_stale` is a further cap, which leaves the default
    as it is. Its paths are as short as that allows, and within `mean_stretch` in any case.
    """
    monitor, cap = monitor or Monitor(), _cap(max_onset, static)
    table, traffic_set = problem.table, problem.traffic_set
    probabilities = problem.history.probabilities if problem.history else None
    weights = np.ones(len(history)) if probabilities is None else probabilities
    busy = history.any(axis=1) & (weights > 0)
    if not busy.any():
        return static
    monitor.step("fitting the ordinary split to the history")
    sample = Sample(table, history[busy], weights[busy], static.split)
    usual = traffic_set.surge.arrays[0] if traffic_set.surge else sample.mean
    stretch = Stretch(stretch_costs(table, usual), mean_stretch or math.inf)
    if (least := float(stretch.costs @ stretch.shortest(table, allowed))) > stretch.most + _PRINTED:
        raise InputError(f"--mean-stretch {mean_stretch:g} cannot be met: these paths give {least:.4f}")
    stretch = stretch._replace(most=max(stretch.most, least))
    if descent := _descent_for(table, traffic_set, allowed):
        fit: ExactFit | DescentFit = DescentFit(descent, sample, static, stretch)
    else:
        fit = ExactFit(OnsetProgram(table, traffic_set), sample, static.split, stretch, allowed)
    ordinary = fit.cheapest(cap)
    if max_onset is None:
        ordinary = fit.safest(ordinary, sample.cost(ordinary.split) * (1 + _ALLOWED_COST))
    if max_stale is not None and ordinary.bound > max_stale:
        ordinary = fit.cheapest(max(max_stale, static.bound))
    if isinstance(fit, ExactFit):
        guarded = max_onset != "none" or max_stale is not None
        with contextlib.suppress(StoppedError):
            ordinary = fit.shorter(ordinary, min(cap, max_stale or math.inf), guarded)
            ordinary = fit.safer_after_failure(ordinary, usual, guarded)
    if max_onset is mean_stretch is None and ordinary.bound > _WELL_ABOVE_STATIC * static.bound:
        monitor.note(
            f"a sudden surge can load a link to {ordinary.bound:.0%} under the ordinary split, against "
            f"{static.bound:.0%} under the static split; --max-onset BOUND or --max-onset static lowers "
            "that, at some cost on an ordinary day"
        )
    return ordinary


def _cap(max_onset: MaxOnset, static: Region) -> float:
    if max_onset is None or isinstance(max_onset, str):
        return static.bound if max_onset == "static" else math.inf
    if max_onset < static.bound - _PRINTED:
        cause = f"--max-onset {max_onset:g} cannot be met: the best static split has {static.bound:.4f}"
        raise InputError(f"{cause}; --max-onset static asks for that")
    return max(max_onset, static.bound)


def _descent_for(table: PathTable, traffic_set: TrafficSet, allowed: Flags | None = None) -> Descent | None:
    surge = traffic_set.plain_surge
    if surge and surge.budget <= 1 and len(table.paths) > _MOST_PATHS_EXACT:
        return Descent(table, surge, allowed)
    return None
