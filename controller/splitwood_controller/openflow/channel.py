"""One switch's connection: the framework's `Datapath`, with its reading and writing replaced.

The framework's own loops block the whole app behind one slow switch, spin on a TLS error or a
zero length, and in os-ken 5 never report that a switch has gone.
"""

import contextlib
import itertools
import socket
import struct
from collections import deque
from collections.abc import Callable
from typing import Any

import eventlet
import eventlet.queue

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.openflow import decode, framework
from splitwood_controller.openflow.encode import encode, ofp, parser

handler = framework.module("controller.handler")
ofp_event = framework.module("controller.ofp_event")
Datapath: Any = framework.module("controller.controller").Datapath

HANDSHAKE_SECONDS = 10.0
_HEADER = struct.Struct("!BBHI")
_PARSED = {
    *(ofp.OFPT_ERROR, ofp.OFPT_ECHO_REQUEST, ofp.OFPT_FEATURES_REPLY, ofp.OFPT_PACKET_IN),
    *(ofp.OFPT_FLOW_REMOVED, ofp.OFPT_PORT_STATUS, ofp.OFPT_MULTIPART_REPLY, ofp.OFPT_BARRIER_REPLY),
}
_WRITTEN_AT_ONCE = 200
_numbers = itertools.count(1)


class BadPeer(Exception):
    """Its text says what the peer did wrong."""


class Channel(Datapath):  # type: ignore[misc]
    def __init__(self, connection: Any, address: str, table: int, post: Callable[[events.Event], None]):
        super().__init__(connection, address)
        self.number = next(_numbers)
        self._table, self._post = table, post
        self._outbox: deque[bytes | commands.Send] = deque()
        self._bell = eventlet.queue.LightQueue()
        self._flow_counts: deque[int] = deque(maxlen=64)
        self._greeted = False

    def send(self, buf: bytes | commands.Send, close_socket: bool = False) -> bool:
        """Never blocks. A command is encoded when its turn comes."""
        if not self._outbox:
            self._bell.put(None)
        self._outbox.append(buf)
        return True

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            socket.socket.shutdown(
                self.socket.fd if hasattr(self.socket, "fd") else self.socket, socket.SHUT_RDWR
            )

    def serve(self) -> None:
        """Returns when the peer has gone; raises `BadPeer` if it broke the protocol."""
        self.socket.settimeout(None)
        self.socket.sendall(_hello())
        writer = eventlet.spawn(self._write)
        try:
            with eventlet.Timeout(
                HANDSHAKE_SECONDS, BadPeer("it did not finish the OpenFlow handshake")
            ) as limit:
                self._read(limit)
        finally:
            writer.kill()
            self.set_state(handler.DEAD_DISPATCHER)

    def _write(self) -> None:
        try:
            while True:
                self._bell.get()
                while self._outbox:
                    batch = [self._outbox.popleft() for _ in range(min(len(self._outbox), _WRITTEN_AT_ONCE))]
                    self.socket.sendall(b"".join(map(self._bytes, batch)))
                    if self._outbox:
                        eventlet.sleep(0)
        except OSError:
            pass
        finally:
            self.hang_up()

    def _bytes(self, item: bytes | commands.Send) -> bytes:
        if not isinstance(item, commands.Send):
            return item
        if isinstance(item.message, commands.CountFlows):
            self._flow_counts.append(item.xid)
        return encode(item.message, item.xid, self._table)

    def _read(self, handshake_limit: Any) -> None:
        pending = b""
        while received := self.socket.recv(1 << 16):
            pending, offset = pending + received, 0
            while len(pending) - offset >= _HEADER.size:
                version, kind, length, xid = _HEADER.unpack_from(pending, offset)
                expected = version == ofp.OFP_VERSION if self._greeted else kind == ofp.OFPT_HELLO
                if length < _HEADER.size or not expected:
                    raise BadPeer(
                        "it speaks TLS, and we do not" if version == 0x16 else "it sent garbage, not OpenFlow"
                    )
                if len(pending) - offset < length:
                    break
                self._receive(kind, xid, pending[offset : offset + length])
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
        try:
            if part in decode.LISTS:
                self._post(decode.list_reply(self.number, xid, data, xid in self._flow_counts))
            elif kind in _PARSED and part in (None, ofp.OFPMP_PORT_STATS, ofp.OFPMP_PORT_DESC):
                self._dispatch(parser.msg_parser(self, ofp.OFP_VERSION, kind, len(data), xid, data))
        except BadPeer:
            raise
        except Exception as error:  # The framework's parsers raise all sorts.
            raise BadPeer(f"it sent a malformed message of type {kind}") from error
        if len(self._outbox) > 1 << 20:
            raise BadPeer("it does not read what we send")

    def _greet(self, xid: int, hello: bytes) -> None:
        if not _offers_our_version(hello):
            text = b"only OpenFlow 1.3 is supported"
            header = _HEADER.pack(min(hello[0], ofp.OFP_VERSION), ofp.OFPT_ERROR, 12 + len(text), xid)
            self.socket.sendall(
                header + struct.pack("!HH", ofp.OFPET_HELLO_FAILED, ofp.OFPHFC_INCOMPATIBLE) + text
            )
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
