"""Finding switches, and the cables between them by LLDP. Like the engine, it does no input or output."""

import math

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events, packets, rules
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.protocol.rules import Flow, FlowKey, Role
from splitwood_controller.discovery.census import Census, End

# Seconds without news before the survey ends: with nothing left to find, and with no switch at all.
QUIET, WAIT_FOR_FIRST = 1.5, 60.0
# Otherwise it outwaits the 8 s that Open vSwitch may take to dial again.
PATIENCE = 12.0
_PROBE_INTERVAL, _ASKING_INTERVAL = 0.5, 0.05
# Seconds for the switches to confirm that the survey's flows are gone.
_LEAVING = 2.0
_PROGRESS_INTERVAL = 2.0
_PRIORITY = rules.TRAP_PRIORITY + 1
_PROBES = FlowKey.of(_PRIORITY, eth_type=rules.LLDP, eth_src=packets.PROBE_MAC)
_ANSWERS = (
    FlowKey.of(_PRIORITY, eth_dst=ROUTER_MAC, eth_type=rules.ARP),
    FlowKey.of(_PRIORITY, eth_dst=ROUTER_MAC, eth_type=rules.IPV6, ip_proto=58, icmpv6_type=136),
)
_TABLE_MISS = FlowKey.of(0)


class Survey:
    """`ports` has each switch's ports by datapath id, and `cables` the two (dpid, port) of each cable.

    It is complete once the `expected` number of switches has connected, or with a `census`, once every
    port that is up has a cable or a host.
    """

    def __init__(
        self,
        secret: str,
        now: float,
        expected: int = 0,
        census: Census | None = None,
        patience: float = PATIENCE,
    ) -> None:
        self.ports: dict[int, dict[int, events.Port]] = {}
        self.cables: set[tuple[End, End]] = set()
        self.finished = False
        self._secret, self._expected, self._census, self._patience = secret, expected, census, patience
        self._context = context = Context(now)
        self._connections: dict[int, int] = {}
        self._flows: dict[int, list[FlowKey]] = {}
        self._cabled: set[End] = set()
        self._probed: set[End] = set()
        self._has_default_flow: set[int] = set()
        self._news_at, self._hinted = now, False
        self._unechoed: dict[int, float] = {}
        self._shown, self._show_at = "", now
        self._probing, self._asking = context.timers.new(self._probe), context.timers.new(self._ask)
        self._leaving = context.timers.new(self._finish)
        self._probing.at(now)

    @property
    def wake_at(self) -> float:
        return math.inf if self.finished else self._context.timers.next_at

    @property
    def counts(self) -> dict[str, int]:
        return {"switches": len(self.ports), "links": len(self.cables)}

    def edge_ports(self, dpid: int) -> list[events.Port]:
        """The switch's own ports that have no cable to a switch."""
        ports = sorted(self.ports[dpid].values())
        return [
            port for port in ports if port.number < rules.IN_PORT and (dpid, port.number) not in self._cabled
        ]

    def handle(self, event: events.Event, now: float) -> list[commands.Command]:
        context = self._context
        context.clock.set(now)
        if isinstance(event, events.Tick):
            context.timers.run_due()
        elif isinstance(event, events.Connected):
            self._connected(event)
        elif isinstance(event, events.Rejected):
            context.alarms.start("bad-peer", event.cause, f"hung up on {event.address}: {event.cause}")
        elif not isinstance(event, events.Rebalanced):
            for dpid in [dpid for dpid, number in self._connections.items() if number == event.connection]:
                self._told(dpid, event)
        return context.outbox.take()

    def leave(self, now: float) -> list[commands.Command]:
        """Take the survey's flows off every switch. It is `finished` once they confirm that."""
        self._context.clock.set(now)
        self._leave()
        return self._context.outbox.take()

    def _send(self, dpid: int, message: commands.Message) -> None:
        if dpid in self._connections:
            self._context.outbox.send(self._connections[dpid], message)

    def _trap(self, dpid: int, key: FlowKey) -> None:
        self._flows[dpid].append(key)
        self._send(dpid, commands.AddFlow(key, Flow(Role.SURVEY.cookie(), rules.TO_CONTROLLER)))

    def _connected(self, event: events.Connected) -> None:
        dpid = event.dpid
        if self._leaving.running or dpid in self._connections:
            self._context.alarms.start("duplicate-switch", str(dpid), f"refused switch {dpid:016x} again")
            self._context.outbox.add(commands.HangUp(event.connection))
            return
        if dpid not in self.ports:
            self._news_at = self._context.clock.now
        self._connections[dpid], self._flows[dpid] = event.connection, []
        self._unechoed.pop(dpid, None)
        self.ports[dpid] = {port.number: port for port in event.ports}
        for key in (_PROBES, *(_ANSWERS if self._census else ())):
            self._trap(dpid, key)
        if self._census:
            self._send(dpid, Request.LIST_FLOWS)

    def _told(self, dpid: int, event: events.SwitchEvent) -> None:
        if isinstance(event, events.Disconnected | events.Confirmed):
            del self._connections[dpid]
            self.finished = self._leaving.running and not self._connections
        elif isinstance(event, events.Refused):
            text = f"switch {dpid:016x} refused a request ({event.cause})"
            self._context.alarms.start("refused", str(dpid), text)
        elif isinstance(event, events.Echoed):
            self._unechoed.pop(dpid, None)
        elif isinstance(event, events.PortChanged):
            self.ports[dpid][event.port.number] = event.port
        elif isinstance(event, events.PacketReceived):
            self._heard((dpid, event.port), event.frame)
        elif isinstance(event, events.FlowsListed) and not self._leaving.running:
            # Hosts are overheard through what the switch would drop, so that its forwarding is undisturbed.
            if any(key.priority == 0 and not flow.has_role(Role.SURVEY) for key, flow in event.flows):
                self._has_default_flow.add(dpid)
            if not event.more and dpid not in self._has_default_flow:
                self._trap(dpid, _TABLE_MISS)

    def _heard(self, here: End, frame: bytes) -> None:
        probe, news = packets.parse_probe(frame), False
        if probe and probe.secret == self._secret and probe.dpid in self.ports:
            there = (probe.dpid, probe.port)
            news = not self._cabled.issuperset((here, there))
            self._cabled |= {here, there}
            if here[0] != there[0]:
                self.cables.add((min(here, there), max(here, there)))
        elif self._census and here not in self._cabled and (packet := packets.parse(frame)):
            news = self._census.heard(here, packet)
        if news:
            self._news_at = self._context.clock.now

    def _probe(self) -> None:
        silence = self._context.clock.now - self._news_at
        ends = [(dpid, one.number) for dpid in self._connections for one in self.edge_ports(dpid) if one.up]
        unexplained = [end for end in ends if self._census and not self._census.has_host(end)]
        complete = not unexplained and len(self.ports) >= self._expected
        patience = min(QUIET, self._patience) if complete else self._patience
        self._show_progress()
        if silence >= (patience if self.ports else WAIT_FOR_FIRST) and not self._asking.running:
            self._leave()
            return
        if unexplained and silence >= 2 * QUIET and not self._hinted:
            self._hinted = True
            text = f"listening for hosts on {len(unexplained)} ports: let them send something, such as a ping"
            self._context.log.add("note", text)
        if self._census:
            # Only ports that have been probed in vain, so that no question goes down a cable.
            self._census.look_at(self._probed.intersection(ends))
            self._asking.by(self._context.clock.now + _ASKING_INTERVAL)
        self._probed = set(ends)
        for dpid, port in ends:
            frame = packets.probe_frame(packets.Probe(dpid, port, self._secret), packets.NEAREST_BRIDGE)
            self._send(dpid, commands.SendPacket(port, frame))
        self._probing.after(_PROBE_INTERVAL)

    def _show_progress(self) -> None:
        now, census = self._context.clock.now, self._census
        text = f"found {len(self.ports)} switches and {len(self.cables)} links"
        if census:
            text += f", with {len(census.hosts)} hosts"
            text += f"; {census.progress:.0%} of the addresses asked" if census.subnets else ""
        if self.ports and now >= self._show_at and text != self._shown:
            self._shown, self._show_at = text, now + _PROGRESS_INTERVAL
            self._context.log.add("note", text)

    def _ask(self) -> None:
        """All ports at once. A switch gets more questions when an echo shows that it has sent the last."""
        assert self._census is not None
        now = self._context.clock.now
        questions = self._census.questions(_ASKING_INTERVAL, self._unechoed)
        for (dpid, port), frame in questions:
            self._send(dpid, commands.SendPacket(port, frame))
        for dpid in {dpid for (dpid, _), _ in questions}:
            self._unechoed[dpid] = now
            self._send(dpid, Request.ECHO)
        if any(now - asked_at < self._patience for asked_at in self._unechoed.values()):
            self._asking.after(_ASKING_INTERVAL)

    def _leave(self) -> None:
        self._context.timers.cancel_all()
        self._leaving.after(_LEAVING if self._connections else 0.0)
        for dpid in self._connections:
            for key in self._flows[dpid]:
                self._send(dpid, commands.DeleteFlow(key, Role.SURVEY.cookie()))
            self._send(dpid, Request.BARRIER)

    def _finish(self) -> None:
        self.finished = True
