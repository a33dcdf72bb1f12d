"""Which split to aim for: the switching policy, the operator's pin, and going back on a refusal."""

import math

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Floats, Plan, Region
from splitwood.switching import Alarm, Switcher
from splitwood.switching.wording import routing_name
from splitwood_controller.api import Pin
from splitwood_controller.core.context import Context
from splitwood_controller.core.options import Options
from splitwood_controller.core.topology.switch import BACK_OFF


def split_for(plan: Plan, pin: Pin | None, rates: Floats) -> Floats:
    """The split that `plan` settles on at `rates` under `pin`."""
    switcher = Switcher(plan)
    _pin(switcher, pin)
    if pin == "static" and plan.static:
        return plan.static.split_at(plan.table, rates)
    return switcher.decide(rates, 0.0).split


def _pin(switcher: Switcher, pin: Pin | None) -> None:
    if pin != "static":
        switcher.pin(pin)
    elif switcher.plan.static is None and not switcher.plan.is_static:
        raise InputError("this plan has no static split to pin")
    else:
        switcher.pin(None if switcher.plan.static else 0)


class Steering:
    """`region` is None for the static split. Until there is an estimate, the split is the safe one."""

    def __init__(self, plan: Plan, options: Options, context: Context) -> None:
        self.pinned: Pin | None = None
        self._plan, self._context, self._dry_run = plan, context, options.dry_run
        self._switcher = Switcher(plan, options.switching)
        first = self._switcher.decide(None, context.clock.now)
        self.region, self.split = first.region, first.split
        self.reason = f"{routing_name(self.region)} serves until the first estimate"
        self._confirmed: tuple[int | None, Floats] | None = None
        self._observed: Floats | None = None
        self._frozen_until = -math.inf
        self._counts_changes = False

    def resume(self, found: Floats) -> None:
        """Leave in force the split `found` on the switches, until an estimate says otherwise."""
        table = self._plan.table
        whole = np.abs(table.pair_sums(found) - 1) < 1e-9
        self.split = np.where(whole[table.pair_of_path], found, self.split)
        candidates: list[tuple[int | None, Region]] = [*enumerate(self._plan.regions)]
        if self._plan.static and self.region is None:
            candidates.insert(0, (None, self._plan.static))
        gaps = [float(np.abs(region.split - self.split).max()) for _, region in candidates]
        if min(gaps) < 1 / self._plan.buckets:
            self.region = candidates[int(np.argmin(gaps))][0]
            self._switcher.resume(self.region)
            self.reason = f"{routing_name(self.region)} was found on the switches"
        else:
            self.reason = "the split found on the switches stays until the first estimate"

    def observe(self, found: Floats) -> None:
        """Follow the split `found` on the switches, while this controller does not decide."""
        if self._observed is None or not np.array_equal(found, self._observed):
            self._observed = found
            self.resume(found)

    def stop(self) -> None:
        """The alarms that come with deciding would go stale."""
        self._observed = None
        for code in ("outside", "stale"):
            self._context.alarms.clear(code, "")

    def start_at(self, rates: Floats) -> None:
        decision = self._switcher.decide(rates, self._context.clock.now)
        self.region, self.split, self.reason = decision.region, decision.split, decision.reason
        self._counts_changes = True

    def pin(self, region: Pin | None) -> None:
        _pin(self._switcher, region)
        self.pinned, self._frozen_until = region, -math.inf

    def decide(self, rates: Floats | None, stale_nodes: list[str]) -> None:
        context = self._context
        decision = self._switcher.decide(rates, context.clock.now)
        self._raise_alarms(decision.alarm, decision.reason, stale_nodes)
        region, split, reason = decision.region, decision.split, decision.reason
        if context.clock.now < self._frozen_until:
            self._switcher.resume(self.region)
            return
        if self.pinned == "static" and (static := self._plan.static):
            region, reason = None, "the static split is pinned"
            split = static.split if rates is None else static.split_at(self._plan.table, rates)
            self._switcher.resume(None)
        if region != self.region:
            # Leaving the split that only stood in until the first estimate is not a change of region.
            context.totals["region_changes"] += self._counts_changes
            verb = "would move" if self._dry_run else "moved"
            cause = reason.removeprefix(f"traffic is in region {region}: ")
            text = f"{verb} from {routing_name(self.region)} to {routing_name(region)}: {cause}"
            context.log.add("region", text, self.region, region)
        self.region, self.split, self.reason = region, split, reason
        self._counts_changes |= rates is not None

    def confirm(self) -> None:
        """Every switch has taken the split."""
        self._confirmed = (self.region, self.split)

    def roll_back(self, node: str) -> None:
        """Half a change has no bound, so return to the last split that every switch took."""
        if self._confirmed is None or np.array_equal(self._confirmed[1], self.split):
            return
        context, refused = self._context, self.region
        self.region, self.split = self._confirmed
        self._switcher.resume(self.region)
        self._frozen_until = context.clock.now + BACK_OFF
        self.reason = f"switch {node} refused {routing_name(refused)}: back to {routing_name(self.region)}"
        context.totals["rollbacks"] += 1
        context.log.add("rollback", self.reason, refused, self.region)

    def _raise_alarms(self, alarm: Alarm | None, reason: str, stale_nodes: list[str]) -> None:
        if alarm is Alarm.OUTSIDE:
            self._context.alarms.start("outside", "", reason)
        elif alarm is None:
            self._context.alarms.clear("outside", "", "traffic is back inside the plan's set")
        if stale_nodes:
            more = f" and {len(stale_nodes) - 3} more" if len(stale_nodes) > 3 else ""
            self._context.alarms.start(
                "stale", "", f"{reason} (none from {', '.join(stale_nodes[:3])}{more})"
            )
        elif alarm is not Alarm.STALE:
            self._context.alarms.clear("stale", "", "counters are fresh again")
