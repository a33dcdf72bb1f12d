"""Saying what the links that are down or drained mean for the plan's bound."""

from collections.abc import Collection

from splitwood.model.protection import Backup
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.topology.fabric import Fabric

_NAMED_LINKS = 3


class Outages:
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
    listed = [f"{_links_text(fabric, lanes)} {state}" for lanes, state in causes if lanes]
    return " and ".join(listed) or "a switch cannot take some of the plan's paths"


def _links_text(fabric: Fabric, lanes: Collection[int]) -> str:
    names = sorted({fabric.link_name(lane) for lane in lanes})
    if len(names) == 1:
        return f"link {names[0]} is"
    more = f" and {len(names) - _NAMED_LINKS} more" if len(names) > _NAMED_LINKS else ""
    return f"links {', '.join(names[:_NAMED_LINKS])}{more} are"
