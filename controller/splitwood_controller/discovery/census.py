"""Finding the hosts behind edge ports: by what they send, and by asking for addresses."""

import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from ipaddress import IPv6Address
from typing import NamedTuple, TypeAlias

from splitwood_controller.config import Address, Prefix
from splitwood_controller.core.protocol import packets

# A datapath id and a port number.
End: TypeAlias = tuple[int, int]

# So many addresses of a subnet are asked for on every port, and on a port that has shown no host yet.
ASKED_EVERYWHERE, ASKED_AT_MOST = 1024, 8192
# Questions a second on one port, where they are broadcasts.
_PORT_RATE = 1000
# A busy network mentions addresses without end. Only this many are followed up.
_MAX_MENTIONED = 1024
# Addresses that are on no link (RFC 7600, RFC 3849), so that a host must answer them through its gateway.
_FAR_AWAY: dict[int, Address] = {4: packets.DUMMY_ADDRESS, 6: IPv6Address("2001:db8::1")}


class Place(NamedTuple):
    """Where a host is: what becomes one edge of the config."""

    end: End
    vlan: int | None


class Census:
    """`hosts` has the places at which each address has answered or spoken, the first one first."""

    def __init__(self, subnets: Sequence[Prefix]) -> None:
        self.subnets = subnets
        self.hosts: dict[Address, list[Place]] = {}
        self._sought: dict[Place, dict[Address, None]] = {}
        self._mentioned: dict[tuple[Address, int | None], None] = {}
        self._sweeps: dict[End, Iterator[bytes]] = {}
        self._urgent: dict[End, list[bytes]] = {}
        self._inhabited: set[End] = set()
        self._asked: dict[End, int] = {}
        # By their place in their subnet, so that the likeliest addresses of all subnets come first.
        ranked = (enumerate(itertools.islice(subnet.hosts(), ASKED_AT_MOST)) for subnet in subnets)
        self._addresses = sorted(itertools.chain(*ranked), key=lambda entry: entry[0])
        self._question = functools.cache(packets.question)

    def has_host(self, end: End) -> bool:
        return end in self._inhabited

    def gateways(self, place: Place) -> list[Address]:
        """For each family, the first address that hosts at `place` asked for and that nobody has."""
        unowned = [address for address in self._sought.get(place, ()) if address not in self.hosts]
        first = {address.version: address for address in reversed(unowned)}
        return [first[version] for version in sorted(first)]

    def look_at(self, ends: Collection[End]) -> None:
        """These are now the ports to ask on."""
        self._sweeps = {end: self._sweeps.get(end) or self._sweep(end) for end in sorted(ends)}

    @property
    def progress(self) -> float:
        """The share of the addresses that the slowest port has been asked for."""
        asked = min((self._asked.get(end, 0) for end in self._sweeps), default=0)
        return asked / max(len(self._addresses), 1)

    def questions(self, seconds: float, busy: Collection[int]) -> list[tuple[End, bytes]]:
        """The frames to send in the next `seconds`, on all ports but those of the `busy` switches."""
        return [
            (end, frame)
            for end, sweep in self._sweeps.items()
            if end[0] not in busy
            for frame in (*self._urgent.pop(end, ()), *itertools.islice(sweep, round(_PORT_RATE * seconds)))
        ]

    def heard(self, end: End, packet: packets.Packet) -> bool:
        """Returns whether it shows a new host.

        Only ARP and neighbour discovery do. An IP packet may come from behind a router, so its addresses
        are asked for first.
        """
        if isinstance(packet, packets.Datagram):
            self._mention(packet.source, packet.vlan)
            self._mention(packet.destination, packet.vlan)
            return False
        place, address, asks = Place(end, packet.vlan), packet.address, packet.asks
        if address.is_unspecified or address == packets.ROUTER_LINK_LOCAL:
            return False
        if asks and asks not in (address, packets.ROUTER_LINK_LOCAL, *_FAR_AWAY.values()):
            self._sought.setdefault(place, {})[asks] = None
            self._mention(asks, packet.vlan)
        if not _is_routable(address) or place in self.hosts.get(address, ()):
            return False
        self.hosts.setdefault(address, []).append(place)
        self._inhabited.add(end)
        ping = packets.echo_request(_FAR_AWAY[address.version], address)
        self._urgent.setdefault(end, []).append(packets.forwarded(ping, packet.mac, packet.vlan))
        return True

    def _mention(self, address: Address, vlan: int | None) -> None:
        known = (address, vlan) in self._mentioned or address in self.hosts or address in _FAR_AWAY.values()
        if _is_routable(address) and not known and len(self._mentioned) < _MAX_MENTIONED:
            self._mentioned[address, vlan] = None
            for end in self._sweeps:
                self._urgent.setdefault(end, []).append(packets.question(address, vlan))

    def _sweep(self, end: End) -> Iterator[bytes]:
        yield from itertools.starmap(packets.question, list(self._mentioned))
        for count, (place, address) in enumerate(self._addresses):
            self._asked[end] = count
            if place >= ASKED_EVERYWHERE and self.has_host(end):
                break
            yield self._question(address)
        self._asked[end] = len(self._addresses)


def _is_routable(address: Address) -> bool:
    unfit = address.is_link_local or address.is_multicast or address.is_loopback or address.is_reserved
    return not (unfit or address.is_unspecified)
