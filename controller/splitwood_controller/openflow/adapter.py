"""The Ryu app that turns the framework's events into the core's, and the core's commands into OpenFlow."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.listening import address_text
from splitwood_controller.openflow import decode
from splitwood_controller.openflow.channel import LISTS, Channel
from splitwood_controller.openflow.encode import encode
from splitwood_controller.openflow.framework import App, handler, ofp, ofp_event, parser

# Set in the transaction id of each of our requests, which tells their replies from those to other apps.
OURS = 1 << 31
# Every reason for a packet-in, a port status and a removed flow: by default an expired TTL is not sent.
_NOTICES = {
    "packet_in_mask": [0b111, 0],
    "port_status_mask": [0b111, 0b111],
    "flow_removed_mask": [0b1111, 0],
}
_LISTS = tuple(LISTS.values())
_MESSAGES = [
    *(ofp_event.EventOFPPacketIn, ofp_event.EventOFPPortStatus, ofp_event.EventOFPFlowRemoved),
    *(ofp_event.EventOFPExperimenter, ofp_event.EventOFPErrorMsg, ofp_event.EventOFPRoleReply),
    *(ofp_event.EventOFPBarrierReply, ofp_event.EventOFPEchoReply, ofp_event.EventOFPGroupFeaturesStatsReply),
    ofp_event.EventOFPMeterFeaturesStatsReply,
    *map(ofp_event.ofp_msg_to_ev_cls, _LISTS),
]


@dataclass
class _Connection:
    """`flow_counts` has the latest requests for flow counters, whose replies look like lists of flows."""

    number: int
    datapath: Any
    flow_counts: deque[int] = field(default_factory=lambda: deque(maxlen=64))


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
        if command.message in (Request.COUNT_FLOWS, Request.COUNT_OTHER_FLOWS):
            connection.flow_counts.append(command.xid | OURS)
        encoded = partial(encode, command.message, command.xid | OURS, self._table)
        datapath.send(encoded if isinstance(datapath, Channel) else encoded())

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.CONFIG_DISPATCHER)  # type: ignore[untyped-decorator]
    def greeted(self, event: Any) -> None:
        """Other apps may send from now on. The framework would number their requests from a random id."""
        event.datapath.xid = 0

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])  # type: ignore[untyped-decorator]
    def state_changed(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            connection = _Connection(next(self._numbers), datapath)
            self._by_datapath[datapath] = self._by_number[connection.number] = connection
            datapath.send_msg(parser.OFPSetAsync(datapath, **_NOTICES))
            address, ports = address_text(datapath.address), list(map(decode.port, datapath.ports.values()))
            self._deliver(events.Connected(connection.number, datapath.id, address, ports))
        elif gone := self._by_datapath.pop(datapath, None):
            del self._by_number[gone.number]
            self._deliver(events.Disconnected(gone.number))

    @handler.set_ev_cls(_MESSAGES, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def received(self, arrival: Any) -> None:
        message = arrival.msg
        if (connection := self._by_datapath.get(message.datapath)) is None:
            return
        try:
            event = self._translate(connection, message)
        except Exception as error:  # The framework's parsers raise all sorts.
            connection.datapath.close()
            cause = f"it sent a malformed message of type {message.msg_type}: {error}"
            event = events.Rejected(address_text(connection.datapath.address), cause)
        if event:
            self._deliver(event)

    def _translate(self, connection: _Connection, message: Any) -> events.Event | None:
        number, xid = connection.number, message.xid - OURS
        match message.msg_type:
            case ofp.OFPT_PACKET_IN:
                return decode.packet_in(number, bytes(message.buf), self._table)
            case ofp.OFPT_PORT_STATUS:
                port, gone = decode.port(message.desc), message.reason == ofp.OFPPR_DELETE
                return events.PortChanged(number, port._replace(up=False) if gone else port)
            case ofp.OFPT_FLOW_REMOVED:
                if message.table_id != self._table:
                    return None
                return events.FlowRemoved(number, decode.flow_key(message.priority, message.match))
            case ofp.OFPT_EXPERIMENTER:
                return decode.role_status(number, message)
        if not message.xid & OURS:
            return None
        if isinstance(message, _LISTS):
            return decode.list_reply(number, xid, bytes(message.buf), message.xid in connection.flow_counts)
        return decode.reply(number, xid, message)
