"""Which of the plan's bounds applies at this moment, and why it may not hold."""

from collections.abc import Collection, Iterator

from splitwood.model import Floats
from splitwood.model.protection import Backup
from splitwood_controller.api import Guarantee
from splitwood_controller.core.context import Alarms, Context, some_of
from splitwood_controller.core.decision.steering import Steering
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.topology.fabric import Fabric

# The alarms under which the switches do not hold the split that the bound was proven for.
_NOT_INSTALLED = {"refused": "has refused a change", "no-groups": "takes no groups"}
# A load this little above the bound is taken for noise, as in the switching policy.
_TOLERANCE = 0.02
_NAMED_LINKS = 3


def guarantee_of(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Guarantee:
    """The bound as far as the plan's own conditions go. `with_doubts` adds what else is known."""
    plan, doubts = routing.binding.plan, tuple(_doubts(routing, steering, estimate, alarms))
    if backup := routing.rerouting.backup:
        return Guarantee(not doubts, "failure", backup.bounds.installed, doubts)
    if not routing.as_planned:
        return Guarantee(doubts=(f"{outage_text(routing)}, and the plan has no backup for that", *doubts))
    if steering.live_bound is not None:
        return Guarantee(not doubts, "live", steering.live_bound, doubts)
    return Guarantee(not doubts, "installed", plan.installed_bound or plan.bound, doubts)


def with_doubts(guarantee: Guarantee, *doubts: str) -> Guarantee:
    holds = guarantee.holds and not doubts
    return Guarantee(holds, guarantee.kind, guarantee.bound, (*doubts, *guarantee.doubts))


def _doubts(routing: Routing, steering: Steering, estimate: Floats | None, alarms: Alarms) -> Iterator[str]:
    plan, backup = routing.binding.plan, routing.rerouting.backup
    if estimate is None:
        yield "there are no fresh counters, so the traffic is not known"
    elif ("outside", "") in alarms:
        yield "traffic is outside the plan's set"
    elif backup and routing.rerouting.peak(estimate) > backup.bounds.installed * (1 + _TOLERANCE):
        yield f"traffic is above what the backup for {backup.failure.label} was made for"
    if not backup:
        if steering.pinned is not None and not plan.is_static:
            yield "a pin keeps the split from following the traffic"
        if steering.warning:
            yield steering.warning
    for code, cause in _NOT_INSTALLED.items():
        yield from (f"switch {node} {cause}" for node in alarms.subjects(code))


class Outages:
    """Says in the log what the links that are down or drained mean for the bound."""

    def __init__(self, routing: Routing, context: Context) -> None:
        self._routing, self._context = routing, context
        self._backup: Backup | None = None
        self._drained: frozenset[int] = frozenset()
        self._unconfirmed = False

    def review(self) -> None:
        """Log a change of backup, and keep the alarm for a failure without one up to date."""
        routing, context, backup = self._routing, self._context, self._routing.rerouting.backup
        if backup and backup is not self._backup:
            name, bound = backup.failure.label, backup.bounds.installed
            context.log.add("link", f"the backup for {name} applies, with a bound of {bound:.0%}")
        self._unconfirmed |= backup is not self._backup or bool(routing.drained - self._drained)
        self._backup, self._drained = backup, routing.drained
        if routing.down - routing.drained and not (backup or routing.as_planned):
            text = f"{outage_text(routing)}, and the plan has no backup for that: no bound holds"
            context.alarms.start("no-bound", "", text)
        else:
            context.alarms.clear("no-bound", "", "no failure is without a backup any more")

    def confirm(self) -> None:
        """Every connected switch has taken the split."""
        if self._unconfirmed and self._backup:
            self._context.log.add(
                "link", f"the switches have confirmed the backup for {self._backup.failure.label}"
            )
        elif self._unconfirmed and self._drained:
            drained = _links_text(self._routing.binding.fabric, self._drained)
            self._context.log.add("drain", f"the switches have confirmed that {drained} drained")
        self._unconfirmed = False


def outage_text(routing: Routing) -> str:
    """What keeps the plan's own splits from being used."""
    fabric = routing.binding.fabric
    causes = [(routing.down, "down"), (routing.drained - routing.down, "drained")]
    listed = [f"{_links_text(fabric, links)} {state}" for links, state in causes if links]
    return " and ".join(listed) or "a switch cannot take some of the plan's paths"


def _links_text(fabric: Fabric, links: Collection[int]) -> str:
    names = sorted({fabric.cable_name(link) for link in links})
    return f"link {names[0]} is" if len(names) == 1 else f"links {some_of(names, _NAMED_LINKS)} are"
