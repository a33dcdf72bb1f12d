"""When enough is known of the switches to begin writing to them."""

import math
from collections.abc import Callable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.topology.switch import Switch

# How long after the latest arrival the first write waits for switches that are still missing. Where
# traffic already flows, the wait outlasts the 8 s that Open vSwitch may take to dial again.
WAIT_WHEN_EMPTY, WAIT_WHEN_RUNNING = 3.0, 10.0
# How long it waits for a connected switch to list its tables, after the last one that did.
WAIT_FOR_TABLES = 2.0


class Gathering:
    """Calls `gathered` once every switch's tables are read, or the wait for the others is over."""

    def __init__(
        self, switches: Mapping[str, Switch], context: Context, gathered: Callable[[], None]
    ) -> None:
        self.ever_complete = False
        self._switches, self._context, self._gathered = switches, context, gathered
        self._timer = context.timers.new(self._complete)
        self._arrived: set[str] = set()
        self._wait_until = math.inf

    def take_over_from(self, earlier: "Gathering") -> None:
        self._arrived, self._wait_until = earlier._arrived, earlier._wait_until
        self.review()

    def arrived(self, switch: Switch) -> None:
        now = self._context.clock.now
        if switch.node not in self._arrived and now < self._wait_until:
            running = any(other.flows for other in self._switches.values())
            self._wait_until = now + (WAIT_WHEN_RUNNING if running else WAIT_WHEN_EMPTY)
        self._arrived.add(switch.node)
        self.review()

    def review(self) -> None:
        now, switches = self._context.clock.now, self._switches.values()
        start = now if self._arrived.issuperset(self._switches) else self._wait_until
        if start < math.inf:
            self._timer.at(max(start, now + WAIT_FOR_TABLES * any(switch.reading for switch in switches)))

    def _complete(self) -> None:
        """Missing switches are waited for once only, and not again at a take-over or for a new config."""
        self.ever_complete, self._wait_until = True, -math.inf
        self._gathered()

    def report_missing(self) -> None:
        for node, switch in self._switches.items():
            if switch.connection is None and node not in self._arrived:
                self._context.alarms.start("disconnected", node, f"switch {node} has not connected")
