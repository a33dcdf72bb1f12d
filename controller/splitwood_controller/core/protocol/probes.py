"""The LLDP frames that the controller sends across cables. dpkt has no LLDP, so they are packed here."""

import struct
from functools import lru_cache
from typing import NamedTuple

from dpkt import ethernet

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.protocol import rules
from splitwood_controller.core.protocol.packets import frame_to

# Not the router's MAC, or a learning bridge within a link would stop passing frames addressed to that.
PROBE_MAC = "02:53:57:00:00:02"
# No bridge passes on a frame to this address, so a probe to it finds only direct cables.
NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_CHASSIS, _PORT, _TIME_TO_LIVE, _DESCRIPTION, _END = 1, 2, 3, 6, 0
_LOCALLY_ASSIGNED = b"\x07"
_SIGNATURE = b"splitwood "
# Each link's probe is the same every time: this holds those of a network of 2,000 cables.
_CACHED = 1 << 12


class Probe(NamedTuple):
    """The frame that was sent out of `port` of switch `dpid`, by the controller that knows `secret`."""

    dpid: int
    port: int
    secret: str


def frame_of(probe: Probe, destination: str = ROUTER_MAC, vlan: int | None = None) -> bytes:
    """By default it is addressed as data is, so it crosses whatever data can cross."""
    fields = (
        (_CHASSIS, _LOCALLY_ASSIGNED + f"dpid:{probe.dpid:016x}".encode()),
        (_PORT, _LOCALLY_ASSIGNED + str(probe.port).encode()),
        (_TIME_TO_LIVE, struct.pack("!H", 120)),
        (_DESCRIPTION, _SIGNATURE + probe.secret.encode()),
        (_END, b""),
    )
    body = b"".join(struct.pack("!H", kind << 9 | len(value)) + value for kind, value in fields)
    return frame_to(destination, rules.LLDP, body, vlan, PROBE_MAC)


def parse(frame: bytes) -> Probe | None:
    """None for any frame but a probe of some Splitwood controller."""
    return _parse(frame) if _SIGNATURE in frame else None


@lru_cache(_CACHED)
def _parse(frame: bytes) -> Probe | None:
    start = ethernet.ETH_HDR_LEN
    if int.from_bytes(frame[start - 2 : start]) == ethernet.ETH_TYPE_8021Q:
        start += ethernet.VLANtag8021Q.__hdr_len__
    body = frame[start:] if int.from_bytes(frame[start - 2 : start]) == rules.LLDP else b""
    fields: dict[int, bytes] = {}
    while len(body) >= 2 and (header := int.from_bytes(body[:2])):
        end = 2 + (header & 0x1FF)
        fields[header >> 9], body = body[2:end], body[end:]
    try:
        dpid, port = int(fields[_CHASSIS][1:].removeprefix(b"dpid:"), 16), int(fields[_PORT][1:])
        signature, secret = fields[_DESCRIPTION][: len(_SIGNATURE)], fields[_DESCRIPTION][len(_SIGNATURE) :]
        return Probe(dpid, port, secret.decode()) if signature == _SIGNATURE else None
    except (KeyError, ValueError):
        return None
