"""The switches and the cables between them: all that does not depend on which plan is in force."""

from collections.abc import Iterable
from typing import Protocol

from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.neighbours import Neighbours
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.forwarding.sweeper import Sweeper
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol import events, packets
from splitwood_controller.core.protocol.commands import Write
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.links import PROBE_INTERVAL, Links
from splitwood_controller.core.topology.roster import Roster
from splitwood_controller.core.topology.switch import Switch

# A switch that gives no answer for this many seconds, or for three polls, is hung up on.
SILENCE = 10.0
# Filling every switch at once would queue polls and barriers for longer than the silence allows.
MAX_IN_FLIGHT = 2500
# Time for both ends of a cable to come up before it is probed.
_PROBE_DELAY = 0.5

Counted = events.PortsCounted | events.FlowsCounted | events.BucketsCounted


class Listener(Protocol):
    """What the data plane reports."""

    def tables_read(self, switch: Switch) -> None:
        """All of its flows and groups are known afresh."""

    def groups_read(self, switch: Switch, groups: Iterable[int]) -> None:
        """These groups were found to differ from what they were known to hold."""

    def confirmed(self, switch: Switch, done: list[Write], abandoned: list[Write]) -> None:
        """A batch of writes is over: some took effect, and some are given up on."""

    def links_changed(self, down: frozenset[int]) -> None:
        """These are now all the lanes that cannot be used."""

    def routes_in_doubt(self) -> None:
        """What the switches can take has changed."""

    def ports_restarted(self, node: str, ports: Iterable[int]) -> None:
        """The next counters of these ports cannot be compared with the last."""

    def counted(self, node: str, event: Counted | events.Refused) -> None:
        """A switch has answered a request for counters, or refused it."""

    def deposed(self, node: str) -> None:
        """This switch has taken another controller for its master."""

    def is_full(self, lane: int) -> bool:
        """Whether so much arrives over `lane` that lost probes say nothing about it."""


class Dataplane:
    def __init__(self, fabric: Fabric, context: Context, options: Options, listener: Listener) -> None:
        self.fabric, self.pipeline = fabric, Pipeline(fabric)
        self._context, self._options, self._listener = context, options, listener
        self._roster = Roster(fabric, context, listener.routes_in_doubt)
        self.switches = self._roster.switches
        self._links = Links(fabric, self.switches, context, options.secret, listener.links_changed)
        self._neighbours = Neighbours(self.pipeline, context)
        self.sweeper = Sweeper(self.pipeline, self.switches)
        self._leading = False
        self._generation: int | None = None
        self._probing, self._watch = context.timers.new(self._probe), context.timers.new(self._drop_silent)

    @property
    def may_send(self) -> bool:
        """Whether packets may be sent: not from a standby, nor in a dry run."""
        return self._leading and not self._options.dry_run

    @property
    def down(self) -> frozenset[int]:
        return self._links.down

    @property
    def unreachable(self) -> frozenset[str]:
        """The switches on which nothing leads to our table."""
        return frozenset()

    @property
    def seen_generation(self) -> int:
        """The highest generation id known to be in use."""
        return self._generation or 0

    def lead(self, generation: int | None) -> None:
        """Take the switches over. Another controller may have changed them, so they are read again."""
        self._leading, self._generation = True, generation
        for switch in self._roster.by_connection.values():
            switch.read_again()

    def stand_by(self) -> None:
        self._leading = False

    def take_over_from(self, earlier: "Dataplane") -> None:
        """Carry on from the data plane of the config before this one."""
        self._leading, self._generation = earlier._leading, earlier._generation
        self._roster.take_over_from(earlier._roster)
        self._links.review()
        self._watch.after(self._options.interval)

    def handle(self, event: events.Event) -> bool:
        """Returns False if `event` cannot have made any write possible."""
        if isinstance(event, events.Connected):
            self._connected(event)
        elif isinstance(event, events.Rejected):
            self._roster.turned_away(event)
        elif not isinstance(event, events.Tick) and (
            switch := self._roster.by_connection.get(event.connection)
        ):
            if isinstance(event, events.Reply):
                switch.heard()
                self._replied(switch, event)
            else:
                self._notified(switch, event)
        return not isinstance(event, Counted)

    def advance(self, may_write: bool) -> None:
        """Send each switch its next request."""
        room = MAX_IN_FLIGHT - sum(switch.in_flight for switch in self.switches.values())
        for switch in self._roster.by_connection.values():
            room += switch.in_flight
            switch.advance(may_write and (room > 0 or not switch.filling))
            room -= switch.in_flight

    def sweep(self) -> bool:
        """Remove what nothing leads to any more. Returns whether anything unwanted is left."""
        # A switch that was never read may be sending labels that we know nothing of.
        unread = [node for node, switch in self.switches.items() if not switch.ever_read]
        return self.sweeper.sweep(all(self.down.issuperset(self.fabric.arriving[node]) for node in unread))

    def _connected(self, event: events.Connected) -> None:
        if switch := self._roster.admit(event):
            self._listener.ports_restarted(switch.node, switch.ports)
            self._links.review()
            self._watch.by(self._context.clock.now + self._options.interval)

    def _drop(self, switch: Switch, cause: str) -> None:
        self._roster.drop(switch, cause)
        self._listener.routes_in_doubt()

    def _drop_silent(self) -> None:
        self._watch.after(self._options.interval)
        silence = max(SILENCE, 3 * self._options.interval)
        for switch in list(self._roster.by_connection.values()):
            if switch.silence > silence:
                self._drop(switch, f"has not answered for {silence:g} s")

    def _notified(self, switch: Switch, event: events.SwitchEvent) -> None:
        if isinstance(event, events.Disconnected):
            self._drop(switch, "disconnected")
        elif isinstance(event, events.PortChanged):
            if switch.port_changed(event.port):
                self._listener.ports_restarted(switch.node, [event.port.number])
                self._links.review()
                self._probing.by(self._context.clock.now + _PROBE_DELAY)
        elif isinstance(event, events.FlowRemoved):
            if event.key in switch.flows and self.may_send:
                text = f"something else removed flows of ours from switch {switch.node}; putting them back"
                self._context.alarms.start("tampered", switch.node, text, lasts=30.0)
                switch.read_again()
        elif isinstance(event, events.PacketReceived) and self.may_send:
            packet = packets.parse(event.frame)
            if isinstance(packet, packets.Neighbour):
                self._neighbours.heard(switch, event.port, packet)
            elif isinstance(packet, packets.Datagram):
                self._neighbours.undeliverable(switch, packet)
            elif packet and self._links.heard(switch.node, event.port, packet):
                self._links.review()

    def _replied(self, switch: Switch, event: events.Reply) -> None:
        if isinstance(event, Counted):
            self._listener.counted(switch.node, event)
        elif isinstance(event, events.FlowsListed | events.GroupsListed):
            if switch.listed(event):
                self._listener.tables_read(switch)
                self._neighbours.adopt(switch)
                self._probing.by(self._context.clock.now + _PROBE_DELAY)
        elif isinstance(event, events.Refused):
            self._refused(switch, event)
        elif isinstance(event, events.Confirmed):
            self._listener.confirmed(switch, *switch.confirmed(event.xid))

    def _refused(self, switch: Switch, event: events.Refused) -> None:
        self._context.totals["switch_errors"] += 1
        if switch.listing_of(event.xid) == "groups":
            self._replied(switch, events.GroupsListed(event.connection, event.xid, ()))
        elif switch.listing_of(event.xid) == "flows":
            self._drop(switch, f"cannot list table {self.fabric.config.table} ({event.cause})")
        elif not switch.refused(event.xid, event.cause):
            self._listener.counted(switch.node, event)
            text = f"switch {switch.node} answered a request with an error ({event.cause})"
            self._context.alarms.start("switch-error", switch.node, text, lasts=60.0)

    def _probe(self) -> None:
        self._probing.after(PROBE_INTERVAL)
        self._links.review()
        if self.may_send:
            for switch in self._roster.by_connection.values():
                self._links.probe(switch)
