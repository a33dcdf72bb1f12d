"""What is settled between the static split and the search: the caps, the drift and the ordinary split."""

from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid import HybridOptions
from splitwood.algorithms.hybrid.ordinary import OrdinaryDay
from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.region.solver import OnsetCap, RegionSolver
from splitwood.algorithms.hybrid.static import Static
from splitwood.errors import InputError
from splitwood.lp import StoppedError
from splitwood.model import DEFAULT_BUCKETS, Floats, Plan, Problem, Region
from splitwood.model.traffic_set import DEFAULT_DRIFT, DEFAULT_HYSTERESIS, clamp_to_surge
from splitwood.programs.ordinary import MaxOnset, fit_ordinary, parse_max_onset
from splitwood.programs.polyhedron import Space
from splitwood.running.monitor import Monitor

# Enough intervals to tell which leaves hold the history.
_MOST_INTERVALS = 2000
# The LP solver may pass a cap by about this much.
_INSIDE = 1 - 5e-7


def drift_of(problem: Problem, space: Space, options: HybridOptions) -> Drift | None:
    """Affine flows hold only inside their cell, so they get no hysteresis."""
    share = DEFAULT_DRIFT * (problem.history is not None) if options.drift is None else options.drift
    return Drift(space, share, 0.0 if options.affine else DEFAULT_HYSTERESIS) if share else None


def capped_solver(
    static: Static, options: HybridOptions, ordinary: OrdinaryDay | None, guard_cuts: bool
) -> RegionSolver:
    """The solver that keeps to ``--max-stale``, and without `guard_cuts` to ``--max-onset``."""
    solver, least = static.solver, static.best.bound
    if options.max_stale is not None:
        if static.optimal and options.max_stale < least * (1 - 1e-9):
            cause = f"no split is that good on the whole set; the least stale bound is {least:.6f}"
            raise InputError(f"--max-stale {options.max_stale:g}: {cause}")
        solver = replace(solver, max_stale=max(options.max_stale * _INSIDE, least))
    cap = parse_max_onset(options.max_onset)
    if ordinary and not guard_cuts and cap not in (None, "none"):
        bound = max(cap * _INSIDE, least) if isinstance(cap, float) else least
        solver = replace(solver, max_onset=OnsetCap(bound, ordinary.usual))
    return solver


def ordinary_day(
    problem: Problem,
    static: Static,
    options: HybridOptions,
    drift: Drift | None,
    earlier: Plan | None,
    monitor: Monitor,
) -> OrdinaryDay | None:
    """The ordinary split of a history, or else of a resumed plan, or else the static one under a cap."""
    space, cap, surge = static.solver.space, parse_max_onset(options.max_onset), problem.traffic_set.surge
    usual = np.array(surge.base if surge else problem.traffic_set.lower or np.zeros(space.pair_count))
    rates = usual[None] if problem.history is None else problem.history.for_pairs(problem.pairs)
    if problem.history is not None and rates.any():
        split = _fitted(problem, static, options, rates, cap, monitor)
        usual = usual if surge else np.median(rates, axis=0)
    elif earlier and _keeps_its_ordinary_split(earlier, static, options, cap):
        split = earlier.ordinary_split
    elif cap not in (None, "none"):
        split = _fitted(problem, static, options, 0 * rates, cap, monitor)
    else:
        return None
    rates = rates[:: -(-len(rates) // _MOST_INTERVALS)]
    if drift and drift.clamped and surge:
        rates = np.array([clamp_to_surge(surge, matrix) for matrix in rates])
    widening = None if options.affine else drift
    return OrdinaryDay(
        space, split, rates / space.unit, usual / space.unit, widening, options.buckets or DEFAULT_BUCKETS
    )


def _keeps_its_ordinary_split(earlier: Plan, static: Static, options: HybridOptions, cap: MaxOnset) -> bool:
    most = min(
        static.best.bound if cap == "static" else cap if isinstance(cap, float) else np.inf,
        options.max_stale or np.inf,
    )
    usable = not earlier.ordinary_split[~static.solver.allowed].any()
    return (
        "ordinary_share" in earlier.figures and usable and (earlier.onset_bound or 0.0) * _INSIDE**2 <= most
    )


def _fitted(
    problem: Problem, static: Static, options: HybridOptions, rates: Floats, cap: MaxOnset, monitor: Monitor
) -> Floats:
    if not static.optimal:
        return static.best.split
    if options.regions == 1 and cap is None:
        # One split serves all traffic, so its onset bound is the plan's bound.
        cap = max(options.target or 0.0, static.best.bound)
    try:
        return fit_ordinary(
            problem.table,
            problem.traffic_set,
            rates,
            Region(static.best.split, static.best.bound),
            cap * _INSIDE if isinstance(cap, float) else cap,
            monitor,
            problem.history.probabilities if problem.history else None,
            allowed=static.solver.allowed,
            max_stale=options.max_stale and options.max_stale * _INSIDE,
            mean_stretch=options.mean_stretch,
        ).split
    except StoppedError:
        monitor.note(
            "stopped before the ordinary split was fitted to the history; the static split takes its place"
        )
        return static.best.split
