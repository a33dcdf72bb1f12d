"""What is settled before the search: the static split, the drift, the ordinary split and the caps."""

import math
from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid import HybridOptions
from splitwood.algorithms.hybrid.ordinary import OrdinaryDay
from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.region.solver import OnsetCap, RegionSolver
from splitwood.algorithms.hybrid.static import best_static, least_bound
from splitwood.errors import InputError
from splitwood.lp import StoppedError
from splitwood.model import DEFAULT_BUCKETS, DEFAULT_DRIFT, DEFAULT_HYSTERESIS, Floats, Plan, Problem, Region
from splitwood.model.traffic_set import clamp_to_surge
from splitwood.programs.ordinary import fit_ordinary, parse_max_onset
from splitwood.programs.polyhedron import Space
from splitwood.running.monitor import Monitor

# Enough intervals to tell which leaves hold the history.
_MOST_INTERVALS = 2000
# The LP solver may pass a cap by about this much.
_INSIDE = 1 - 5e-7
# In a smaller tree, a region of its own for ordinary traffic would cost too much of the bound.
_LEAST_REGIONS_FOR_GUARD_CUTS = 8


class Preparation:
    """No tree gets below `floor`. With `guard_cuts`, the `ordinary` day gets a region of its own.

    `earlier` is the plan that is resumed.
    """

    def __init__(
        self, problem: Problem, space: Space, options: HybridOptions, earlier: Plan | None, monitor: Monitor
    ) -> None:
        self.problem, self.space, self.options, self.monitor = problem, space, options, monitor
        self.earlier, self.buckets = earlier, options.buckets or DEFAULT_BUCKETS
        self._cap = parse_max_onset(options.max_onset)
        self.static = best_static(problem, space, options, monitor)
        share = DEFAULT_DRIFT * (problem.history is not None) if options.drift is None else options.drift
        # Affine flows hold only inside their cell, so they get no hysteresis.
        self.drift = Drift(space, share, 0.0 if options.affine else DEFAULT_HYSTERESIS) if share else None
        self.ordinary, self.floor = self._ordinary_day(), least_bound(self.static)
        least_regions = 2 if options.mean_stretch else _LEAST_REGIONS_FOR_GUARD_CUTS
        can_guard = self.ordinary is not None and options.search == "best" and options.cuts != "axis"
        self.guard_cuts = can_guard and (options.regions or math.inf) >= least_regions
        if options.mean_stretch and (problem.history is None or not self.guard_cuts):
            raise InputError("--mean-stretch needs --traffic, and the default search with 2 regions or more")

    def capped_solver(self) -> RegionSolver:
        """The solver that keeps to ``--max-stale``, and without `guard_cuts` to ``--max-onset``."""
        solver, least, max_stale = self.static.solver, self.static.best.bound, self.options.max_stale
        if max_stale is not None:
            if self.static.optimal and max_stale < least * (1 - 1e-9):
                cause = f"no split is that good on the whole set; the least stale bound is {least:.6f}"
                raise InputError(f"--max-stale {max_stale:g}: {cause}")
            solver = replace(solver, max_stale=max(max_stale * _INSIDE, least))
        if self.ordinary and not self.guard_cuts and self._cap not in (None, "none"):
            bound = max(self._cap * _INSIDE, least) if isinstance(self._cap, float) else least
            solver = replace(solver, max_onset=OnsetCap(bound, self.ordinary.usual))
        return solver

    def _ordinary_day(self) -> OrdinaryDay | None:
        """The ordinary split of a history, or else of a resumed plan, or else the static one under a cap."""
        problem, space, surge = self.problem, self.space, self.problem.traffic_set.surge
        usual = np.array(surge.base if surge else problem.traffic_set.lower or np.zeros(space.pair_count))
        rates = usual[None] if problem.history is None else problem.history.for_pairs(problem.pairs)
        if problem.history is not None and rates.any():
            split = self._fitted(rates)
            usual = usual if surge else np.median(rates, axis=0)
        elif self.earlier and self._keeps_its_ordinary_split(self.earlier):
            split = self.earlier.ordinary_split
        elif self._cap not in (None, "none"):
            split = self._fitted(0 * rates)
        else:
            return None
        rates = rates[:: -(-len(rates) // _MOST_INTERVALS)]
        if self.drift and self.drift.clamped and surge:
            rates = np.array([clamp_to_surge(surge, matrix) for matrix in rates])
        widening = None if self.options.affine else self.drift
        return OrdinaryDay(space, split, rates / space.unit, usual / space.unit, widening, self.buckets)

    def _keeps_its_ordinary_split(self, earlier: Plan) -> bool:
        cap = self.static.best.bound if self._cap == "static" else self._cap
        most = min(cap if isinstance(cap, float) else np.inf, self.options.max_stale or np.inf)
        within_caps = (earlier.onset_bound or 0.0) * _INSIDE**2 <= most
        usable = not earlier.ordinary_split[~self.static.solver.allowed].any()
        return "ordinary_share" in earlier.figures and usable and within_caps

    def _fitted(self, rates: Floats) -> Floats:
        options, cap, static = self.options, self._cap, Region(self.static.best.split, self.static.best.bound)
        if not self.static.optimal:
            return static.split
        if options.regions == 1 and cap is None:
            # One split serves all traffic, so its onset bound is the plan's bound.
            cap = max(options.target or 0.0, static.bound)
        cap = cap * _INSIDE if isinstance(cap, float) else cap
        limits = options.max_stale and options.max_stale * _INSIDE, options.mean_stretch
        try:
            return fit_ordinary(
                self.problem, rates, static, cap, self.monitor, *limits, self.static.solver.allowed
            ).split
        except StoppedError:
            cause = "stopped before the ordinary split was fitted to the history"
            self.monitor.note(f"{cause}; the static split takes its place")
            return static.split
