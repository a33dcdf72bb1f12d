"""The flows at the network's edges, which make it look like one router to the hosts.

A packet's TTL goes down once, where it enters. Only frames to a unicast MAC are routed.
"""

import functools
import ipaddress
from collections.abc import Iterator
from typing import NamedTuple

from splitwood_controller.config import ROUTER_MAC, Address, Edge, Prefix
from splitwood_controller.core.protocol import packets, rules
from splitwood_controller.core.protocol.rules import Action, Actions, Flow, FlowKey, Flows, Role, tag_of
from splitwood_controller.core.topology.fabric import Attachment, Fabric

# MPLS does not say what it carries, so IPv6 crosses the core with this destination MAC, IPv4 with ours.
IPV6_MARK = "02:53:57:00:00:06"
_UNICAST = "00:00:00:00:00:00/01:00:00:00:00:00"
_DECREMENT = Action("dec_nw_ttl")
# Link-local, multicast and broadcast addresses, which a default route would otherwise take.
_NEVER_ROUTED = ("169.254.0.0/16", "224.0.0.0/4", "255.255.255.255/32", "fe80::/10", "ff00::/8")
_ECHO_REQUEST = {4: {"ip_proto": 1, "icmpv4_type": 8}, 6: {"ip_proto": 58, "icmpv6_type": 128}}
_NEIGHBOUR_DISCOVERY = tuple({"eth_type": rules.IPV6, "ip_proto": 58, "icmpv6_type": n} for n in (135, 136))

Match = dict[str, int | str]


class IngressFlow(NamedTuple):
    """An ingress flow towards `home`, but for its last actions. `tag` goes into its cookie."""

    key: FlowKey
    tag: int
    actions: Actions
    home: Attachment


class EdgeFlows:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._configured = {attachment.prefix for attachment in fabric.attachments}
        self._tagged = {node: _tagged(fabric, node) for node in fabric.nodes}
        tags = fabric.config.labels == "vlan" or any(self._tagged.values())
        self._untagged: Match = {"vlan_vid": 0} if tags else {}
        self._entries = {node: list(self._entries_from(None, node)) for node in fabric.nodes}
        self._guards = [
            _prefix_key(rules.GUARD_PRIORITY, never, {})
            for never in map(ipaddress.ip_network, _NEVER_ROUTED)
            if any(never.supernet(new_prefix=bits) in self._configured for bits in range(never.prefixlen))
        ]

    def entries(self, source: str, target: str) -> list[IngressFlow]:
        """How packets for `target` enter at `source`: one flow a prefix, and one for each tagged edge."""
        tagged = (entry for edge in self._tagged[source] for entry in self._entries_from(edge, target))
        serves = self._fabric.serves
        return [
            one for one in (*self._entries[target], *tagged) if serves(source, one.home.prefix, one.home.edge)
        ]

    def fixed(self, node: str) -> Flows:
        """Delivery to the prefixes of `node`, and what its edges hand to the controller or drop."""
        flows: Flows = {}
        for edge in self._fabric.config.switches[node].edges:
            flows |= dict.fromkeys(self._traps(edge), Flow(Role.TRAP.cookie(), rules.TO_CONTROLLER))
            flows |= dict.fromkeys(self._guards, Flow(Role.DELIVERY.cookie(), ()))
            for prefix in edge.networks:
                if self._fabric.serves(node, prefix, edge):
                    flows |= self._delivery(node, edge, prefix, edge.mac, Role.DELIVERY)
        return flows

    def host(self, node: str, edge: Edge, address: Address, mac: str) -> Flows:
        """Delivery to a host that was learned at `edge`."""
        return self._delivery(node, edge, ipaddress.ip_network(address), mac, Role.HOST)

    def _entries_from(self, tagged: Edge | None, target: str) -> Iterator[IngressFlow]:
        for home in self._fabric.attached[target]:
            prefix = home.prefix
            match = self._arriving_by(tagged) if tagged else self._untagged
            mark = Action("eth_dst", IPV6_MARK if prefix.version == 6 else ROUTER_MAC)
            key = _prefix_key(rules.PREFIX_PRIORITY + prefix.prefixlen, prefix, match)
            yield IngressFlow(key, entry_tag(prefix, tagged), (*_entering(tagged), mark), home)

    def _arriving_by(self, edge: Edge) -> Match:
        tag = self._untagged if edge.vlan is None else {"vlan_vid": edge.vlan | rules.VLAN_PRESENT}
        return {"in_port": edge.port, **tag}

    def _traps(self, edge: Edge) -> Iterator[FlowKey]:
        families, gateways = self._fabric.families, list(edge.gateway_addresses)
        if 4 in families:
            yield FlowKey.of(rules.TRAP_PRIORITY, in_port=edge.port, eth_type=rules.ARP)
        if 6 in families:
            yield from (FlowKey.of(rules.TRAP_PRIORITY, in_port=edge.port, **m) for m in _NEIGHBOUR_DISCOVERY)
            gateways.append(packets.ROUTER_LINK_LOCAL)
        for gateway in gateways:
            to_gateway = _addressed_to(ipaddress.ip_network(gateway))
            yield FlowKey.of(rules.GATEWAY_PRIORITY, **to_gateway, **_ECHO_REQUEST[gateway.version])

    def _delivery(self, node: str, edge: Edge, prefix: Prefix, mac: str | None, role: Role) -> Flows:
        """One flow for what comes from the core, and one above it for each edge of the same switch."""
        base = rules.HOST_PRIORITY if role is Role.HOST else rules.PREFIX_PRIORITY
        priority, cookie = base + prefix.prefixlen, role.cookie()
        flows = {_prefix_key(priority, prefix, self._untagged): Flow(cookie, _leaving(edge, mac, edge.port))}
        for entrance in self._fabric.config.switches[node].edges:
            if entrance is not edge or len(edge.prefixes) > 1:
                # A switch drops what is sent to the port it came from, unless that is asked for by name.
                port = rules.IN_PORT if entrance.port == edge.port else edge.port
                flow = Flow(cookie, (*_entering(entrance), *_leaving(edge, mac, port)))
                for part in self._without_configured_halves(prefix):
                    flows[_prefix_key(priority + 1, part, self._arriving_by(entrance))] = flow
        return flows

    def _without_configured_halves(self, prefix: Prefix) -> list[Prefix]:
        """A flow one priority above its prefix's would tie with that of a prefix one bit longer."""
        halves: list[Prefix] = list(prefix.subnets()) if prefix.num_addresses > 1 else []
        free = [half for half in halves if half not in self._configured]
        return [prefix] if free == halves else free


@functools.cache
def entry_tag(prefix: Prefix, tagged: Edge | None) -> int:
    return tag_of(f"{prefix} {tagged.port}.{tagged.vlan}" if tagged else str(prefix))


def ingress_cookies(fabric: Fabric, source: str, target: str, role: Role) -> list[int]:
    """The cookies of the flows at `source` whose counters add up to a pair's traffic."""
    edges = (None, *_tagged(fabric, source))
    prefixes = [
        home.prefix for home in fabric.attached[target] if fabric.serves(source, home.prefix, home.edge)
    ]
    return [role.cookie(entry_tag(prefix, edge)) for edge in edges for prefix in prefixes]


def _tagged(fabric: Fabric, node: str) -> list[Edge]:
    return [edge for edge in fabric.config.switches[node].edges if edge.vlan is not None]


def _addressed_to(prefix: Prefix) -> Match:
    match: Match = {"eth_type": rules.IPV4 if prefix.version == 4 else rules.IPV6}
    return match | {f"ipv{prefix.version}_dst": str(prefix)} if prefix.prefixlen else match


def _prefix_key(priority: int, prefix: Prefix, more: Match) -> FlowKey:
    return FlowKey.of(priority, eth_dst=_UNICAST, **_addressed_to(prefix), **more)


def _entering(edge: Edge | None) -> Actions:
    return (_DECREMENT,) if edge is None or edge.vlan is None else (_DECREMENT, Action("pop_vlan"))


def _leaving(edge: Edge, mac: str | None, port: int) -> Actions:
    if mac is None:
        return rules.TO_CONTROLLER
    vlan = rules.LABEL_KINDS["vlan"]
    tag = () if edge.vlan is None else (*vlan.push, vlan.label(edge.vlan))
    return Action("eth_src", ROUTER_MAC), Action("eth_dst", mac.lower()), *tag, Action("output", port)
