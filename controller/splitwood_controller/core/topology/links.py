"""Which links can be used: by the state of their ports, by what probes show, and by their counters."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events
from splitwood_controller.core.topology.fabric import Fabric, Lane
from splitwood_controller.core.topology.probing import Probing
from splitwood_controller.core.topology.switch import Switch

# A link is used again only after it has stayed up this long, so a flapping one is simply down.
RECOVERY = 1.0
# A port may stop being live just before its carrier goes, so the alarm waits this long. Traffic does not.
_ALARM_DELAY = 0.2


class Overflow:
    """Tells an overflowing link from a dead one, whatever its capacity is said to be.

    It keeps each switch's last two replies with port counters, and reads them only when asked.
    """

    def __init__(self) -> None:
        self._replies: dict[str, deque[list[events.PortsCounted]]] = defaultdict(lambda: deque(maxlen=2))

    def counted(self, node: str, part: events.PortsCounted) -> None:
        replies = self._replies[node]
        if not (replies and replies[-1][-1].xid == part.xid):
            replies.append([])
        replies[-1].append(part)

    def overflows(self, lane: Lane) -> bool:
        """Whether the lane's first port drops packets while its second receives others."""
        dropped = [
            faults.dropped
            for reply in self._replies[lane.source]
            for part in reply
            for faults in part.faults
            if faults.port == lane.out_port
        ]
        received = [
            count.received
            for reply in self._replies[lane.target]
            for part in reply
            for count in part.counts
            if count.port == lane.in_port
        ]
        return _rose(dropped) and _rose(received)


def _rose(counts: list[int | None]) -> bool:
    known = [count for count in counts if count is not None]
    return len(known) == 2 and known[1] > known[0]


class Links:
    """`down` holds both lanes of every link that cannot be used. `changed` is told each new `down`."""

    def __init__(
        self,
        fabric: Fabric,
        switches: Mapping[str, Switch],
        context: Context,
        is_full: Callable[[int], bool],
        changed: Callable[[frozenset[int]], None],
    ) -> None:
        self.down: frozenset[int] = frozenset()
        self.overflow, self._is_full = Overflow(), is_full
        self.probing = Probing(fabric, switches, context, self._is_overloaded, self.review)
        self._fabric, self._switches, self._context, self._changed = fabric, switches, context, changed
        self._recovers_at: dict[int, float] = {}
        self._recovery, self._alarm = context.timers.new(self.review), context.timers.new(self._report_dead)

    def review(self) -> None:
        now, down = self._context.clock.now, set(self.down)
        for lane in range(0, len(self._fabric.lanes), 2):
            if fault := self._fault(lane):
                self._recovers_at.pop(lane, None)
                if lane not in down:
                    down |= {lane, lane + 1}
                    self._context.log.add("link", f"link {self._fabric.link_name(lane)} is down: {fault}")
            elif lane in down and now >= self._recovers_at.setdefault(lane, now + RECOVERY):
                del self._recovers_at[lane]
                down -= {lane, lane + 1}
                self._context.log.add("link", f"link {self._fabric.link_name(lane)} is up again")
        if self._recovers_at:
            self._recovery.at(min(self._recovers_at.values()))
        if down or self._context.alarms.subjects("dead-link"):
            self._alarm.by(now + _ALARM_DELAY)
        if down != self.down:
            self.down = frozenset(down)
            self._changed(self.down)

    def _is_overloaded(self, lane: int) -> bool:
        return self._is_full(lane) or self.overflow.overflows(self._fabric.lanes[lane])

    def _ends(self, number: int) -> tuple[tuple[Switch, int], ...]:
        lane = self._fabric.lanes[number]
        return (self._switches[lane.source], lane.out_port), (self._switches[lane.target], lane.in_port)

    def _fault(self, lane: int) -> str | None:
        for switch, port in self._ends(lane):
            if switch.heard_at > -math.inf and not switch.is_usable(port):
                return f"port {port} of {switch.node} is {'down' if port in switch.ports else 'missing'}"
        if lane in self.probing.miscabled or lane + 1 in self.probing.miscabled:
            return "it is miscabled"
        return self._silence(lane)

    def _silence(self, lane: int) -> str | None:
        silent = [self._fabric.lanes[one] for one in (lane, lane + 1) if one in self.probing.dead]
        if len(silent) == 1:
            return f"no probe crosses it from {silent[0].source} to {silent[0].target}"
        return "no probe crosses it" if silent else None

    def _hidden_fault(self, lane: int) -> str | None:
        """The fault of a link whose carrier is up, which nobody would see on the switches' lights."""
        ends = self._ends(lane)
        if not all(switch.ports.get(port) for switch, port in ends):
            return None
        for switch, port in ends:
            if not switch.is_usable(port):
                return f"port {port} of {switch.node} is not live"
        return self._silence(lane)

    def _report_dead(self) -> None:
        lanes = sorted(self.down)[::2]
        faults = {
            self._fabric.link_name(lane): fault for lane in lanes if (fault := self._hidden_fault(lane))
        }
        for name in self._context.alarms.subjects("dead-link") - faults.keys():
            self._context.alarms.clear("dead-link", name)
        for name, fault in faults.items():
            self._context.alarms.start("dead-link", name, f"link {name} is dead with its carrier up: {fault}")
