"""A plan in a closed loop: traffic is measured, the policy decides, and its split takes effect."""

import copy
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.estimation import SimulatedCounters
from splitwood.evaluate.options import DrillOptions, ReplayOptions
from splitwood.model import Floats, Plan, round_to_buckets
from splitwood.switching import Decision, Switcher

# The verifier's tolerance, so that a peak at the live bound does not count as passing it.
_TOLERANCE = 1e-6


class Exposure(NamedTuple):
    """What true traffic met: the peak with buckets, its drift, and how they stand to the plan's promise.

    `drift` is None where the plan has no ranges, and the other two where no live bound is in force.
    """

    installed_peak: float
    drift: float | None
    drift_held: bool | None
    live_passed: bool | None


class Follower:
    """Without an estimator, the controller knows each matrix exactly once it has measured it."""

    def __init__(self, plan: Plan, options: ReplayOptions | DrillOptions) -> None:
        if faults := plan.ratio_faults():
            raise InputError(faults[0])
        self.plan, self.switcher, self._counters = plan, Switcher(plan, options.switching), None
        if options.estimator:
            noise = options.noise
            self._counters = SimulatedCounters(plan, options.estimator, None, noise, noise, options.seed)
        self.split = plan.ordinary_split
        self._installed: Floats | None = None
        self._estimate = plan.ordinary_rates

    @property
    def installed(self) -> Floats:
        """The split in force, as switches carry it."""
        if self._installed is None:
            self._installed = round_to_buckets(self.plan.table, self.split, self.plan.buckets)
        return self._installed

    def measure(self, rates: Floats) -> Floats:
        """The estimate of the true `rates`, under the split in force."""
        return self._counters.estimate(rates, self.installed) if self._counters else rates

    def decide(self, estimate: Floats, now: float) -> Decision:
        decision = self.switcher.decide(estimate, now)
        if decision.split is not self.split:
            self.split, self._installed = decision.split, None
        self._estimate = estimate
        return decision

    def meet(self, rates: Floats) -> Exposure:
        plan, live_bound = self.plan, self.switcher.live_bound
        peak, drift = (
            float(plan.table.utilisation(self.installed, rates).max()),
            plan.drift_between(self._estimate, rates),
        )
        if live_bound is None:
            return Exposure(peak, drift, None, None)
        held = drift is None or drift <= plan.drift + _TOLERANCE
        return Exposure(peak, drift, held, peak > live_bound * (1 + _TOLERANCE))

    def fork(self) -> "Follower":
        """A copy that goes on from the same state by itself."""
        twin = copy.copy(self)
        twin.switcher = copy.deepcopy(self.switcher, {id(self.plan): self.plan})
        twin._counters = self._counters.fork() if self._counters else None
        return twin


def share_true(flags: list[bool | None]) -> float | None:
    return None if None in flags else float(np.mean(np.array(flags)))


def count_true(flags: list[bool | None]) -> int | None:
    return None if None in flags else flags.count(True)
