"""The Ryu app that turns the framework's events into the core's, and the core's commands into OpenFlow."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.listening import address_text
from splitwood_controller.openflow import decode
from splitwood_controller.openflow.channel import Channel
from splitwood_controller.openflow.encode import encode
from splitwood_controller.openflow.framework import App, handler, ofp, ofp_event, parser

Handler = Callable[[Any, Any], None]

# Set in the transaction id of each of our requests, which tells their replies from those to other apps.
OURS = 1 << 31
# Every reason for a packet-in, a port status and a removed flow: by default an expired TTL is not sent.
_NOTICES = {
    "packet_in_mask": [0b111, 0],
    "port_status_mask": [0b111, 0b111],
    "flow_removed_mask": [0b1111, 0],
}


@dataclass
class _Connection:
    """`flow_counts` has the latest requests for flow counters, whose replies look like lists of flows."""

    number: int
    datapath: Any
    flow_counts: deque[int] = field(default_factory=lambda: deque(maxlen=64))


def _on(*kinds: Any) -> Callable[[Callable[[Any, _Connection, Any], events.Event | None]], Handler]:
    """Makes a handler of a method that turns a switch's message into an event for the core, or None."""

    def decorate(translate: Callable[[Any, _Connection, Any], events.Event | None]) -> Handler:
        def handle(app: "Adapter", event: Any) -> None:
            app.pass_on(translate, event.msg)

        decorated: Handler = handler.set_ev_cls(list(kinds), handler.MAIN_DISPATCHER)(handle)
        return decorated

    return decorate


class Adapter(App):  # type: ignore[misc]
    """Joins a core to the switches of whichever manager loads it. It is idle until `attach` is called."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **contexts: Any) -> None:
        super().__init__(*args, **contexts)
        self._deliver: Callable[[events.Event], None] = lambda event: None
        self._table = 0
        self._numbers = itertools.count(1)
        self._by_datapath: dict[Any, _Connection] = {}
        self._by_number: dict[int, _Connection] = {}

    def attach(self, deliver: Callable[[events.Event], None], table: int) -> None:
        """Send all events to `deliver`, and write flows to `table`."""
        self._deliver, self._table = deliver, table

    def carry_out(self, command: commands.Send | commands.HangUp) -> None:
        if (connection := self._by_number.get(command.connection)) is None:
            return
        datapath = connection.datapath
        if isinstance(command, commands.HangUp):
            datapath.close()
            return
        if isinstance(command.message, commands.CountFlows):
            connection.flow_counts.append(command.xid | OURS)
        encoded = partial(encode, command.message, command.xid | OURS, self._table)
        datapath.send(encoded if isinstance(datapath, Channel) else encoded())

    def pass_on(
        self, translate: Callable[[Any, _Connection, Any], events.Event | None], message: Any
    ) -> None:
        if (connection := self._by_datapath.get(message.datapath)) is None:
            return
        try:
            event = translate(self, connection, message)
        except Exception as error:  # The framework's parsers raise all sorts.
            connection.datapath.close()
            cause = f"it sent a malformed message of type {message.msg_type}: {error}"
            event = events.Rejected(address_text(connection.datapath.address), cause)
        if event:
            self._deliver(event)

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def state_changed(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            connection = _Connection(next(self._numbers), datapath)
            self._by_datapath[datapath] = self._by_number[connection.number] = connection
            datapath.xid = 0  # The framework counts other apps' requests from here, not from a random id.
            datapath.send_msg(parser.OFPSetAsync(datapath, **_NOTICES))
            address, ports = address_text(datapath.address), list(map(decode.port, datapath.ports.values()))
            self._deliver(events.Connected(connection.number, datapath.id, address, ports))
        elif gone := self._by_datapath.pop(datapath, None):
            del self._by_number[gone.number]
            self._deliver(events.Disconnected(gone.number))

    @_on(ofp_event.EventOFPPortStatus)
    def port_changed(self, connection: _Connection, message: Any) -> events.Event:
        port = decode.port(message.desc)
        gone = message.reason == ofp.OFPPR_DELETE
        return events.PortChanged(connection.number, port._replace(up=False) if gone else port)

    @_on(ofp_event.EventOFPPacketIn)
    def packet_received(self, connection: _Connection, message: Any) -> events.Event:
        return decode.packet_in(connection.number, bytes(message.buf), self._table)

    @_on(ofp_event.EventOFPFlowRemoved)
    def flow_removed(self, connection: _Connection, message: Any) -> events.Event | None:
        if message.table_id != self._table:
            return None
        return events.FlowRemoved(connection.number, decode.flow_key(message.priority, message.match))

    @_on(ofp_event.EventOFPExperimenter)
    def role_changed(self, connection: _Connection, message: Any) -> events.Event | None:
        return decode.role_status(connection.number, message)

    @_on(
        ofp_event.EventOFPPortStatsReply,
        ofp_event.EventOFPFlowStatsReply,
        ofp_event.EventOFPGroupStatsReply,
        ofp_event.EventOFPGroupDescStatsReply,
    )
    def listed(self, connection: _Connection, message: Any) -> events.Event | None:
        if not message.xid & OURS:
            return None
        counting = message.xid in connection.flow_counts
        return decode.list_reply(connection.number, message.xid - OURS, bytes(message.buf), counting)

    @_on(
        ofp_event.EventOFPBarrierReply,
        ofp_event.EventOFPEchoReply,
        ofp_event.EventOFPErrorMsg,
        ofp_event.EventOFPGroupFeaturesStatsReply,
        ofp_event.EventOFPRoleReply,
    )
    def replied(self, connection: _Connection, message: Any) -> events.Event | None:
        return decode.reply(connection.number, message.xid - OURS, message) if message.xid & OURS else None
