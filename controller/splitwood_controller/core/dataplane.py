"""The switches and the cables between them: all that does not depend on which plan is in force."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.gateway import Gateway
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.forwarding.sweeper import Sweeper
from splitwood_controller.core.protocol import events, packets
from splitwood_controller.core.protocol.commands import Request, Write
from splitwood_controller.core.topology.audit import Audit
from splitwood_controller.core.topology.exits import Exits
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.links import Links
from splitwood_controller.core.topology.roles import Roles
from splitwood_controller.core.topology.roster import Roster
from splitwood_controller.core.topology.switch import Switch

# A switch that gives no answer for this many seconds, or for three polls, is hung up on.
SILENCE = 10.0
# Filling every switch at once would queue polls and barriers for longer than the silence allows.
MAX_IN_FLIGHT = 2500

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
        """These are now all the links that cannot be used."""

    def routes_in_doubt(self) -> None:
        """What the switches can take has changed."""

    def exits_in_doubt(self) -> None:
        """An edge port or a switch has come or gone."""

    def ports_restarted(self, node: str, ports: Iterable[int]) -> None:
        """The next counters of these ports cannot be compared with the last."""

    def counted(self, node: str, event: Counted | events.Refused) -> None:
        """A switch has answered a request for counters, or refused it."""

    def deposed(self, node: str) -> None:
        """This switch has taken another controller for its master."""

    def is_overloaded(self, link: int) -> bool:
        """Whether `link` is so busy that lost probes say nothing about it."""

    def is_drained(self, link: int) -> bool:
        """Whether an operator has taken `link` out of use, so that its failure needs no alarm."""


class Dataplane:
    def __init__(self, fabric: Fabric, context: Context, listener: Listener) -> None:
        self.fabric, self.pipeline = fabric, Pipeline(fabric)
        self._context, self._options, self._listener = context, context.options, listener
        self._roster = Roster(fabric, context, listener.routes_in_doubt)
        self.switches = self._roster.switches
        self.roles = Roles(context, listener.deposed)
        self._links = Links(
            fabric,
            self.switches,
            context,
            listener.is_overloaded,
            listener.links_changed,
            listener.is_drained,
        )
        self._probing = self._links.probing
        self.exits = Exits(fabric, self.switches, context, listener.exits_in_doubt)
        self._out_of_touch: set[str] = set()
        self._audit = Audit(self.switches, context, lambda: self.may_send, listener.groups_read)
        self._gateway = Gateway(self.pipeline, self.switches, context, lambda: self.may_send)
        self.sweeper = Sweeper(self.pipeline, self.switches)
        self._watch = context.timers.new(self._drop_silent)

    @property
    def may_send(self) -> bool:
        """Whether packets may be sent: not from a standby, nor in a dry run."""
        return self.roles.role != "slave" and not self._options.dry_run

    @property
    def down(self) -> frozenset[int]:
        return self._links.down

    @property
    def unreachable(self) -> frozenset[str]:
        """The switches on which nothing is known to lead to our table."""
        return self._probing.unreachable

    def doubts(self) -> Iterator[str]:
        """Why some traffic may not be delivered, however empty the links are."""
        yield from (f"nothing leads to our table on switch {node}" for node in sorted(self.unreachable))
        yield from self.exits.lost
        for node, links in self.fabric.arriving.items() if self.may_send else ():
            if not all(link in self.down or self._probing.forwards(link) for link in links):
                yield f"switch {node} is out of touch, and not known to forward"

    def choose_exits(self, weights: Sequence[float], drained: frozenset[int]) -> bool:
        """Returns whether any switch has changed its exit for some prefix."""
        for node in (changed := self.exits.review(weights, self.down, drained)):
            self.switches[node].withdraw(self.pipeline.exit_changed(node))
            self._gateway.exit_changed(self.switches[node])
        return bool(changed)

    def lead(self, generation: int | None) -> None:
        """Take the switches over. Another controller may have changed them, so they are read again."""
        self.roles.lead(generation)
        for switch in self._roster.by_connection.values():
            self._claim_role(switch)
            switch.read_again()
        if self.may_send:
            self._probing.start()

    def stand_by(self) -> None:
        self.roles.stand_by()
        self._probing.stop()
        self._gateway.stop()
        for switch in self._roster.by_connection.values():
            self._claim_role(switch)

    def take_over_from(self, earlier: "Dataplane") -> None:
        """Carry on from the data plane of the config before this one."""
        self.roles = earlier.roles
        self.roles.deposed = self._listener.deposed
        self._roster.take_over_from(earlier._roster)
        self._probing.take_over_from(earlier._probing)
        self._watch.after(self._options.interval)
        if self.may_send:
            self._probing.start()

    def handle(self, event: events.Event) -> bool:
        """Returns False if `event` cannot have made any write possible."""
        if isinstance(event, events.Connected):
            self._connected(event)
        elif isinstance(event, events.Rejected):
            self._roster.turned_away(event)
        elif not isinstance(event, events.Tick | events.Rebalanced) and (
            switch := self._roster.by_connection.get(event.connection)
        ):
            if isinstance(event, events.Reply):
                switch.heard()
                return self._replied(switch, event)
            if isinstance(event, events.PacketReceived):
                if probe := packets.parse_probe(event.frame):
                    return self.may_send and self._probing.heard(switch.node, probe, event)
                return self.may_send and self._gateway.received(switch, event)
            self._notified(switch, event)
        return True

    def advance(self, may_write: bool) -> None:
        """Send each switch its next request."""
        waiting = [switch for switch in self._roster.by_connection.values() if switch.has_request]
        room = MAX_IN_FLIGHT - sum(switch.in_flight for switch in self.switches.values()) if waiting else 0
        for switch in waiting:
            switch.advance(may_write and (room > 0 or not switch.filling))
            room -= switch.in_flight

    def sweep(self) -> bool:
        """Remove what nothing leads to any more. Returns whether anything unwanted is left."""
        # A switch that was never read may be sending labels that we know nothing of.
        unread = [node for node, switch in self.switches.items() if not switch.ever_read]
        return self.sweeper.sweep(all(self.down.issuperset(self.fabric.arriving[node]) for node in unread))

    def _connected(self, event: events.Connected) -> None:
        if switch := self._roster.admit(event):
            self._claim_role(switch)
            self._listener.ports_restarted(switch.node, switch.ports)
            self._links.review()
            self._listener.exits_in_doubt()
            self._watch.by(self._context.clock.now + self._options.interval)

    def _claim_role(self, switch: Switch) -> None:
        """A dry run takes none, or it would depose the controller that it watches."""
        if not self._options.dry_run:
            self.roles.claim(switch)

    def _drop(self, switch: Switch, cause: str) -> None:
        self._roster.drop(switch, cause)
        self._listener.routes_in_doubt()
        self._listener.exits_in_doubt()
        self._probing.soon()

    def _drop_silent(self) -> None:
        self._watch.after(self._options.interval)
        silence = max(SILENCE, 3 * self._options.interval)
        for switch in list(self._roster.by_connection.values()):
            if switch.silence > silence:
                self._drop(switch, f"has not answered for {silence:g} s")
        before = self._out_of_touch
        self._out_of_touch = {node for node, switch in self.switches.items() if switch.out_of_touch}
        if self._out_of_touch != before:
            self._listener.exits_in_doubt()
            self._probing.soon()

    def _notified(self, switch: Switch, event: events.SwitchEvent) -> None:
        if isinstance(event, events.Disconnected):
            self._drop(switch, "disconnected")
        elif isinstance(event, events.PortChanged):
            was_up = switch.ports.get(event.port.number)
            if switch.port_changed(event.port):
                if was_up != event.port.up:
                    self._listener.ports_restarted(switch.node, [event.port.number])
                self._links.review()
                self._listener.exits_in_doubt()
                self._probing.soon()
        elif isinstance(event, events.RoleChanged):
            self.roles.told(switch, event)
        elif isinstance(event, events.FlowRemoved):
            self._audit.removed(switch, event)

    def _replied(self, switch: Switch, event: events.Reply) -> bool:
        if isinstance(event, Counted):
            self._listener.counted(switch.node, event)
        elif isinstance(event, events.Echoed):
            self._probing.echoed(event.xid)
        elif isinstance(event, events.FlowsListed | events.GroupsListed):
            return self._listed(switch, event)
        elif isinstance(event, events.Confirmed):
            trapped = switch.traps_probes
            self._listener.confirmed(switch, *switch.confirmed(event.xid))
            if switch.traps_probes and not trapped:
                self._probing.soon()
        elif isinstance(event, events.GroupFeaturesListed):
            switch.group_style.listed(event)
        elif isinstance(event, events.MeterFeaturesListed):
            switch.meters.listed(event)
        elif isinstance(event, events.RoleAssigned):
            self.roles.told(switch, event)
        elif isinstance(event, events.Refused):
            self._refused(switch, event)
        return not isinstance(event, Counted | events.Echoed)

    def _listed(self, switch: Switch, event: events.FlowsListed | events.GroupsListed) -> bool:
        if not switch.listed(event):
            return self._audit.listed(switch, event)
        self._listener.tables_read(switch)
        self._gateway.adopt(switch)
        self._probing.soon()
        return True

    def _refused(self, switch: Switch, event: events.Refused) -> None:
        was_write = switch.refused(event)
        explained = self.roles.refused(switch, event) or switch.group_style.refused(event)
        if switch.meters.refused(event) or explained or self._audit.asked(switch, event.xid):
            return
        self._context.totals["switch_errors"] += 1
        if switch.listings.get(event.xid) is Request.LIST_GROUPS:
            self._listed(switch, events.GroupsListed(event.connection, event.xid, ()))
        elif event.xid in switch.listings:
            self._drop(switch, f"cannot list table {self.fabric.config.table} ({event.cause})")
        elif not was_write:
            self._listener.counted(switch.node, event)
            text = f"switch {switch.node} answered a request with an error ({event.cause})"
            self._context.alarms.start("switch-error", switch.node, text, lasts=60.0)
