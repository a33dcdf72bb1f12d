"""Which port, address and datapath id each part of a network gets. Both back ends are cabled alike."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from typing import Any, NamedTuple

from splitwood.model import Network, Pair

HOST_PORT = 1
ADDRESS_SPACE = IPv4Network("10.0.0.0/8")


class Hop(NamedTuple):
    """An arc on a pair's paths. The pair's hops that leave one node share a `fork` number."""

    pair: int
    arc: int
    fork: int


class Wiring:
    """`out_port[arc]` is the arc's port at its source, and `in_port[arc]` that at its target.

    Each node that ends a pair has one host, on `HOST_PORT`, which owns a whole prefix. A pair
    sends from `flows` addresses of it, or with None from a new one each packet.
    """

    def __init__(self, network: Network, pairs: Sequence[Pair], flows: int | None = None) -> None:
        self.flows = flows
        self.network = network
        self.pairs = tuple(pairs)
        ends = {node for pair in pairs for node in (pair.source, pair.target)}
        self.hosts = tuple(node for node in network.nodes if node in ends)
        self.out_port = [0] * len(network.arcs)
        self.in_port = [0] * len(network.arcs)
        last_port = dict.fromkeys(network.nodes, HOST_PORT)
        for arc, *back in network.links:
            source, target = network.arcs[arc].source, network.arcs[arc].target
            last_port[source] += 1
            last_port[target] += 1
            self.out_port[arc], self.in_port[arc] = last_port[source], last_port[target]
            for other in back:
                self.out_port[other], self.in_port[other] = last_port[target], last_port[source]

    def dpid(self, node: str) -> int:
        return self.network.node_index[node] + 1

    def prefix(self, node: str) -> IPv4Network:
        """10.N.0.0/16 for the switch with datapath id N; smaller prefixes beyond 255 switches."""
        host_bits = 24 - max(8, len(self.network.nodes).bit_length())
        first = ADDRESS_SPACE.network_address + (self.dpid(node) << host_bits)
        return IPv4Network((first, 32 - host_bits))

    def address(self, node: str) -> IPv4Address:
        return self.prefix(node)[1]

    def mac(self, node: str) -> str:
        return (b"\x02\x00" + self.dpid(node).to_bytes(4)).hex(":")

    def cable(self, arc: int) -> tuple[tuple[str, int], tuple[str, int]]:
        """The (node, port) at each end of the link that holds `arc`."""
        ends = self.network.arcs[arc]
        return (ends.source, self.out_port[arc]), (ends.target, self.in_port[arc])

    @cached_property
    def hops(self) -> tuple[Hop, ...]:
        """Where to count packets in order to see every pair's split, and where it loses packets."""
        leaving: dict[tuple[int, str], set[int]] = defaultdict(set)
        for index, pair in enumerate(self.pairs):
            for path in pair.paths:
                for arc in path:
                    leaving[index, self.network.arcs[arc].source].add(arc)
        forks = [(pair, sorted(arcs)) for (pair, _), arcs in leaving.items()]
        return tuple(Hop(pair, arc, fork) for fork, (pair, arcs) in enumerate(forks) for arc in arcs)

    def config(self, scale: float = 1.0) -> dict[str, Any]:
        """The controller's config for this cabling, as its file would hold it in JSON."""
        switches: dict[str, dict[str, Any]] = {node: {"dpid": self.dpid(node)} for node in self.network.nodes}
        for node in self.hosts:
            edge = {"port": HOST_PORT, "prefixes": [str(self.prefix(node))], "mac": self.mac(node)}
            switches[node]["edges"] = [edge]
        cables = [self.cable(arc) for arc, *_ in self.network.links]
        links = [{"a": a, "a_port": a_port, "b": b, "b_port": b_port} for (a, a_port), (b, b_port) in cables]
        return {"scale": scale, "switches": switches, "links": links}
