"""Reading the switches' counters without the controller, so that the demo judges it from outside."""

import socket
import struct
from collections import defaultdict
from pathlib import Path

import numpy as np

from splitwood.model import Floats
from splitwood_scenarios import wire
from splitwood_scenarios.emulated.switches import RUN_FOLDER, SHAPING_COOKIE
from splitwood_scenarios.wire import Message, Part, Type
from splitwood_scenarios.wiring import Wiring

_FLOWS = wire.FLOW_FILTER.pack(wire.ALL_TABLES, wire.ANY, wire.ANY, SHAPING_COOKIE, 0xFFFF) + wire.EMPTY_MATCH
_METERS = struct.pack("!I4x", wire.ANY)
_REQUESTS = b"".join(
    Message(Type.MULTIPART_REQUEST, 0, wire.MULTIPART.pack(part, 0) + body).pack()
    for part, body in ((Part.FLOW, _FLOWS), (Part.METER, _METERS))
)
# A meter's id, and the packets that its first band dropped.
_METER_STATS = struct.Struct("!I36xQ")
_TRANSMITTED_BYTES = 8


class Counters:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        arcs = wiring.network.arcs
        self._ports = [f"s{wiring.dpid(arc.source)}-eth{wiring.out_port[i]}" for i, arc in enumerate(arcs)]
        self._arc_into = {(arc.target, wiring.in_port[i]): i for i, arc in enumerate(arcs)}
        self._channels: dict[str, socket.socket] = {}

    def offered(self) -> Floats:
        """Each arc's bytes, from the counters that Open vSwitch reports as port statistics."""
        rows = dict(line.strip().split(":") for line in Path("/proc/net/dev").read_text().splitlines()[2:])
        return np.array([float(rows[port].split()[_TRANSMITTED_BYTES]) for port in self._ports])

    def shed_and_hopped(self) -> tuple[Floats, Floats]:
        try:
            return self._ask()
        except OSError:
            # A switch hangs up when it is reconfigured, or after a minute of silence.
            for channel in self._channels.values():
                channel.close()
            self._channels.clear()
            return self._ask()

    def _ask(self) -> tuple[Floats, Floats]:
        shed = np.zeros(len(self._ports))
        hopped = np.zeros(len(self._wiring.hops) + 1)
        for node in self._wiring.network.nodes:
            self._channel(node).sendall(_REQUESTS)
        for node, channel in self._channels.items():
            replies = _read_replies(channel)
            for record in wire.records(replies[Part.METER], length_at=4):
                meter, packets = _METER_STATS.unpack_from(record)
                if (arc := self._arc_into.get((node, meter))) is not None:
                    shed[arc] = packets
            for record in wire.records(replies[Part.FLOW]):
                *_, cookie, packets, _ = wire.FLOW_STATS.unpack_from(record)
                if cookie >> 16 < len(hopped):
                    hopped[cookie >> 16] = packets
        return shed, hopped[1:]

    def _channel(self, node: str) -> socket.socket:
        if node not in self._channels:
            channel = self._channels[node] = socket.socket(socket.AF_UNIX)
            channel.settimeout(30)
            channel.connect(f"{RUN_FOLDER}/s{self._wiring.dpid(node)}.mgmt")
            channel.sendall(Message(Type.HELLO, 0).pack())
        return self._channels[node]


def _read_replies(channel: socket.socket) -> dict[int, bytes]:
    """The bodies of the replies, of which the meters' comes last."""
    bodies: dict[int, bytes] = defaultdict(bytes)
    buffer = bytearray()
    while data := channel.recv(1 << 18):
        buffer += data
        for message in wire.take_messages(buffer):
            if message.type == Type.MULTIPART_REPLY:
                part, flags = wire.MULTIPART.unpack_from(message.body)
                bodies[part] += message.body[wire.MULTIPART.size :]
                if part == Part.METER and not flags & wire.REPLY_MORE:
                    return bodies
    raise ConnectionError("a switch hung up")
