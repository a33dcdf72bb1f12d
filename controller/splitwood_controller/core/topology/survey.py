"""Finding switches and cables by LLDP, with no config to go by."""

import math

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events, probes, rules
from splitwood_controller.core.protocol.rules import TO_CONTROLLER, TRAP_PRIORITY, Flow, FlowKey, Role

End = tuple[int, int]
# Seconds without news before the survey ends: with every switch found, with some, and with none.
QUIET, PATIENCE, WAIT_FOR_FIRST = 2.5, 12.0, 60.0
_TRAP = FlowKey.of(TRAP_PRIORITY + 1, eth_type=rules.LLDP, eth_src=probes.PROBE_MAC)


class Survey:
    """`ports` has each switch's ports by datapath id, and `cables` the two (dpid, port) of each cable."""

    def __init__(self, expected: int, secret: str, now: float) -> None:
        self.ports: dict[int, list[events.Port]] = {}
        self.cables: set[tuple[End, End]] = set()
        self.finished = False
        self.wake_at = now
        self._expected, self._secret, self._context = expected, secret, Context.at(now)
        self._dpids: dict[int, int] = {}
        self._news_at = now
        self._leaving = False

    def handle(self, event: events.Event, now: float) -> list[commands.Command]:
        context = self._context
        context.clock.set(now)
        if isinstance(event, events.Tick):
            self._tick()
        elif isinstance(event, events.Connected):
            self._connected(event)
        elif isinstance(event, events.Rejected):
            context.alarms.start("bad-peer", event.cause, f"hung up on {event.address}: {event.cause}")
        elif isinstance(event, events.Disconnected):
            self._dpids.pop(event.connection, None)
        elif isinstance(event, events.Refused) and (dpid := self._dpids.get(event.connection)) is not None:
            context.alarms.start(
                "refused", str(dpid), f"switch {dpid:016x} refused a request ({event.cause})"
            )
        elif isinstance(event, events.PacketReceived) and event.connection in self._dpids:
            self._heard((self._dpids[event.connection], event.port), event.frame)
        return context.outbox.take()

    def leave(self, now: float) -> list[commands.Command]:
        """Take the survey's one flow off every switch."""
        for connection in self._dpids:
            self._context.outbox.send(connection, commands.DeleteFlow(_TRAP, Role.SURVEY.cookie()))
        self._leaving, self.wake_at = True, now + 0.3
        return self._context.outbox.take()

    def _connected(self, event: events.Connected) -> None:
        if self._leaving or event.dpid in self._dpids.values():
            self._context.alarms.start(
                "duplicate-switch", str(event.dpid), f"refused switch {event.dpid:016x} again"
            )
            self._context.outbox.add(commands.HangUp(event.connection))
            return
        if event.dpid not in self.ports:
            self._news_at = self._context.clock.now
            self._context.log.add("switch", f"found switch {event.dpid:016x} with {len(event.ports)} ports")
        self._dpids[event.connection], self.ports[event.dpid] = event.dpid, list(event.ports)
        self._context.outbox.send(
            event.connection, commands.AddFlow(_TRAP, Flow(Role.SURVEY.cookie(), TO_CONTROLLER))
        )

    def _heard(self, here: End, frame: bytes) -> None:
        probe = probes.parse(frame)
        if probe and probe.secret == self._secret and probe.dpid in self.ports:
            there = (probe.dpid, probe.port)
            if here[0] != there[0] and (cable := (min(here, there), max(here, there))) not in self.cables:
                self.cables.add(cable)
                self._news_at = self._context.clock.now

    def _tick(self) -> None:
        now, found = self._context.clock.now, len(self.ports)
        if now < self.wake_at:
            return
        if self._leaving:
            self.finished, self.wake_at = True, math.inf
        elif now - self._news_at >= (
            QUIET if found >= self._expected else PATIENCE if found else WAIT_FOR_FIRST
        ):
            for command in self.leave(now):
                self._context.outbox.add(command)
        else:
            self.wake_at = now + 0.5
            for connection, dpid in self._dpids.items():
                for port in self.ports[dpid]:
                    if port.number < rules.IN_PORT:
                        frame = probes.frame_of(
                            probes.Probe(dpid, port.number, self._secret), probes.NEAREST_BRIDGE
                        )
                        self._context.outbox.send(connection, commands.SendPacket(port.number, frame))
