"""The switching policy.

The plan prescribes a split for every estimate. The policy follows it, with these exceptions:

- Hysteresis and a hold-down keep the split in force. Under a live bound they do so only within the plan's own
  hysteresis, and otherwise only while that split keeps the plan's bound at the estimate.
- Outside the traffic set nothing is proven, so whichever of the prescribed and the static split
  loads the links least at the estimate is the safe split.
- Without a fresh estimate the static split is the safe one: it has the least worst case.
- A pinned region overrides everything.
"""

import copy
import enum
import math
from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError
from splitwood.model import DEFAULT_HYSTERESIS, Floats, PathTable, Plan
from splitwood.options import option
from splitwood.switching.choices import Choice, choices_of

_ROUNDING = 1e-9
_ROUNDS = 60
_SHARPNESS = 25.0
_STEP = 0.15
_MEMORY = 0.8


@dataclass(frozen=True)
class SwitchingOptions:
    """`hysteresis` is how far past a cut the rate must be, as a share of the threshold; by default it is the
    plan's own if the plan has a live bound, and else 0.03. `hold_down` is the least time between changes, in
    seconds. `tolerance` is how far outside the traffic set an estimate may lie, as a share of the limit,
    before it raises the alarm.
    """

    hysteresis: float | None = option(
        None,
        f"How far past a cut traffic must go. Default: the plan's, or {DEFAULT_HYSTERESIS}.",
        metavar="SHARE",
    )
    hold_down: float = option(3.0, "The least time between changes of region.", metavar="SECONDS")
    tolerance: float = 0.02

    def __post_init__(self) -> None:
        for name, share in (("hysteresis", self.hysteresis or 0.0), ("tolerance", self.tolerance)):
            if not 0 <= share < 1:
                raise InputError(f"{name} must be at least 0 and below 1, not {share:g}")
        if not (math.isfinite(self.hold_down) and self.hold_down >= 0):
            raise InputError(f"the hold-down must be a number, zero or more, not {self.hold_down:g}")


class Alarm(enum.StrEnum):
    OUTSIDE = "outside"
    STALE = "stale"


@dataclass(frozen=True, eq=False)
class Decision:
    """The routing to have in force, and why.

    `region` is None for the static split. `walked` is the region that the tree names, and `utilisation`
    the peak under `split`, both at the estimate and None without one. `switched` says that `region`
    differs from the one in force before; an affine region's `split` also moves without that. A blend is
    always region 0, and has `switched` whenever its split changes; `weights` are those of its vertices, and
    None while the ordinary or the static split serves.
    """

    region: int | None
    split: Floats
    switched: bool
    reason: str
    alarm: Alarm | None = None
    walked: int | None = None
    utilisation: float | None = None
    weights: Floats | None = None


class Switcher:
    """Decides, estimate after estimate, which of a plan's splits is in force.

    `hysteresis` is the one in use. `live_bound` is the plan's, or None if it has none or the options void
    it; `warning` then says so.
    """

    def __init__(self, plan: Plan, options: SwitchingOptions | None = None) -> None:
        self.plan = plan
        self.options = options or SwitchingOptions()
        self.pinned: int | None = None
        usual = DEFAULT_HYSTERESIS if plan.live_bound is None else plan.hysteresis
        self.hysteresis = usual if self.options.hysteresis is None else self.options.hysteresis
        self.live_bound, self.warning = plan.live_bound, None
        if plan.live_bound is not None and self.hysteresis > plan.hysteresis and not plan.is_static:
            self.live_bound = None
            self.warning = (
                f"a hysteresis of {self.hysteresis:g} is looser than the plan's {plan.hysteresis:g}, "
                f"so the live bound of {plan.live_bound:.1%} does not hold"
            )
        self._choices = choices_of(plan)
        self._has_static = plan.static is not None and (len(plan.regions) > 1 or plan.blend is not None)
        self._in_force: Choice | None = None
        self._hold_until = -math.inf

    def pin(self, region: int | None) -> None:
        """Use `region` from the next decision on, whatever the traffic; None releases the pin."""
        self._require_region(region)
        self.pinned = region

    def resume(self, region: int | None) -> None:
        """Take `region` (None: the static split) as in force, after a restart or a rolled-back change."""
        self._require_region(region)
        self._in_force = self._stored(region) if region is not None or self._has_static else None
        self._hold_until, self._choices = -math.inf, choices_of(self.plan)

    def fork(self) -> "Switcher":
        """A copy that goes on from the same state by itself."""
        twin = copy.copy(self)
        twin._choices = copy.copy(self._choices)
        return twin

    def decide(self, rates: Floats | None, now: float) -> Decision:
        """The routing for the estimate `rates` (bit/s, one a pair) at `now` seconds.

        Pass None when there is no fresh estimate.
        """
        if rates is None or not np.isfinite(rates).all():
            return self._without_estimate()
        walked = self._choices.prescribed(rates)
        outside = proven_outside(self.plan, rates, walked.split, walked.peak, self.options.tolerance)
        if self.pinned is not None:
            chosen, reason = self._choices.of_region(self.pinned, rates), f"region {self.pinned} is pinned"
        elif outside:
            chosen, reason = self._choose_outside(walked, rates, now)
        else:
            chosen, reason = self._choose_inside(walked, rates, now)
        switched = self._put_in_force(chosen, now + self.options.hold_down)
        alarm = Alarm.OUTSIDE if outside else None
        return Decision(
            chosen.region, chosen.split, switched, reason, alarm, walked.region, chosen.peak, chosen.weights
        )

    def _without_estimate(self) -> Decision:
        if self.pinned is not None:
            chosen, reason = self._stored(self.pinned), f"region {self.pinned} is pinned"
        elif self._has_static:
            chosen, reason = self._stored(None), "the static split is safest"
        else:
            idle = np.zeros(len(self.plan.pairs))
            chosen = self._stored(self._in_force.region if self._in_force else self.plan.region_of(idle))
            reason = f"{self._choices.name(chosen)} stays, as the plan has no other safe split"
        # No hold-down: the first fresh estimate should take effect at once.
        switched = self._put_in_force(chosen, -math.inf)
        return Decision(chosen.region, chosen.split, switched, f"no fresh counters: {reason}", Alarm.STALE)

    def _choose_inside(self, walked: Choice, rates: Floats, now: float) -> tuple[Choice, str]:
        choices, urgency = self._choices, ""
        if self._in_force and self._in_force.same_as(walked):
            return walked, choices.why(walked)
        if self._in_force:
            staying = choices.kept(self._in_force, rates)
            name = choices.name(staying)
            if self._breaks_bound(staying) and walked.peak < staying.peak:
                urgency = f"; {name} would load a link to {staying.peak:.1%}, above the bound"
            elif choices.is_near(staying, rates, self.hysteresis):
                return staying, f"{name} stays: {choices.why_near(walked)}"
            elif self._is_held(staying, rates, now):
                return staying, f"{name} stays: the hold-down has {self._hold_until - now:.3g} s to run"
        return walked, choices.why_changed(walked, rates) + urgency

    def _choose_outside(self, walked: Choice, rates: Floats, now: float) -> tuple[Choice, str]:
        choices, safest = self._choices, walked
        if self._has_static and (static := choices.of_region(None, rates)).peak < walked.peak - _ROUNDING:
            safest = static
        chosen, verdict = safest, "is the safe split"
        if self._in_force and not self._in_force.same_as(safest):
            staying = choices.kept(self._in_force, rates)
            close = staying.peak <= safest.peak * (1 + self.hysteresis)
            eligible = staying.region is None or choices.is_near(staying, rates, self.hysteresis)
            if self._breaks_bound(staying):
                waits = close and eligible and self._breaks_bound(safest)
            else:
                waits = (close and eligible) or self._is_held(staying, rates, now)
            if waits:
                chosen, verdict = staying, "stays"
        name = choices.name(chosen)
        return chosen, f"traffic is outside the set: {name} {verdict}, and loads a link to {chosen.peak:.1%}"

    def _is_held(self, staying: Choice, rates: Floats, now: float) -> bool:
        """Whether the hold-down keeps a split in force. Under a live bound it yields at the plan's limit."""
        if now >= self._hold_until:
            return False
        return self.plan.live_bound is None or self._choices.is_near(staying, rates, self.plan.hysteresis)

    def _breaks_bound(self, choice: Choice) -> bool:
        return choice.peak > max(self.plan.bound, self.plan.live_bound or 0.0) * (1 + _ROUNDING)

    def _stored(self, region: int | None) -> Choice:
        routing = self.plan.static if region is None else self.plan.regions[region]
        assert routing is not None
        return Choice(region, routing.split, math.nan)

    def _put_in_force(self, choice: Choice, hold_until: float) -> bool:
        switched = self._in_force is not None and not self._in_force.same_as(choice)
        if switched:
            self._hold_until = hold_until
        self._in_force = choice
        return switched

    def _require_region(self, region: int | None) -> None:
        if region is not None and not 0 <= region < len(self.plan.regions):
            raise InputError(f"there is no region {region}; the plan has 0 to {len(self.plan.regions) - 1}")


def proven_outside(plan: Plan, rates: Floats, split: Floats, peak: float, tolerance: float) -> bool:
    """Whether `rates` is outside the set by more than `tolerance`.

    `split` is what the plan prescribes for `rates`, and `peak` the largest utilisation under it.
    There are no false alarms; a matrix just beyond the routable set may go unnoticed.
    """
    limit = 1 + max(tolerance, 1e-6)
    if (surge := plan.clamping_surge) and plan.live_bound and plan.drift:
        # The live bound allows for an estimate that is wrong by the drift, so the truth may still be inside.
        nearer = rates - np.maximum(rates - surge.arrays[0], 0.0) * plan.drift / (surge.budget + plan.drift)
        return peak > plan.live_bound * limit or not plan.traffic_set.within_limits(nearer, limit - 1)
    if peak > plan.bound * limit or not plan.traffic_set.within_limits(rates, limit - 1):
        return True
    limit *= plan.traffic_set.routable_share
    return plan.traffic_set.routable and peak > limit and _overloads(plan.table, rates, split, limit)


def _overloads(table: PathTable, rates: Floats, split: Floats, limit: float) -> bool:
    """Whether every split is shown to load some link beyond `limit`.

    Give the links prices that sum to 1. No split's peak is below the cost of sending every pair on
    its cheapest path (LP duality). Prices that rise with the load, while traffic drifts to the
    cheaper paths, soon come close to the best.
    """
    arcs, paths = table.crossings
    per_rate = 1 / table.network.capacities[arcs]
    split = table.normalise(split + 0.05)
    smoothed = np.zeros(len(split))
    for round_number in range(_ROUNDS):
        utilisation = table.utilisation(split, rates)
        if utilisation.max() <= limit:
            return False
        prices = np.exp(_SHARPNESS * (utilisation / utilisation.max() - 1))
        costs = np.bincount(paths, prices[arcs] * per_rate, len(split)) / prices.sum()
        smoothed += (costs - smoothed) * (1 - _MEMORY if round_number else 1)
        if np.minimum.reduceat(smoothed, table.starts) @ rates > limit:
            return True
        dearest = np.maximum.reduceat(costs, table.starts)[table.pair_of_path]
        split = table.normalise(split * np.exp(-_STEP * costs / dearest))
    return False
