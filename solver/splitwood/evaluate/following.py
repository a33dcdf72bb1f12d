"""A plan in a closed loop: traffic is measured, the policy decides, and its split takes effect."""

import copy
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.estimation.registry import SimulatedCounters
from splitwood.evaluate.options import DrillOptions, ReplayOptions
from splitwood.model import Floats, Plan
from splitwood.rerouting.rebalance import Rebalancer
from splitwood.switching import Decision, Switcher
from splitwood.switching.adaptation import Adaptation
from splitwood.switching.failover import Conditions, Failover, Rerouting, arcs_named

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
    """Without an estimator, the controller knows each matrix exactly once it has measured it.

    `split` is over `table`, which also has the backup and repair paths. A pair that is cut off has none.
    """

    def __init__(self, plan: Plan, options: ReplayOptions | DrillOptions) -> None:
        if faults := plan.ratio_faults():
            raise InputError(faults[0])
        self.plan, self.switcher, self._counters = plan, Switcher(plan, options.switching), None
        self.conditions = Conditions(arcs_named(plan, options.down))
        self.failover = failover = Failover(plan, self.conditions.down)
        self.table, self.adaptation = failover.table, Adaptation(failover, plan.ordinary_split)
        self.live_bound = self.switcher.live_bound if failover.is_intact(self.conditions) else None
        self._rebalancer = Rebalancer(failover) if options.rebalance else None
        if options.estimator:
            noise = options.noise
            self._counters = SimulatedCounters(
                plan, options.estimator, None, noise, noise, options.seed, self.table
            )
        self.split = self.adaptation.choose(plan.ordinary_split, None, self.conditions, inside=True).split
        # A tree returns to the same few splits.
        self._rounded = functools.lru_cache(64)(
            lambda split: Rerouting(failover.table, np.frombuffer(split)).rounded(plan.buckets).split
        )
        self._estimate = plan.ordinary_rates
        self._installed: Floats | None = None

    @property
    def installed(self) -> Floats:
        """The split in force, as switches carry it."""
        if self._installed is None:
            self._installed = self._rounded(self.split.tobytes())
        return self._installed

    def measure(self, rates: Floats) -> Floats:
        """The estimate of the true `rates`, under the split in force."""
        return self._counters.estimate(rates, self.installed) if self._counters else rates

    def decide(self, estimate: Floats, now: float) -> Decision:
        """The policy's decision, with the reason for what is really in force."""
        decision, adaptation = self.switcher.decide(estimate, now), self.adaptation
        adaptation.choose(decision.split, estimate, self.conditions, inside=decision.alarm is None)
        if self._rebalancer and (question := adaptation.question):
            adaptation.take(question, self._rebalancer.answer(question))
        if changed := not np.array_equal(adaptation.routing.split, self.split):
            self.split, self._installed = adaptation.routing.split, None
        self._estimate, reason = estimate, adaptation.reason
        return replace(decision, reason=reason, switched=changed) if reason else decision

    def meet(self, rates: Floats) -> Exposure:
        plan, live_bound = self.plan, self.live_bound
        peak = float(self.table.utilisation(self.installed, rates).max())
        drift = plan.drift_between(self._estimate, rates)
        if live_bound is None:
            return Exposure(peak, drift, None, None)
        held = drift is None or drift <= plan.drift + _TOLERANCE
        return Exposure(peak, drift, held, peak > live_bound * (1 + _TOLERANCE))

    def fork(self) -> "Follower":
        """A copy that goes on from the same state by itself."""
        twin = copy.copy(self)
        twin.switcher, twin.adaptation = self.switcher.fork(), copy.copy(self.adaptation)
        twin._counters = self._counters.fork() if self._counters else None
        return twin


def share_true(flags: list[bool | None]) -> float | None:
    return None if None in flags else float(np.mean(np.array(flags)))


def count_true(flags: list[bool | None]) -> int | None:
    return None if None in flags else flags.count(True)
