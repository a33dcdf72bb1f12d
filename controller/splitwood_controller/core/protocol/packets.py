"""The frames that the controller reads and writes: ARP, neighbour discovery, ICMP, and its own probes.

The probes are LLDP, which dpkt lacks, so they are packed here.
"""

import struct
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any, NamedTuple, TypeAlias

import dpkt
from dpkt import arp, ethernet, icmp, icmp6, ip, ip6

from splitwood_controller.config import ROUTER_MAC, Address
from splitwood_controller.core.protocol import rules

ROUTER_LINK_LOCAL = IPv6Address("fe80::53:57ff:fe00:1")
# RFC 7600's source for ICMP from a router that has no IPv4 address.
DUMMY_ADDRESS = IPv4Address("192.0.0.8")
_BROADCAST = "ff:ff:ff:ff:ff:ff"
_SHORTEST_FRAME = 60
_TTL = 64
# RFC 4861: neighbour discovery with any other hop limit has crossed a router.
_ON_LINK = 255
_ROUTER_SOLICITED_OVERRIDE = b"\xe0\0\0\0"
_SOURCE_MAC_OPTION, _TARGET_MAC_OPTION = b"\1\1", b"\2\1"
# An ICMP error quotes as much as fits in 576 bytes (RFC 1812), or in 1,280 for IPv6 (RFC 4443).
_QUOTED = {4: 548, 6: 1232}
_ICMP_ERRORS = (
    icmp.ICMP_UNREACH,
    icmp.ICMP_SRCQUENCH,
    icmp.ICMP_REDIRECT,
    icmp.ICMP_TIMEXCEED,
    icmp.ICMP_PARAMPROB,
)


# Not the router's MAC, or a learning bridge within a link would stop passing frames addressed to that.
PROBE_MAC = "02:53:57:00:00:02"
# No bridge passes on a frame to this address, so a probe to it finds only direct cables.
NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_CHASSIS, _PORT, _TIME_TO_LIVE, _DESCRIPTION, _END = 1, 2, 3, 6, 0
_LOCALLY_ASSIGNED = b"\x07"
_SIGNATURE = b"splitwood "
# Each link's probe is the same every time: this holds those of a network of 2,000 cables.
_CACHED = 1 << 12


class Neighbour(NamedTuple):
    """A host's word that it has `address`, with the address that it `asks` for, if any."""

    mac: str
    address: Address
    asks: Address | None
    vlan: int | None = None


class Datagram(NamedTuple):
    """An IP packet from the neighbour `mac`. `echo` is what follows the ICMP header of an echo request.

    `reportable` is false for what must cause no ICMP error: another error, or a later fragment.
    """

    mac: str
    source: Address
    destination: Address
    packet: bytes
    vlan: int | None = None
    echo: bytes | None = None
    reportable: bool = True


Packet: TypeAlias = Neighbour | Datagram


def parse(frame: bytes) -> Packet | None:
    """None for whatever else, however malformed."""
    try:
        outer = ethernet.Ethernet(frame)
    except (dpkt.Error, IndexError, AttributeError, RecursionError):  # What dpkt raises on damaged frames.
        return None
    tags, inner = getattr(outer, "vlan_tags", ()), outer.data
    mac, vlan = outer.src.hex(":"), tags[0].id or None if tags else None
    if len(tags) > 1 or hasattr(outer, "mpls_labels"):
        return None
    if isinstance(inner, arp.ARP):
        return _parse_arp(inner, vlan)
    # The packet is taken from the frame, as dpkt would write it back with checksums of its own.
    packet = frame[ethernet.ETH_HDR_LEN + 4 * len(tags) :]
    if isinstance(inner, ip.IP):
        return _parse_ipv4(inner, packet[: inner.len], mac, vlan)
    if isinstance(inner, ip6.IP6):
        return _parse_ipv6(inner, packet[: ip6.IP6.__hdr_len__ + inner.plen], mac, vlan)
    return None


class Probe(NamedTuple):
    """The frame that was sent out of `port` of switch `dpid`, by the controller that knows `secret`."""

    dpid: int
    port: int
    secret: str


def probe_frame(probe: Probe, destination: str = ROUTER_MAC, vlan: int | None = None) -> bytes:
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


def parse_probe(frame: bytes) -> Probe | None:
    """None for any frame but a probe of some Splitwood controller."""
    return _parse_probe(frame) if _SIGNATURE in frame else None


@lru_cache(_CACHED)
def _parse_probe(frame: bytes) -> Probe | None:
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


def is_multicast(mac: str) -> bool:
    return bool(_packed(mac)[0] & 1)


def frame_to(mac: str, kind: int, payload: bytes, vlan: int | None = None, source: str = ROUTER_MAC) -> bytes:
    if vlan is not None:
        payload = ethernet.VLANtag8021Q(id=vlan, type=kind).pack_hdr() + payload
        kind = ethernet.ETH_TYPE_8021Q
    header: bytes = ethernet.Ethernet(dst=_packed(mac), src=_packed(source), type=kind).pack_hdr()
    return (header + payload).ljust(_SHORTEST_FRAME, b"\0")


def forwarded(packet: bytes, mac: str, vlan: int | None) -> bytes:
    """The frame that takes an IP packet to the neighbour `mac`."""
    return frame_to(mac, rules.IPV4 if packet[0] >> 4 == 4 else rules.IPV6, packet, vlan)


def answer(question: Neighbour) -> bytes:
    """Says that the address asked for is at the router's MAC."""
    mac, sender, asked, vlan = question
    assert asked is not None
    if asked.version == 4:
        reply = arp.ARP(op=arp.ARP_OP_REPLY, sha=_packed(ROUTER_MAC), spa=asked.packed)
        reply.tha, reply.tpa = _packed(mac), sender.packed
        return frame_to(mac, rules.ARP, bytes(reply), vlan)
    body = _ROUTER_SOLICITED_OVERRIDE + asked.packed + _TARGET_MAC_OPTION + _packed(ROUTER_MAC)
    return forwarded(_icmp(asked, sender, icmp6.ND_NEIGHBOR_ADVERT, body, _ON_LINK), mac, vlan)


def question(address: Address, vlan: int | None = None) -> bytes:
    """Asks who has `address`. The ARP form is a probe (RFC 5227), which needs no address of our own."""
    if address.version == 4:
        return frame_to(
            _BROADCAST, rules.ARP, bytes(arp.ARP(sha=_packed(ROUTER_MAC), tpa=address.packed)), vlan
        )
    solicited = IPv6Address("ff02::1:ff00:0") + int(address) % (1 << 24)
    body = bytes(4) + address.packed + _SOURCE_MAC_OPTION + _packed(ROUTER_MAC)
    packet = _icmp(ROUTER_LINK_LOCAL, solicited, icmp6.ND_NEIGHBOR_SOLICIT, body, _ON_LINK)
    return forwarded(packet, "33:33:" + solicited.packed[-4:].hex(":"), vlan)


def echo_request(source: Address, destination: Address) -> bytes:
    kind = icmp.ICMP_ECHO if source.version == 4 else icmp6.ICMP6_ECHO_REQUEST
    return _icmp(source, destination, kind, bytes(4))


def echo_reply(request: Datagram) -> bytes:
    kind = icmp.ICMP_ECHOREPLY if request.source.version == 4 else icmp6.ICMP6_ECHO_REPLY
    return _icmp(request.destination, request.source, kind, request.echo or b"")


def time_exceeded(router: Address, expired: Datagram) -> bytes:
    kind = icmp.ICMP_TIMEXCEED if router.version == 4 else icmp6.ICMP6_TIME_EXCEEDED
    return _icmp(router, expired.source, kind, bytes(4) + expired.packet[: _QUOTED[router.version]])


def _parse_arp(message: Any, vlan: int | None) -> Neighbour | None:
    layout = (message.hrd, message.pro, message.hln, message.pln)
    if layout != (arp.ARP_HRD_ETH, rules.IPV4, 6, 4) or message.op not in (
        arp.ARP_OP_REQUEST,
        arp.ARP_OP_REPLY,
    ):
        return None
    asks = IPv4Address(message.tpa) if message.op == arp.ARP_OP_REQUEST else None
    return Neighbour(message.sha.hex(":"), IPv4Address(message.spa), asks, vlan)


def _parse_ipv4(header: Any, packet: bytes, mac: str, vlan: int | None) -> Datagram | None:
    if header.v != 4 or len(packet) < ip.IP_HDR_LEN:
        return None
    kind = header.data.type if isinstance(header.data, icmp.ICMP) else None
    echo = bytes(header.data.data) if kind == icmp.ICMP_ECHO and not header.mf else None
    reportable = kind not in _ICMP_ERRORS and not header.offset
    return Datagram(mac, ip_address(header.src), ip_address(header.dst), packet, vlan, echo, reportable)


def _parse_ipv6(header: Any, packet: bytes, mac: str, vlan: int | None) -> Packet | None:
    if header.v != 6:
        return None
    source, destination = IPv6Address(header.src), IPv6Address(header.dst)
    kind = header.data.type if isinstance(header.data, icmp6.ICMP6) else None
    if kind in (icmp6.ND_NEIGHBOR_SOLICIT, icmp6.ND_NEIGHBOR_ADVERT):
        # dpkt stops at the ICMPv6 header; four bytes of flags come before the address in question.
        about = bytes(header.data.data)[4:20]
        if header.hlim != _ON_LINK or len(about) < 16:
            return None
        if kind == icmp6.ND_NEIGHBOR_SOLICIT:
            return Neighbour(mac, source, IPv6Address(about), vlan)
        return Neighbour(mac, IPv6Address(about), None, vlan)
    echo = bytes(header.data.data) if kind == icmp6.ICMP6_ECHO_REQUEST else None
    reportable = kind is None or kind >= icmp6.ICMP6_ECHO_REQUEST
    return Datagram(mac, source, destination, packet, vlan, echo, reportable)


def _icmp(source: Address, destination: Address, kind: int, body: bytes, ttl: int = _TTL) -> bytes:
    ends = {"src": source.packed, "dst": destination.packed}
    if source.version == 4:
        return bytes(ip.IP(**ends, ttl=ttl, p=ip.IP_PROTO_ICMP, data=icmp.ICMP(type=kind, data=body)))
    message = icmp6.ICMP6(type=kind, data=body)
    return bytes(ip6.IP6(**ends, hlim=ttl, nxt=ip.IP_PROTO_ICMP6, plen=len(message), data=message))


def _packed(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))
