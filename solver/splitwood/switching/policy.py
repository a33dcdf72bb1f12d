"""The switching policy.

The tree names a region for every matrix. The policy follows it, with these exceptions:

- Hysteresis and a hold-down keep the routing in force, but only while it keeps the plan's bound.
- Outside the traffic set nothing is proven, so whichever of the tree's region and the static split
  loads the links least at the estimate is the safe split.
- Without a fresh estimate the static split is the safe one: it has the least worst case.
- A pinned region overrides everything.
"""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Floats, Leaf, Plan, Side
from splitwood.switching.membership import proven_outside
from splitwood.switching.wording import routing_name, side_text

_ROUNDING = 1e-9


@dataclass(frozen=True)
class SwitchingOptions:
    """`hysteresis` is how far past a cut the rate must be, as a share of the threshold. `hold_down` is
    the least time between changes, in seconds. `tolerance` is how far outside the traffic set an
    estimate may lie, as a share of the limit, before it raises the alarm.
    """

    hysteresis: float = 0.03
    hold_down: float = 3.0
    tolerance: float = 0.02

    def __post_init__(self) -> None:
        for name in ("hysteresis", "tolerance"):
            if not 0 <= getattr(self, name) < 1:
                raise InputError(f"{name} must be at least 0 and below 1, not {getattr(self, name):g}")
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
    differs from the one in force before; an affine region's `split` also moves without that.
    """

    region: int | None
    split: Floats
    switched: bool
    reason: str
    alarm: Alarm | None = None
    walked: int | None = None
    utilisation: float | None = None


class _Routing(NamedTuple):
    region: int | None
    split: Floats
    peak: float


class Switcher:
    """Decides, estimate after estimate, which of a plan's splits is in force."""

    def __init__(self, plan: Plan, options: SwitchingOptions | None = None) -> None:
        self.plan = plan
        self.options = options or SwitchingOptions()
        self.pinned: int | None = None
        self._has_static = plan.static is not None and len(plan.regions) > 1
        self._started = False
        self._region: int | None = None
        self._hold_until = -math.inf
        self._last_walk: list[Side] = []

    def pin(self, region: int | None) -> None:
        """Use `region` from the next decision on, whatever the traffic; None releases the pin."""
        if region is not None:
            self._require_region(region)
        self.pinned = region

    def resume(self, region: int | None) -> None:
        """Take `region` (None: the static split) as in force, after a restart or a rolled-back change."""
        if region is not None:
            self._require_region(region)
        self._started = region is not None or self._has_static
        self._region, self._hold_until, self._last_walk = region, -math.inf, []

    def decide(self, rates: Floats | None, now: float) -> Decision:
        """The routing for the estimate `rates` (bit/s, one a pair) at `now` seconds.

        Pass None when there is no fresh estimate.
        """
        if rates is None or not np.isfinite(rates).all():
            return self._without_estimate()
        walked = self._routing(self.plan.region_of(rates), rates)
        outside = proven_outside(self.plan, rates, walked.split, walked.peak, self.options.tolerance)
        if self.pinned is not None:
            chosen, reason = self._routing(self.pinned, rates), f"region {self.pinned} is pinned"
        elif outside:
            chosen, reason = self._choose_outside(walked, rates, now)
        else:
            chosen, reason = self._choose_inside(walked, rates, now)
        switched = self._put_in_force(chosen.region, now + self.options.hold_down)
        alarm = Alarm.OUTSIDE if outside else None
        return Decision(chosen.region, chosen.split, switched, reason, alarm, walked.region, chosen.peak)

    def _without_estimate(self) -> Decision:
        if self.pinned is not None:
            region, reason = self.pinned, f"region {self.pinned} is pinned"
        elif self._has_static:
            region, reason = None, "the static split is safest"
        else:
            region = self._region if self._started else self.plan.region_of(np.zeros(len(self.plan.pairs)))
            reason = f"{routing_name(region)} stays, as the plan has no other safe split"
        routing = self.plan.static if region is None else self.plan.regions[region]
        assert routing is not None
        # No hold-down: the first fresh estimate should take effect at once.
        switched = self._put_in_force(region, -math.inf)
        return Decision(region, routing.split, switched, f"no fresh counters: {reason}", Alarm.STALE)

    def _choose_inside(self, walked: _Routing, rates: Floats, now: float) -> tuple[_Routing, str]:
        if self._started and self._region == walked.region:
            return walked, f"traffic is in region {walked.region}"
        urgency = ""
        if self._started:
            staying = self._routing(self._region, rates)
            name = routing_name(staying.region)
            if self._breaks_bound(staying) and walked.peak < staying.peak:
                urgency = f"; {name} would load a link to {staying.peak:.1%}, above the bound"
            elif self._near(staying.region, rates):
                return staying, f"{name} stays: traffic is only just inside region {walked.region}"
            elif now < self._hold_until:
                return staying, f"{name} stays: the hold-down has {self._hold_until - now:.3g} s to run"
        return walked, f"traffic is in region {walked.region}{self._deciding_cut(rates)}{urgency}"

    def _choose_outside(self, walked: _Routing, rates: Floats, now: float) -> tuple[_Routing, str]:
        safest = walked
        if self._has_static and (static := self._routing(None, rates)).peak < walked.peak - _ROUNDING:
            safest = static
        chosen, verdict = safest, "is the safe split"
        if self._started and self._region != safest.region:
            staying = self._routing(self._region, rates)
            close = staying.peak <= safest.peak * (1 + self.options.hysteresis)
            eligible = staying.region is None or self._near(staying.region, rates)
            if self._breaks_bound(staying):
                waits = close and eligible and self._breaks_bound(safest)
            else:
                waits = (close and eligible) or now < self._hold_until
            if waits:
                chosen, verdict = staying, "stays"
        name = routing_name(chosen.region)
        return chosen, f"traffic is outside the set: {name} {verdict}, and loads a link to {chosen.peak:.1%}"

    def _routing(self, region: int | None, rates: Floats) -> _Routing:
        routing = self.plan.static if region is None else self.plan.regions[region]
        assert routing is not None
        split = routing.split_at(self.plan.table, rates)
        return _Routing(region, split, float(self.plan.table.utilisation(split, rates).max()))

    def _breaks_bound(self, routing: _Routing) -> bool:
        return routing.peak > self.plan.bound * (1 + _ROUNDING)

    def _near(self, region: int | None, rates: Floats) -> bool:
        """Whether a walk could reach `region` if every cut gave way by the hysteresis."""
        pending = [0]
        while pending:
            node = self.plan.tree.nodes[pending.pop()]
            if isinstance(node, Leaf):
                if node.region == region:
                    return True
                continue
            excess, band = node.value(rates) - node.threshold, self.options.hysteresis * abs(node.threshold)
            if excess <= band:
                pending.append(node.low)
            if excess > -band:
                pending.append(node.high)
        return False

    def _deciding_cut(self, rates: Floats) -> str:
        """The first cut at which the walk parts from the one that led to the last change."""
        before, (self._last_walk, _) = self._last_walk, self.plan.tree.walk(rates)
        parted = [side for side, old in zip(self._last_walk, before, strict=False) if side.high != old.high]
        sides = parted[:1] or [side for side in self._last_walk if side.high][:1] or self._last_walk[-1:]
        return "".join(f": {side_text(self.plan, side, rates)}" for side in sides)

    def _put_in_force(self, region: int | None, hold_until: float) -> bool:
        switched = self._started and region != self._region
        if switched:
            self._hold_until = hold_until
        self._started, self._region = True, region
        return switched

    def _require_region(self, region: int) -> None:
        if not 0 <= region < len(self.plan.regions):
            raise InputError(f"there is no region {region}; the plan has 0 to {len(self.plan.regions) - 1}")
