"""Which links can be used: by the state of their ports, and by what probes show."""

import math
from collections.abc import Callable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.probing import Probing
from splitwood_controller.core.topology.switch import Switch

# A link is used again only after it has stayed up this long, so a flapping one is simply down.
RECOVERY = 1.0
# A port may stop being live just before its carrier goes, so the alarm waits this long. Traffic does not.
_ALARM_DELAY = 0.2


class Links:
    """`down` holds both directions of every cable that cannot be used. `changed` is told each new `down`."""

    def __init__(
        self,
        fabric: Fabric,
        switches: Mapping[str, Switch],
        context: Context,
        is_overloaded: Callable[[int], bool],
        changed: Callable[[frozenset[int]], None],
        is_drained: Callable[[int], bool],
    ) -> None:
        self.down: frozenset[int] = frozenset()
        self.probing = Probing(fabric, switches, context, is_overloaded, self.review)
        self._fabric, self._switches, self._context, self._changed = fabric, switches, context, changed
        self._is_drained = is_drained
        self._recovers_at: dict[int, float] = {}
        self._recovery, self._alarm = context.timers.new(self.review), context.timers.new(self._report_dead)

    def review(self) -> None:
        now, down = self._context.clock.now, set(self.down)
        for link in range(0, len(self._fabric.links), 2):
            if fault := self._fault(link):
                self._recovers_at.pop(link, None)
                if link not in down:
                    down |= {link, link + 1}
                    self._context.log.add("link", f"link {self._fabric.cable_name(link)} is down: {fault}")
            elif link in down and now >= self._recovers_at.setdefault(link, now + RECOVERY):
                del self._recovers_at[link]
                down -= {link, link + 1}
                self._context.log.add("link", f"link {self._fabric.cable_name(link)} is up again")
        if self._recovers_at:
            self._recovery.at(min(self._recovers_at.values()))
        if down or self._context.alarms.subjects("dead-link"):
            self._alarm.by(now + _ALARM_DELAY)
        if down != self.down:
            self.down = frozenset(down)
            self._changed(self.down)

    def _ends(self, number: int) -> tuple[tuple[Switch, int], ...]:
        link = self._fabric.links[number]
        return (self._switches[link.source], link.out_port), (self._switches[link.target], link.in_port)

    def _fault(self, link: int) -> str | None:
        for switch, port in self._ends(link):
            if switch.heard_at > -math.inf and not switch.is_usable(port):
                return f"port {port} of {switch.node} is {'down' if port in switch.ports else 'missing'}"
        if link in self.probing.miscabled or link + 1 in self.probing.miscabled:
            return "it is miscabled"
        return self._silence(link)

    def _silence(self, link: int) -> str | None:
        for one in self.probing.dead_ends & {link, link + 1}:
            return f"switch {self._fabric.links[one].target} is out of touch, and no probe comes back from it"
        silent = [self._fabric.links[one] for one in (link, link + 1) if one in self.probing.dead]
        if len(silent) == 1:
            return f"no probe crosses it from {silent[0].source} to {silent[0].target}"
        return "no probe crosses it" if silent else None

    def _hidden_fault(self, link: int) -> str | None:
        """The fault of a link whose carrier is up, which nobody would see on the switches' lights."""
        ends = self._ends(link)
        if not all(switch.ports.get(port) for switch, port in ends):
            return None
        for switch, port in ends:
            if not switch.is_usable(port):
                return f"port {port} of {switch.node} is not live"
        return self._silence(link)

    def _report_dead(self) -> None:
        links = [link for link in sorted(self.down)[::2] if not self._is_drained(link)]
        faults = {
            self._fabric.cable_name(link): fault for link in links if (fault := self._hidden_fault(link))
        }
        for name in self._context.alarms.subjects("dead-link") - faults.keys():
            self._context.alarms.clear("dead-link", name)
        for name, fault in faults.items():
            self._context.alarms.start("dead-link", name, f"link {name} is dead with its carrier up: {fault}")
