"""Which links can be used: by the state of their ports, and by what probes show."""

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
            if fault := switch.port_fault(port):
                return fault
        if link in self.probing.miscabled or link + 1 in self.probing.miscabled:
            return "it is miscabled"
        return self.probing.silence(link)

    def _hidden_fault(self, link: int) -> str | None:
        """The fault of a link whose carrier is up, which nobody would see on the switches' lights."""
        ends = self._ends(link)
        if not all(switch.ports.get(port) for switch, port in ends):
            return None
        for switch, port in ends:
            if not switch.is_usable(port):
                return f"port {port} of {switch.node} is not live"
        return self.probing.silence(link)

    def _report_dead(self) -> None:
        texts = {}
        for link in sorted(self.down)[::2]:
            if not self._is_drained(link) and (fault := self._hidden_fault(link)):
                name = self._fabric.cable_name(link)
                texts[name] = f"link {name} is dead with its carrier up: {fault}"
        self._context.alarms.update("dead-link", texts)
