"""Which of the plan's bounds applies at this moment, and why it may not hold."""

from collections.abc import Collection, Iterator

import numpy as np

from splitwood.errors import some
from splitwood.model import Floats
from splitwood.model.protection import Backup
from splitwood.switching.failover import NOISE
from splitwood_controller.api import DecisionKind, Guarantee
from splitwood_controller.core.context import Alarms, Context
from splitwood_controller.core.decision.steering import Steering
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.topology.fabric import Fabric

# The alarms under which the switches do not hold the split that the bound was proven for.
_NOT_INSTALLED = {"refused": "has refused a change", "no-groups": "takes no groups"}
_NAMED_LINKS = 3


def guarantee_of(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Guarantee:
    """The bound as far as the plan's own conditions go. `with_doubts` adds what else is known."""
    plan, doubts = routing.binding.plan, tuple(_doubts(routing, steering, estimate, alarms))
    if backup := routing.adaptation.routing.backup:
        return Guarantee(not doubts, "failure", backup.bounds.installed, doubts)
    if not routing.as_planned:
        return Guarantee(doubts=(_why_unproven(routing), *doubts))
    if steering.live_bound is not None:
        return Guarantee(not doubts, "live", steering.live_bound, doubts)
    return Guarantee(not doubts, "installed", plan.installed_bound or plan.bound, doubts)


def with_doubts(guarantee: Guarantee, *doubts: str) -> Guarantee:
    holds = guarantee.holds and not doubts
    return Guarantee(holds, guarantee.kind, guarantee.bound, (*doubts, *guarantee.doubts))


def _why_unproven(routing: Routing) -> str:
    if _lacks_backup(routing):
        return f"{outage_text(routing)}, and the plan has no backup for that"
    reason = routing.adaptation.reason or "the plan's split is rescaled"
    return reason if routing.intact else f"{outage_text(routing)}: {reason}"


def _lacks_backup(routing: Routing) -> bool:
    return (
        not routing.intact and routing.failover.backup_for(routing.adaptation.conditions.out_of_use) is None
    )


def _doubts(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Iterator[str]:
    plan = routing.binding.plan
    backup = routing.adaptation.routing.backup
    conditions = routing.adaptation.conditions
    if estimate is None:
        yield "there are no fresh counters, so the traffic is not known"
    elif steering.outside:
        yield "traffic is outside the plan's set"
    elif backup and (routing.adaptation.peak or 0.0) > backup.bounds.installed * (1 + NOISE):
        yield f"traffic is above what the backup for {backup.failure.label} was made for"
    reduced = np.broadcast_to(np.less(conditions.capacity_left, 1), len(plan.network.arcs))
    crowded = conditions.weakened(plan) & ~reduced
    for arcs, state in (
        (reduced, "below the plan's capacity"),
        (crowded, "in use by pairs outside the plan"),
    ):
        if arcs.any():
            yield f"{_links_text(routing.binding.fabric, routing.binding.link_of_arc[arcs].tolist())} {state}"
    if not backup:
        if steering.pinned is not None and not plan.is_static:
            yield "a pin keeps the split from following the traffic"
        if steering.warning:
            yield steering.warning
    if ("loop", "") in alarms:
        yield "traffic is looping"
    for code, cause in _NOT_INSTALLED.items():
        yield from (f"switch {node} {cause}" for node in alarms.subjects(code))


class Outages:
    """Says in the log what is in force in place of the plan's own split."""

    def __init__(self, routing: Routing, context: Context) -> None:
        self._routing, self._context = routing, context
        self._source = "plan"
        self._backup: Backup | None = None
        self._unconfirmed = False

    def review(self) -> None:
        """Log each change of source, and keep the alarm for a failure without a backup up to date."""
        routing, context, adaptation = self._routing, self._context, self._routing.adaptation
        backup, source = adaptation.routing.backup, adaptation.routing.source
        if backup and backup is not self._backup:
            name, bound = backup.failure.label, backup.bounds.installed
            context.log.add("link", f"the backup for {name} applies, with a bound of {bound:.0%}")
        elif source != self._source and source != "rebalanced":
            kind: DecisionKind = "rebalance" if self._source == "rebalanced" else "link"
            context.log.add(kind, adaptation.reason or "back to the plan's own split")
        self._unconfirmed |= backup is not self._backup
        self._backup, self._source = backup, source
        if routing.down - routing.drained and _lacks_backup(routing):
            context.alarms.start("no-bound", "", f"{_why_unproven(routing)}: no bound holds")
        else:
            context.alarms.clear("no-bound", "", "no failure is without a backup any more")

    def confirm(self) -> None:
        """Every connected switch has taken the split."""
        if self._unconfirmed and self._backup:
            self._context.log.add(
                "link", f"the switches have confirmed the backup for {self._backup.failure.label}"
            )
        self._unconfirmed = False


def outage_text(routing: Routing) -> str:
    """What keeps the plan's own splits from being used."""
    fabric = routing.binding.fabric
    causes = [(routing.down, "down"), (routing.drained - routing.down, "drained")]
    listed = [f"{_links_text(fabric, links)} {state}" for links, state in causes if links]
    return " and ".join(listed) or "a switch cannot take some of the plan's paths"


def _links_text(fabric: Fabric, links: Collection[int]) -> str:
    names = sorted({fabric.cable_name(link) for link in links})
    return f"link {names[0]} is" if len(names) == 1 else f"links {some(names, _NAMED_LINKS)} are"
