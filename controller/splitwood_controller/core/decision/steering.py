"""Which split to aim for, by the switching policy, a pin or a refusal, and the steps that lead there."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError, some
from splitwood.model import Floats, Plan, Region
from splitwood.switching import Alarm, Switcher, change_steps
from splitwood.switching.change import unproven_steps
from splitwood.switching.wording import routing_name
from splitwood_controller.api import Pin
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.topology.switch import BACK_OFF

_NAMED_NODES = 3


class Aim(NamedTuple):
    """`region` is None for the static split. `weights` are a blend's, unless its ordinary split serves."""

    region: int | None
    split: Floats
    weights: Floats | None = None


class Steering:
    """Until there is an estimate, the `aim` is the safe split.

    `inside` says that traffic is known to be in the set, and `outside` how it is known not to be.
    """

    def __init__(self, plan: Plan, context: Context) -> None:
        self.pinned: Pin | None = None
        self._plan, self._context = plan, context
        self._switcher = Switcher(plan, context.options.switching)
        self.live_bound, self.warning = self._switcher.live_bound, self._switcher.warning
        first = self._switcher.decide(None, context.clock.now)
        self.aim = Aim(first.region, first.split)
        self.reason = f"{self._name(self.aim)} serves until the first estimate"
        self._confirmed: Aim | None = None
        self._frozen_until = -math.inf
        self._counts_changes, self.inside, self.outside = False, True, ""

    @property
    def split(self) -> Floats:
        return self.aim.split

    def resume(self, found: Floats) -> None:
        """Leave in force the split `found` on the switches, until an estimate says otherwise."""
        plan = self._plan
        whole = np.abs(plan.table.pair_sums(found) - 1) < 1e-9
        split = np.where(whole[plan.table.pair_of_path], found, self.split)
        candidates: list[tuple[int | None, Region]] = [*enumerate(plan.regions)]
        if plan.static and not plan.is_static:
            candidates.insert(0, (None, plan.static))
        gaps = [float(np.abs(region.split - split).max()) for _, region in candidates]
        if min(gaps) < 1 / plan.buckets:
            self.aim = Aim(candidates[int(np.argmin(gaps))][0], split)
            self._switcher.resume(self.aim.region)
            self.reason = f"{self._name(self.aim)} was found on the switches"
        else:
            self.aim = Aim(0 if plan.blend else self.aim.region, split)
            self.reason = "the split that was found on the switches stays"

    def start_at(self, rates: Floats) -> None:
        decision = self._switcher.decide(rates, self._context.clock.now)
        self.aim, self.reason = Aim(decision.region, decision.split, decision.weights), decision.reason
        self._counts_changes, self.inside = True, decision.alarm is None
        self.outside = decision.reason * (decision.alarm is Alarm.OUTSIDE)

    def pin(self, region: Pin | None) -> None:
        _pin(self._switcher, region)
        self.pinned, self._frozen_until = region, -math.inf

    def decide(self, rates: Floats | None, stale_nodes: list[str], installs: bool) -> None:
        """`installs` is false if the aim will not reach the switches: in a dry run, or during a failure."""
        context = self._context
        decision = self._switcher.decide(rates, context.clock.now)
        self.inside = decision.alarm is None
        self.outside = decision.reason * (decision.alarm is Alarm.OUTSIDE)
        if stale_nodes:
            context.alarms.start(
                "stale", "", f"{decision.reason} (none from {some(stale_nodes, _NAMED_NODES)})"
            )
        elif decision.alarm is not Alarm.STALE:
            context.alarms.clear("stale", "", "counters are fresh again")
        aim, reason = Aim(decision.region, decision.split, decision.weights), decision.reason
        if context.clock.now < self._frozen_until:
            self._switcher.resume(self.aim.region)
            return
        if self.pinned == "static" and (static := self._plan.static):
            aim = Aim(None, static.split if rates is None else static.split_at(self._plan.table, rates))
            reason = "the static split is pinned"
            self._switcher.resume(None)
        if self._name(aim) != self._name(self.aim):
            # Leaving the split that only stood in until the first estimate is not a change of region.
            context.totals["region_changes"] += self._counts_changes
            verb = "moved" if installs else "would move"
            cause = reason.removeprefix(f"traffic is in region {aim.region}: ")
            text = f"{verb} from {self._name(self.aim)} to {self._name(aim)}: {cause}"
            context.log.add("region", text, self.aim.region, aim.region)
        self.aim, self.reason = aim, reason
        self._counts_changes |= rates is not None

    def stop(self) -> None:
        """This controller no longer decides, so the alarms that come with deciding would go stale."""
        self.outside = ""
        for code in ("outside", "stale"):
            self._context.alarms.clear(code, "")

    def confirm(self) -> None:
        """Every switch has taken the split."""
        self._confirmed = self.aim

    def roll_back(self, node: str) -> None:
        """Half a change has no bound, so return to the last split that every switch took."""
        if self._confirmed is None or np.array_equal(self._confirmed.split, self.split):
            return
        context, refused, self.aim = self._context, self.aim, self._confirmed
        self._switcher.resume(self.aim.region)
        self._frozen_until = context.clock.now + BACK_OFF
        self.reason = f"switch {node} refused {self._name(refused)}: back to {self._name(self.aim)}"
        context.totals["rollbacks"] += 1
        context.log.add("rollback", self.reason, refused.region, self.aim.region)

    def _name(self, aim: Aim) -> str:
        if self._plan.blend and aim.region is not None:
            return "the ordinary split" if aim.weights is None else "a blend"
        return routing_name(aim.region)


def split_for(plan: Plan, pin: Pin | None, rates: Floats) -> tuple[Floats, bool]:
    """The split that `plan` settles on at `rates` under `pin`, and whether `rates` is inside its set."""
    switcher = Switcher(plan)
    _pin(switcher, pin)
    decision = switcher.decide(rates, 0.0)
    static = plan.static if pin == "static" else None
    return static.split_at(plan.table, rates) if static else decision.split, decision.alarm is None


def _pin(switcher: Switcher, pin: Pin | None) -> None:
    if pin != "static":
        switcher.pin(pin)
    elif switcher.plan.static is None and (len(switcher.plan.regions) > 1 or switcher.plan.blend):
        raise InputError("this plan has no static split to pin")
    else:
        switcher.pin(None if switcher.plan.static else 0)


class Transition:
    """Moves to a new split in steps, so that the live bound also holds while only some switches have changed.

    `uncovered_peak` is what a link may reach during this change, if that is above the live bound.
    """

    def __init__(self, installer: Installer) -> None:
        self.uncovered_peak: float | None = None
        self._installer, self._source = installer, "plan"
        self._steps: deque[Floats] = deque()

    @property
    def done(self) -> bool:
        return not self._steps and self._installer.settled

    @property
    def has_more(self) -> bool:
        """Whether the next step can be taken now."""
        return bool(self._steps) and self._installer.settled

    def jump_to(self, split: Floats) -> None:
        self._steps.clear()
        self._installer.steer(split)
        self._source = self._installer.routing.adaptation.routing.source

    def move_to(self, split: Floats, estimate: Floats | None, before: Floats | None) -> None:
        """Begin the change to `split`. `before` is the estimate that the split in force was chosen for.

        A step that is still unconfirmed after a whole poll is not waited for, as the surge goes on.
        """
        installer, routing = self._installer, self._installer.routing
        plan, failover, own = installer.binding.plan, routing.failover, routing.failover.own
        if self._steps or estimate is None:
            self.jump_to(split)
        elif not np.array_equal(split, installer.split):
            if routing.as_planned and self._source == "plan":
                change = change_steps(plan, installer.split[own], split[own], estimate, before)
                self.uncovered_peak = None if change.covered else change.peak
            else:
                adaptation = routing.adaptation
                change = unproven_steps(
                    routing.rerouting, adaptation.routing, estimate, adaptation.conditions
                )
            self._steps = deque(map(failover.widen, change.splits))
            installer.steer(self._steps.popleft())
        self._source = routing.adaptation.routing.source

    def advance(self) -> None:
        """Take the next step once every switch has confirmed the last."""
        while self.has_more:
            self._installer.steer(self._steps.popleft())
        if self.uncovered_peak is not None and self.done:
            self.uncovered_peak = None
