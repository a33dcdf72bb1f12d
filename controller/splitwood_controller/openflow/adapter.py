"""The Ryu app that turns the framework's events into the core's, and the core's commands into OpenFlow."""

import itertools
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from splitwood.errors import InputError
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.listening import address_text
from splitwood_controller.openflow import decode, framework
from splitwood_controller.openflow.channel import Channel
from splitwood_controller.openflow.encode import encode, ofp, parser

app_manager = framework.module("base.app_manager")
handler = framework.module("controller.handler")
hub = framework.module("lib.hub")
ofp_event = framework.module("controller.ofp_event")
ofp_handler = framework.module("controller.ofp_handler")
App: Any = getattr(app_manager, "RyuApp", None) or app_manager.OSKenApp
EventBase: Any = framework.module("controller.event").EventBase
Handler = Callable[[Any, Any], None]

# Set in the transaction id of each of our requests, which tells their replies from those to other apps.
OURS = 1 << 31
# Every reason for a packet-in, a port status and a removed flow: by default an expired TTL is not sent.
_NOTICES = {
    "packet_in_mask": [0b111, 0],
    "port_status_mask": [0b111, 0b111],
    "flow_removed_mask": [0b1111, 0],
}


class Posted(EventBase):  # type: ignore[misc]
    """An event for the core from outside the framework. It queues with the others, to keep their order."""

    def __init__(self, event: events.Event) -> None:
        self.event = event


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
        # With hundreds of switches, readers form a convoy at the framework's queue of 128 events and
        # pass one message a turn. Each reader yields after each read instead, which bounds the queue.
        self.events, self._events_sem = hub.Queue(), hub.Semaphore(1 << 40)
        self.register_handler(Posted, lambda posted: self._deliver(posted.event))

    def attach(self, deliver: Callable[[events.Event], None], table: int) -> None:
        """Send all events to `deliver`, and write flows to `table`."""
        self._deliver, self._table = deliver, table

    def post(self, event: events.Event) -> None:
        self.send_event(self.name, Posted(event))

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
        except ValueError as error:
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


def start_apps(deliver: Callable[[events.Event], None], table: int, others: Sequence[str]) -> Adapter:
    """Have the framework's manager load and start our app and the `others`, and return ours."""

    class Handshake(ofp_handler.OFPHandler):  # type: ignore[misc, name-defined]
        def start(self) -> None:
            """Opens no listener, since connections come from our server."""

    manager = app_manager.AppManager.get_instance()
    manager.load_apps([__name__])
    framework.load_apps(others)
    manager.applications_cls[ofp_handler.__name__] = Handshake
    try:
        manager.instantiate_apps(**manager.create_contexts())
    except Exception as error:
        if not others:
            raise
        raise InputError(f"an app failed to start: {type(error).__name__}: {error}", place="--app") from None
    app: Adapter = app_manager.lookup_service_brick(Adapter.__name__)
    app.attach(deliver, table)
    return app


def close_apps() -> None:
    """Let each app tidy up. They are not joined, since the threads of most apps never end."""
    for app in app_manager.AppManager.get_instance().applications.values():
        app.close()
