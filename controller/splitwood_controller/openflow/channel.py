"""One switch's connection: the framework's `Datapath`, with its reading and writing replaced.

The framework's own loops block the whole app behind one slow switch, spin on a TLS error or a
zero length, and in os-ken 5 never report that a switch has gone.
"""

import contextlib
import socket
import struct
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import eventlet
import eventlet.queue

from splitwood_controller.core.protocol.packets import PROBE_MAC
from splitwood_controller.openflow.framework import controller, handler, ofp, ofp_event, parser

HANDSHAKE_SECONDS = 10.0
_HEADER = struct.Struct("!BBHI")
# A peer that garbles one of these is hung up on. Any other message concerns only the user's apps.
_ESSENTIAL = {
    *(ofp.OFPT_ERROR, ofp.OFPT_ECHO_REQUEST, ofp.OFPT_FEATURES_REPLY),
    *(ofp.OFPT_FLOW_REMOVED, ofp.OFPT_PORT_STATUS, ofp.OFPT_BARRIER_REPLY, ofp.OFPT_ROLE_REPLY),
}
# Our app reads these and packets from their bytes, so the framework parses them only for another app.
LISTS = {
    ofp.OFPMP_PORT_STATS: parser.OFPPortStatsReply,
    ofp.OFPMP_FLOW: parser.OFPFlowStatsReply,
    ofp.OFPMP_GROUP_DESC: parser.OFPGroupDescStatsReply,
    ofp.OFPMP_GROUP: parser.OFPGroupStatsReply,
}
_WRITTEN_AT_ONCE = 200
_PROBE_MAC = bytes.fromhex(PROBE_MAC.replace(":", ""))
# A long read means that we are behind. To get to the replies, it gives only so many packets of each sender.
_BEHIND, _PACKETS_A_SENDER = 1 << 14, 32


class BadPeer(Exception):
    """Its text says what the peer did wrong."""


class Channel(controller.Datapath):  # type: ignore[misc]
    """`reader` names the app that reads packets and lists from their bytes."""

    def __init__(self, connection: Any, address: Any, reader: str) -> None:
        super().__init__(connection, address)
        self._reader = reader
        self._outbox: deque[bytes | Callable[[], bytes]] = deque()
        self._bell = eventlet.queue.LightQueue()
        self._greeted = False

    def send(self, buf: bytes | Callable[[], bytes], close_socket: bool = False) -> bool:
        """Never blocks. A function is called for its bytes when its turn comes."""
        if self.is_active:
            if not self._outbox:
                self._bell.put(None)
            self._outbox.append(buf)
        return bool(self.is_active)

    def close(self) -> None:
        plain: Any = getattr(self.socket, "fd", self.socket)
        with contextlib.suppress(OSError):
            socket.socket.shutdown(plain, socket.SHUT_RDWR)

    def serve(self) -> None:
        """Returns when the peer has gone; raises `BadPeer` if it broke the protocol."""
        self.socket.settimeout(None)
        self.socket.sendall(_hello())
        writer = eventlet.spawn(self._write)
        too_slow = BadPeer("it did not finish the OpenFlow handshake")
        try:
            with eventlet.Timeout(HANDSHAKE_SECONDS, too_slow) as limit:
                self._read(limit)
        finally:
            writer.kill()
            self.is_active = False
            self.set_state(handler.DEAD_DISPATCHER)

    def _write(self) -> None:
        try:
            while True:
                self._bell.get()
                while self._outbox:
                    batch = [self._outbox.popleft() for _ in range(min(len(self._outbox), _WRITTEN_AT_ONCE))]
                    self.socket.sendall(b"".join(item() if callable(item) else item for item in batch))
                    if self._outbox:
                        eventlet.sleep(0)
        except OSError:
            pass
        finally:
            self.close()

    def _read(self, handshake_limit: Any) -> None:
        pending = b""
        while received := self.socket.recv(1 << 16):
            pending, offset = pending + received, 0
            senders: Counter[bytes] = Counter()
            while len(pending) - offset >= _HEADER.size:
                version, kind, length, xid = _HEADER.unpack_from(pending, offset)
                expected = version == ofp.OFP_VERSION if self._greeted else kind == ofp.OFPT_HELLO
                if length < _HEADER.size or not expected:
                    raise BadPeer(
                        "it speaks TLS, and we do not" if version == 0x16 else "it sent garbage, not OpenFlow"
                    )
                if len(pending) - offset < length:
                    break
                data, sender = pending[offset : offset + length], b""
                if kind == ofp.OFPT_PACKET_IN and len(received) > _BEHIND and (sender := _host_of(data)):
                    senders[sender] += 1
                if senders[sender] <= _PACKETS_A_SENDER:
                    self._receive(kind, xid, data)
                offset += length
            pending = pending[offset:]
            if self.state == handler.MAIN_DISPATCHER:
                handshake_limit.cancel()
            eventlet.sleep(0)

    def _receive(self, kind: int, xid: int, data: bytes) -> None:
        if not self._greeted:
            self._greet(xid, data)
            return
        part = int.from_bytes(data[8:10]) if kind == ofp.OFPT_MULTIPART_REPLY else None
        if kind == ofp.OFPT_PACKET_IN:
            self._pass_unparsed(parser.OFPPacketIn(self), kind, xid, data)
        elif part in LISTS and self.state == handler.MAIN_DISPATCHER:
            self._pass_unparsed(LISTS[part](self), kind, xid, data)
        elif part not in LISTS and (message := self._parse(kind, xid, data)):
            self._dispatch(message)
        elif kind in _ESSENTIAL or part in (*LISTS, ofp.OFPMP_PORT_DESC):
            raise BadPeer(f"it sent a malformed message of type {kind}")
        if len(self._outbox) > 1 << 20:
            raise BadPeer("it does not read what we send")

    def _parse(self, kind: int, xid: int, data: bytes) -> Any:
        try:
            return parser.msg_parser(self, ofp.OFP_VERSION, kind, len(data), xid, data)
        except Exception:  # The framework's parsers raise all sorts.
            return None

    def _pass_unparsed(self, unparsed: Any, kind: int, xid: int, data: bytes) -> None:
        unparsed.set_headers(ofp.OFP_VERSION, kind, len(data), xid)
        unparsed.set_buf(data)
        event = ofp_event.ofp_msg_to_ev(unparsed)
        shared = self.ofp_brick.get_observers(event, self.state) != [self._reader]
        if shared and (message := self._parse(kind, xid, data)):
            self._dispatch(message)
        else:
            self.ofp_brick.send_event(self._reader, event, self.state)

    def _greet(self, xid: int, hello: bytes) -> None:
        if not _offers_our_version(hello):
            text = b"only OpenFlow 1.3 is supported"
            header = _HEADER.pack(min(hello[0], ofp.OFP_VERSION), ofp.OFPT_ERROR, 12 + len(text), xid)
            codes = struct.pack("!HH", ofp.OFPET_HELLO_FAILED, ofp.OFPHFC_INCOMPATIBLE)
            self.socket.sendall(header + codes + text)
            offered = f"1.{hello[0] - 1}" if 1 <= hello[0] <= 6 else f"version {hello[0]:#x}"
            raise BadPeer(f"it speaks OpenFlow {offered} but not 1.3")
        self._greeted = True
        agreed = parser.OFPHello(self)
        agreed.version = ofp.OFP_VERSION
        self._dispatch(agreed)

    def _dispatch(self, message: Any) -> None:
        """As the framework does: to the apps' queues, then to its own handshake handler."""
        if isinstance(message, parser.OFPSwitchFeatures) and message.auxiliary_id:
            raise BadPeer("it opened an auxiliary connection, which we do not use")
        event, state = ofp_event.ofp_msg_to_ev(message), self.state
        self.ofp_brick.send_event_to_observers(event, state)
        if not isinstance(message, parser.OFPErrorMsg):
            for handle in self.ofp_brick.get_handlers(event, state):
                handle(event)


def _host_of(packet_in: bytes) -> bytes:
    """The frame's source MAC, or nothing for a probe."""
    frame = 26 + -(-int.from_bytes(packet_in[26:28]) // 8) * 8
    return packet_in[frame + 6 : frame + 12].replace(_PROBE_MAC, b"")


def _hello() -> bytes:
    """With a version bitmap, which the framework leaves out."""
    element = struct.pack("!HHI", ofp.OFPHET_VERSIONBITMAP, 8, 1 << ofp.OFP_VERSION)
    return _HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_HELLO, _HEADER.size + len(element), 0) + element


def _offers_our_version(hello: bytes) -> bool:
    offset = _HEADER.size
    while offset + 8 <= len(hello):
        kind, length, bitmap = struct.unpack_from("!HHI", hello, offset)
        if kind == ofp.OFPHET_VERSIONBITMAP and length >= 8:
            return bool(bitmap & 1 << ofp.OFP_VERSION)
        offset += max(8, -(-length // 8) * 8)
    return bool(hello[0] >= ofp.OFP_VERSION)
