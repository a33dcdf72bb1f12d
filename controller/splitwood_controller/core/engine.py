"""The controller as a function of events and time."""

import math

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.switching.wording import routing_name
from splitwood_controller.api import Pin
from splitwood_controller.config import Config
from splitwood_controller.core.context import Context
from splitwood_controller.core.deployment import Deployment
from splitwood_controller.core.forwarding.neighbours import Neighbours
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.forwarding.sweeper import DRAIN, Sweeper
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol import events, packets
from splitwood_controller.core.protocol.commands import Command, SetGroup
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.links import PROBE_INTERVAL, Links
from splitwood_controller.core.topology.roster import Roster
from splitwood_controller.core.topology.switch import Switch

# How long after the latest arrival the first write waits for switches that are still missing. Where
# traffic already flows, the wait outlasts the 8 s that Open vSwitch may take to dial again.
WAIT_WHEN_EMPTY, WAIT_WHEN_RUNNING = 3.0, 10.0
SILENCE = 10.0
# Filling every switch at once would queue polls and barriers for longer than the silence allows.
MAX_IN_FLIGHT = 2500


class Engine:
    """Every method that takes `now` returns the commands to carry out. Send a `Tick` at `wake_at`."""

    def __init__(self, plan: Plan, config: Config, options: Options, now: float, name: str = "plan") -> None:
        self.options, self.context, self.fabric = options, Context.at(now), Fabric(config)
        binding = Binding(plan, self.fabric, name)
        self._roster = Roster(self.fabric, self.context)
        self.switches = self._roster.switches
        self._pipeline = Pipeline(self.fabric)
        self.poller = Poller(self.fabric, self.switches, self.context, options)
        self._links = Links(self.fabric, self.switches, self.context, options.secret)
        self._neighbours = Neighbours(self._pipeline, self.context)
        self._sweeper = Sweeper(self._pipeline, self.switches)
        self.deployment = self._deploy(binding)
        self.previous: Binding | None = None
        self.generation = 1
        self.started = self.programmed = False
        self.install_seconds: float | None = None
        self._on_trial = False
        self._start_at = self._sweep_at = self._probe_at = self._change_began = math.inf
        self._wake_at = now

    @property
    def wake_at(self) -> float:
        rerouting = self.started and self.deployment.installer.must_reroute
        return self.context.clock.now if rerouting or self._has_writes else self._wake_at

    @property
    def _may_write(self) -> bool:
        return self.started and not self.options.dry_run

    @property
    def _has_writes(self) -> bool:
        return self._may_write and self.deployment.installer.has_more

    def handle(self, event: events.Event, now: float) -> list[Command]:
        self._set_clock(now)
        if isinstance(event, events.Tick):
            self._tick()
        elif isinstance(event, events.Connected):
            self._connected(event)
        elif isinstance(event, events.Rejected):
            self._roster.turned_away(event)
        elif switch := self._roster.by_connection.get(event.connection):
            if isinstance(event, events.Reply):
                switch.heard_at = now
            if isinstance(event, events.PortsCounted | events.FlowsCounted):
                self.poller.counted(switch.node, event)
                if not self.poller.complete:
                    return self.context.outbox.take()
            elif isinstance(event, events.BucketsCounted):
                self.deployment.sampler.counted(event)
                return self.context.outbox.take()
            elif isinstance(event, events.Reply):
                self._replied(switch, event)
            else:
                self._notified(switch, event)
        return self._advance()

    def load_plan(self, plan: Plan, name: str, now: float) -> list[Command]:
        self._set_clock(now)
        try:
            binding = Binding(plan, self.fabric, name)
        except InputError as error:
            raise InputError(f"does not fit the config: {error}", name) from None
        self._replace_plan(binding, f"loaded {name}")
        self._on_trial = True
        return self._advance()

    def roll_back(self, now: float) -> list[Command]:
        if self.previous is None:
            raise InputError("there is no earlier plan to return to")
        self._set_clock(now)
        self._replace_plan(self.previous, f"rolled back to {self.previous.name}")
        return self._advance()

    def pin(self, region: Pin | None, now: float) -> list[Command]:
        self.deployment.steering.pin(region)
        self._set_clock(now)
        pinned = routing_name(region if isinstance(region, int) else None)
        self.context.log.add("pin", "released the pin" if region is None else f"pinned {pinned}")
        self.deployment.steer()
        return self._advance()

    def _set_clock(self, now: float) -> None:
        """If we were held up, replies may be waiting unread: that is no fault of the switches."""
        if (late := now - max(self.wake_at, self.context.clock.now)) > self.options.interval / 4:
            self.poller.closes_at = max(self.poller.closes_at, now + self.options.interval / 4)
            for switch in self._roster.by_connection.values():
                switch.excuse(late)
        self.context.clock.set(now)

    def _deploy(self, binding: Binding) -> Deployment:
        return Deployment(binding, self._pipeline, self.switches, self.poller, self.context, self.options)

    def _replace_plan(self, binding: Binding, what: str) -> None:
        old, plan = self.deployment, binding.plan
        unpinned = "" if old.steering.pinned is None else "; the pin is released"
        self.context.log.add("plan", f"{what}: {len(plan.regions)} regions, bound {plan.bound:.4g}{unpinned}")
        self.deployment = self._deploy(binding)
        self.deployment.take_over_from(old)
        self.previous, self._on_trial = old.binding, False
        self.generation += 1

    def _connected(self, event: events.Connected) -> None:
        if switch := self._roster.admit(event):
            self.poller.restart(switch.node, switch.ports)
            self._review_links()

    def _drop(self, switch: Switch, cause: str) -> None:
        self._roster.drop(switch, cause)
        self.deployment.installer.must_reroute = True

    def _notified(self, switch: Switch, event: events.SwitchEvent) -> None:
        if isinstance(event, events.Disconnected):
            self._drop(switch, "disconnected")
        elif isinstance(event, events.PortChanged):
            if switch.ports.get(event.port.number) != event.port.up:
                switch.ports[event.port.number] = event.port.up
                self.poller.restart(switch.node, [event.port.number])
                self._review_links()
                self._probe_at = min(self._probe_at, self.context.clock.now + 0.5)
        elif isinstance(event, events.FlowRemoved):
            if event.key in switch.flows and not self.options.dry_run:
                text = f"something else removed flows of ours from switch {switch.node}; putting them back"
                self.context.alarms.start("tampered", switch.node, text, lasts=30.0)
                switch.read_again()
        elif isinstance(event, events.PacketReceived) and not self.options.dry_run:
            packet = packets.parse(event.frame)
            if isinstance(packet, packets.Neighbour):
                self._neighbours.heard(switch, event.port, packet)
            elif isinstance(packet, packets.Datagram):
                self._neighbours.undeliverable(switch, packet)
            elif packet and self._links.heard(switch.node, event.port, packet):
                self._review_links()

    def _replied(self, switch: Switch, event: events.Reply) -> None:
        if isinstance(event, events.FlowsListed | events.GroupsListed):
            if switch.listed(event):
                self._tables_read(switch)
        elif isinstance(event, events.Refused):
            self._refused(switch, event)
        elif isinstance(event, events.Confirmed):
            done, abandoned = switch.confirmed(event.xid)
            self.deployment.monitor.splits_will_change(self.context.clock.now)
            self.deployment.installer.confirmed(switch, done)
            if abandoned and self._on_trial and self.previous:
                self.context.totals["rollbacks"] += 1
                self._replace_plan(
                    self.previous, f"switch {switch.node} refused the new plan: back to the old"
                )
                self.previous = None
            elif any(isinstance(write, SetGroup) and not write.new for write in abandoned):
                self.deployment.steering.roll_back(switch.node)
                self.deployment.installer.steer(self.deployment.steering.split)

    def _refused(self, switch: Switch, event: events.Refused) -> None:
        self.context.totals["switch_errors"] += 1
        if switch.listing_of(event.xid) == "groups":
            self._replied(switch, events.GroupsListed(event.connection, event.xid, ()))
        elif switch.listing_of(event.xid) == "flows":
            self._drop(switch, f"cannot list table {self.fabric.config.table} ({event.cause})")
        elif not switch.refused(event.xid, event.cause):
            self.poller.refused(event.xid)
            text = f"switch {switch.node} answered a request with an error ({event.cause})"
            self.context.alarms.start("switch-error", switch.node, text, lasts=60.0)

    def _tables_read(self, switch: Switch) -> None:
        self.deployment.installer.tables_read(switch)
        self._neighbours.adopt(switch)
        if not self.started:
            running = any(other.flows for other in self.switches.values())
            wait = WAIT_WHEN_RUNNING if running else WAIT_WHEN_EMPTY
            everyone = all(other.ever_read for other in self.switches.values())
            self._start_at = self.context.clock.now + (0.0 if everyone else wait)
        self._probe_at = min(self._probe_at, self.context.clock.now + 0.5)

    def _review_links(self) -> None:
        if self._links.review():
            self.deployment.installer.links_changed(self._links.down)

    def _start(self) -> None:
        self.started, self._start_at = True, math.inf
        steering, installer = self.deployment.steering, self.deployment.installer
        for switch in self.switches.values():
            # Again, since what a group means depends on the labels of switches that were read after it.
            installer.tables_read(switch)
            if not switch.ever_read:
                self.context.alarms.start(
                    "disconnected", switch.node, f"switch {switch.node} has not connected"
                )
        if steering.pinned is None and any(switch.groups for switch in self.switches.values()):
            steering.resume(installer.installed)
        installer.steer(steering.split)
        self.deployment.monitor.begin(self.context.clock.now)

    def _tick(self) -> None:
        now, installer = self.context.clock.now, self.deployment.installer
        if now >= self._start_at:
            self._start()
        for switch in list(self._roster.by_connection.values()):
            if switch.silence > (silence := max(SILENCE, 3 * self.options.interval)):
                self._drop(switch, f"has not answered for {silence:g} s")
            elif now >= switch.forgive_at:
                switch.forgive()
                installer.must_reroute = True
        if now >= self._links.wake_at:
            self._review_links()
        if self.started and installer.must_reroute and not self._has_writes:
            installer.reroute()
            self._sweeper.start_over()
            self._sweep_at = now + DRAIN
        if now >= self._sweep_at:
            self._sweep()
        if now >= self._probe_at:
            self._probe()
        if now >= self.poller.next_at and self.poller.closes_at == math.inf:
            self.context.alarms.let_lapse()
            self.deployment.sampler.ask()
            self.poller.open_round()

    def _sweep(self) -> None:
        # A switch that was never read may be sending labels that we know nothing of.
        unread = [node for node, switch in self.switches.items() if not switch.ever_read]
        labels_too = all(self._links.down.issuperset(self.fabric.arriving[node]) for node in unread)
        more = not self.options.dry_run and (
            not self.deployment.installer.settled or self._sweeper.sweep(labels_too)
        )
        self.deployment.installer.routing.doubt()
        self._sweep_at = self.context.clock.now + DRAIN if more else math.inf

    def _probe(self) -> None:
        self._probe_at = self.context.clock.now + PROBE_INTERVAL
        self._review_links()
        if not self.options.dry_run:
            for switch in self._roster.by_connection.values():
                self._links.probe(switch)

    def _advance(self) -> list[Command]:
        """Do whatever the last event has made possible."""
        now, deployment, totals = self.context.clock.now, self.deployment, self.context.totals
        written, polled = totals["group_mods"], self.poller.complete
        if polled:
            self.poller.close_round()
            self.context.changes.note()
            if self.started:
                deployment.follow_counters()
        if may_write := self._may_write:
            deployment.installer.advance()
        room = MAX_IN_FLIGHT - sum(switch.in_flight for switch in self.switches.values())
        for switch in self._roster.by_connection.values():
            room += switch.in_flight
            switch.advance(may_write and (room > 0 or not switch.filling))
            room -= switch.in_flight
        if polled and (totals["group_mods"] > written or self._has_writes):
            self._change_began = now
        if may_write and deployment.installer.settled:
            self._settled()
        timers = [self._start_at, self._sweep_at, self._probe_at, self._links.wake_at]
        timers.append(self.poller.next_at if self.poller.closes_at == math.inf else self.poller.closes_at)
        self._wake_at = min(*timers, *(switch.retry_at for switch in self.switches.values()))
        return self.context.outbox.take()

    def _settled(self) -> None:
        self.deployment.steering.confirm()
        if self._change_began < math.inf:
            self.install_seconds, self._change_began = self.context.clock.now - self._change_began, math.inf
            self.context.changes.note()
        if not self.programmed:
            self.context.log.add("note", f"{len(self._roster.by_connection)} switches are programmed")
        self.programmed, self._on_trial = True, False
