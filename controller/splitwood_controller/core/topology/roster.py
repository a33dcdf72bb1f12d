"""The switches that have come: which connection is which, and when enough are here to begin writing."""

import math
from collections.abc import Callable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import HangUp
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.switch import Switch

# A peer that is still there dials again within this time, as Open vSwitch waits 8 s at most.
_REMEMBERED = 10.0
# How long after the latest arrival the first write waits for switches that are still missing. Where
# traffic already flows, the wait outlasts the 8 s that Open vSwitch may take to dial again.
WAIT_WHEN_EMPTY, WAIT_WHEN_RUNNING = 3.0, 10.0
# How long it waits for a connected switch to list its tables, after the last one that did.
WAIT_FOR_TABLES = 2.0


class Roster:
    def __init__(self, fabric: Fabric, context: Context, forgiven: Callable[[], None]) -> None:
        self.switches = {node: Switch(node, fabric, context, forgiven) for node in fabric.nodes}
        self.by_connection: dict[int, Switch] = {}
        self._by_dpid = {switch.dpid: switch for switch in self.switches.values()}
        self._context = context

    def admit(self, event: events.Connected) -> Switch | None:
        """The first to claim a datapath id keeps it, until it falls silent."""
        switch, dpid = self._by_dpid.get(event.dpid), f"{event.dpid:016x}"
        if switch is None:
            text = f"refused a switch at {event.address}: its datapath id {dpid} is not in the config"
            self._reject("unknown-switch", dpid, text)
        elif switch.connection is not None:
            text = f"refused a second switch with {switch.node}'s datapath id {dpid}, at {event.address}"
            self._reject("duplicate-switch", switch.node, text)
        else:
            self.by_connection[event.connection] = switch
            switch.connect(event.connection, event.ports)
            self._context.log.add("switch", f"switch {switch.node} connected from {event.address}")
            self._context.alarms.clear("disconnected", switch.node, f"switch {switch.node} is back")
            self._context.alarms.clear("unknown-switch", dpid)
            return switch
        self._context.outbox.add(HangUp(event.connection))
        return None

    def take_over_from(self, earlier: "Roster") -> None:
        """Keep the connections of the switches that are in both configs, and hang up on the others."""
        for connection, old in earlier.by_connection.items():
            if switch := self._by_dpid.get(old.dpid):
                self.by_connection[connection] = switch
                switch.connect(connection, old.port_states.values())
            else:
                self._context.outbox.add(HangUp(connection))
        for node in earlier.switches.keys() - self.switches.keys():
            self._context.alarms.clear("disconnected", node, f"switch {node} is no longer in the config")

    def turned_away(self, event: events.Rejected) -> None:
        """A peer dials again from another port, so only its host tells a repeat from news."""
        host = event.address.rpartition(":")[0]
        self._reject("bad-peer", f"{host}: {event.cause}", f"hung up on {event.address}: {event.cause}")

    def _reject(self, code: str, subject: str, text: str) -> None:
        self._context.totals["rejected_connections"] += 1
        self._context.alarms.start(code, subject, text, lasts=_REMEMBERED)

    def drop(self, switch: Switch, cause: str) -> None:
        assert switch.connection is not None
        self._context.outbox.add(HangUp(switch.connection))
        del self.by_connection[switch.connection]
        switch.disconnect()
        self._context.alarms.start("disconnected", switch.node, f"switch {switch.node} {cause}")


class Gathering:
    """Calls `gathered` once every switch's tables are read, or the wait for the others is over."""

    def __init__(
        self, switches: Mapping[str, Switch], context: Context, gathered: Callable[[], None]
    ) -> None:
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
        self._wait_until = -math.inf
        self._gathered()

    def report_missing(self) -> None:
        for node, switch in self._switches.items():
            if switch.connection is None and node not in self._arrived:
                self._context.alarms.start("disconnected", node, f"switch {node} has not connected")
