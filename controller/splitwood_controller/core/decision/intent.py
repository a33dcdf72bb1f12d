"""What the operator has asked for: the plan in force, the one before it, and the drains."""

from collections.abc import Collection
from weakref import WeakKeyDictionary

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Floats, Plan, format_rate
from splitwood.model.failures import Failure, find_failure
from splitwood.switching.wording import percent_above
from splitwood_controller.api import NamedPlan, Verification
from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.fabric import Fabric


class PlanHistory:
    """`generation` rises by one whenever another plan comes into force."""

    def __init__(self, first: NamedPlan, context: Context) -> None:
        self.current = first
        self.previous: NamedPlan | None = None
        self.generation = 1
        self._context = context
        self._verifications: WeakKeyDictionary[Plan, Verification] = WeakKeyDictionary()

    def require_previous(self) -> NamedPlan:
        if self.previous is None:
            raise InputError("there is no earlier plan to return to")
        return self.previous

    def change_to(self, new: NamedPlan, what: str, aside: str = "") -> None:
        self.current, self.previous = new, self.current
        self.generation += 1
        text = f"{what}: {len(new.plan.regions)} regions, bound {percent_above(new.plan.promise)}{aside}"
        self._context.log.add("plan", text)

    def withdraw(self, why: str) -> None:
        """Return to the plan before, with no way back to this one."""
        self.change_to(self.require_previous(), why)
        self.previous = None

    @property
    def verification(self) -> Verification:
        return self._verifications.get(self.current.plan, "unverified")

    def set_verification(self, plan: Plan, verification: Verification) -> None:
        if self._verifications.get(plan, "unverified") != verification:
            self._verifications[plan] = verification
            self._context.changes.note()


class Drains:
    """Drains name the config's links and switches, not the plan's, so they outlast a change of plan."""

    def __init__(self, fabric: Fabric, context: Context) -> None:
        self._fabric, self._context = fabric, context
        self.drained: tuple[Failure, ...] = ()
        self._empty: set[Failure] = set()
        self._since: dict[Failure, float] = {}

    @property
    def unconfirmed(self) -> tuple[str, ...]:
        return tuple(drain.name for drain in self.drained if drain not in self._empty)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(drain.name for drain in self.drained)

    @property
    def links(self) -> frozenset[int]:
        return self.links_without(None)

    def links_without(self, ended: Failure | None) -> frozenset[int]:
        return frozenset(link for drain in self.drained if drain != ended for link in drain.arcs)

    def find(self, name: str) -> Failure:
        """The cable or switch called `name`. Its `arcs` are the fabric's links."""
        return find_failure(self._fabric.network, name)

    def find_drained(self, name: str) -> Failure:
        if (drain := self.find(name)) not in self.drained:
            raise InputError(f"{drain_label(drain)} is not drained")
        return drain

    def review(self, loads: Floats, floors: Floats, in_use: Collection[int]) -> None:
        """A drain is done once its links' `loads` are at their `floors`. Some pair needs those `in_use`."""
        context, now = self._context, self._context.clock.now
        self._empty.intersection_update(self.drained)
        self._since = {drain: self._since.get(drain, now) for drain in self.drained}
        for name in set(context.alarms.subjects("drain")).difference(self.names):
            context.alarms.clear("drain", name)
        for drain in self.drained:
            links, label = list(drain.arcs), drain_label(drain)
            if (loads[links] <= floors[links]).all():
                if drain not in self._empty:
                    context.log.add("drain", f"{label} is drained: its counters show it empty")
                self._empty.add(drain)
                context.alarms.clear("drain", drain.name)
            elif (loads[links] > floors[links]).any():
                self._empty.discard(drain)
                if drain.arcs.isdisjoint(in_use) and now - self._since[drain] > context.options.stale_after:
                    text = f"{label} should be drained, but carries {format_rate(np.nanmax(loads[links]))}"
                    context.alarms.start("drain", drain.name, text)


def drain_label(drain: Failure) -> str:
    return f"{'switch' if drain.kind == 'node' else drain.kind} {drain.name}"
