"""The Ryu app: OpenFlow events in, the core's events out."""

from collections.abc import Callable
from typing import Any

from splitwood_controller.core.protocol import events
from splitwood_controller.openflow import decode, framework
from splitwood_controller.openflow.encode import ofp

app_manager = framework.module("base.app_manager")
handler = framework.module("controller.handler")
hub = framework.module("lib.hub")
ofp_event = framework.module("controller.ofp_event")
App: Any = getattr(app_manager, "RyuApp", None) or app_manager.OSKenApp
EventBase: Any = framework.module("controller.event").EventBase
Handler = Callable[[Any, Any], None]


def _on(event: Any, *states: str) -> Callable[[Handler], Handler]:
    decorator: Callable[[Handler], Handler] = handler.set_ev_cls(
        event, list(states) or handler.MAIN_DISPATCHER
    )
    return decorator


class Decoded(EventBase):  # type: ignore[misc]
    """An event that the channel made itself. It queues with the others, which keeps their order."""

    def __init__(self, event: events.Event) -> None:
        self.event = event


class SplitwoodApp(App):  # type: ignore[misc]
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, deliver: Callable[[events.Event], None]) -> None:
        super().__init__()
        self._deliver = deliver
        # With hundreds of switches, readers form a convoy at the framework's queue of 128 events and
        # pass one message a turn. Each reader yields after each read instead, which bounds the queue.
        self.events, self._events_sem = hub.Queue(), hub.Semaphore(1 << 40)
        self.register_handler(Decoded, lambda decoded: deliver(decoded.event))

    def post(self, event: events.Event) -> None:
        self.send_event(self.name, Decoded(event))

    @_on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def state_changed(self, event: Any) -> None:
        channel = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            ports = [decode.port(port) for port in channel.ports.values()]
            self._deliver(events.Connected(channel.number, channel.id, channel.address, ports))
        else:
            self._deliver(events.Disconnected(channel.number))

    @_on(ofp_event.EventOFPPortStatsReply)
    def ports_counted(self, event: Any) -> None:
        reply = event.msg
        counts, more = list(map(decode.port_count, reply.body)), bool(reply.flags & ofp.OFPMPF_REPLY_MORE)
        self._deliver(events.PortsCounted(reply.datapath.number, reply.xid, counts, more))

    @_on(ofp_event.EventOFPPortStatus)
    def port_changed(self, event: Any) -> None:
        port = decode.port(event.msg.desc)
        if event.msg.reason == ofp.OFPPR_DELETE:
            port = port._replace(up=False)
        self._deliver(events.PortChanged(event.msg.datapath.number, port))

    @_on(ofp_event.EventOFPPacketIn)
    def packet_received(self, event: Any) -> None:
        message = event.msg
        port = message.match.get("in_port", 0)
        self._deliver(events.PacketReceived(message.datapath.number, port, bytes(message.data)))

    @_on(ofp_event.EventOFPFlowRemoved)
    def flow_removed(self, event: Any) -> None:
        message = event.msg
        key = decode.flow_key(message.priority, message.match)
        self._deliver(events.FlowRemoved(message.datapath.number, key))

    @_on(ofp_event.EventOFPBarrierReply)
    def confirmed(self, event: Any) -> None:
        self._deliver(events.Confirmed(event.msg.datapath.number, event.msg.xid))

    @_on(ofp_event.EventOFPErrorMsg)
    def refused(self, event: Any) -> None:
        message = event.msg
        self._deliver(events.Refused(message.datapath.number, message.xid, decode.error_text(message)))


def start_app(deliver: Callable[[events.Event], None]) -> SplitwoodApp:
    """The framework's handshake handler is made but not started, as it would open a listener of its own."""
    manager = app_manager.AppManager.get_instance()
    manager.instantiate(framework.module("controller.ofp_handler").OFPHandler)
    app: SplitwoodApp = manager.instantiate(SplitwoodApp, deliver)
    app.start()
    return app
