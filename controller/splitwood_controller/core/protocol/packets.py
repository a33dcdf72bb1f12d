"""The few frames that the controller reads and writes: ARP, IPv6 neighbour discovery and LLDP."""

import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from splitwood_controller.config import ROUTER_MAC, Address
from splitwood_controller.core.protocol.rules import ARP, IPV4, IPV6, LLDP

_ROUTER = bytes.fromhex(ROUTER_MAC.replace(":", ""))
_ROUTER_LINK_LOCAL = IPv6Address("fe80::53:57ff:fe00:1")
_ARP = struct.Struct("!HHBBH6s4s6s4s")
_ICMPV6, _SOLICITATION, _ADVERTISEMENT = 58, 135, 136
_PROBE_PREFIX = b"splitwood "


class Neighbour(NamedTuple):
    """A host's word that it has `address`, with the address that it `asks` for, if any."""

    mac: str
    address: Address
    asks: Address | None


class Datagram(NamedTuple):
    destination: Address


class Probe(NamedTuple):
    """The LLDP frame that was sent out of `port` of switch `dpid`."""

    dpid: int
    port: int
    secret: str


def parse(frame: bytes) -> Neighbour | Datagram | Probe | None:
    """None for whatever else, however malformed."""
    kind, body = int.from_bytes(frame[12:14]), frame[14:]
    if kind == ARP and len(body) >= _ARP.size:
        *header, operation, mac, sender, _, target = _ARP.unpack_from(body)
        if header == [1, IPV4, 6, 4] and operation in (1, 2):
            return Neighbour(
                mac.hex(":"), IPv4Address(sender), IPv4Address(target) if operation == 1 else None
            )
    if kind == IPV4 and len(body) >= 20:
        return Datagram(IPv4Address(body[16:20]))
    if kind == IPV6 and len(body) >= 40:
        if len(body) < 64 or body[6] != _ICMPV6 or body[40] not in (_SOLICITATION, _ADVERTISEMENT):
            return Datagram(IPv6Address(body[24:40]))
        mac, about = frame[6:12].hex(":"), IPv6Address(body[48:64])
        if body[7] != 255:  # RFC 4861: it has crossed a router, so it is not a neighbour's.
            return None
        if body[40] == _SOLICITATION:
            return Neighbour(mac, IPv6Address(body[8:24]), about)
        return Neighbour(mac, about, None)
    return _parse_probe(body) if kind == LLDP else None


def answer(question: Neighbour) -> bytes:
    """Says that the address asked for is at the router's MAC."""
    mac, asked = bytes.fromhex(question.mac.replace(":", "")), question.asks
    assert asked is not None
    if asked.version == 4:
        return _frame(
            mac, ARP, _ARP.pack(1, IPV4, 6, 4, 2, _ROUTER, asked.packed, mac, question.address.packed)
        )
    router_solicited_override = 0xE0 << 24
    body = struct.pack("!I16sBB6s", router_solicited_override, asked.packed, 2, 1, _ROUTER)
    return _icmpv6(mac, asked.packed, question.address.packed, _ADVERTISEMENT, body)


def question(address: Address) -> bytes:
    """Asks who has `address`. The ARP form is a probe (RFC 5227), which needs no address of our own."""
    if address.version == 4:
        return _frame(
            b"\xff" * 6, ARP, _ARP.pack(1, IPV4, 6, 4, 1, _ROUTER, bytes(4), bytes(6), address.packed)
        )
    group = IPv6Address("ff02::1:ff00:0").packed[:13] + address.packed[13:]
    body = struct.pack("!I16sBB6s", 0, address.packed, 1, 1, _ROUTER)
    return _icmpv6(b"\x33\x33" + group[12:], _ROUTER_LINK_LOCAL.packed, group, _SOLICITATION, body)


def is_router(address: Address) -> bool:
    return address == _ROUTER_LINK_LOCAL


def probe(sent: Probe) -> bytes:
    locally_assigned = b"\x07"
    fields = (
        (1, locally_assigned + f"dpid:{sent.dpid:016x}".encode()),
        (2, locally_assigned + str(sent.port).encode()),
        (3, struct.pack("!H", 120)),
        (6, _PROBE_PREFIX + sent.secret.encode()),
        (0, b""),
    )
    body = b"".join(struct.pack("!H", kind << 9 | len(value)) + value for kind, value in fields)
    return _frame(bytes.fromhex("0180c200000e"), LLDP, body)


def _parse_probe(body: bytes) -> Probe | None:
    fields: dict[int, bytes] = {}
    while len(body) >= 2 and (header := int.from_bytes(body[:2])):
        end = 2 + (header & 0x1FF)
        fields[header >> 9], body = body[2:end], body[end:]
    try:
        if fields[6].startswith(_PROBE_PREFIX):
            return Probe(int(fields[1][6:], 16), int(fields[2][1:]), fields[6][len(_PROBE_PREFIX) :].decode())
    except (KeyError, ValueError):
        pass
    return None


def _frame(destination: bytes, kind: int, body: bytes) -> bytes:
    return (destination + _ROUTER + kind.to_bytes(2) + body).ljust(60, b"\0")


def _icmpv6(mac: bytes, source: bytes, destination: bytes, kind: int, body: bytes) -> bytes:
    length = 4 + len(body)
    summed = source + destination + struct.pack("!IIBBH", length, _ICMPV6, kind, 0, 0) + body
    checksum = -sum(struct.unpack(f"!{len(summed) // 2}H", summed)) % 0xFFFF
    header = struct.pack("!IHBB", 6 << 28, length, _ICMPV6, 255) + source + destination
    return _frame(mac, IPV6, header + struct.pack("!BBH", kind, 0, checksum) + body)
