"""What hosts expect of their gateway: ARP, neighbour discovery, ping, and word of an expired TTL."""

import ipaddress
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from splitwood_controller.config import Address, Edge
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.protocol import packets, rules
from splitwood_controller.core.protocol.commands import SendPacket
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.meters import PORT_BUDGET
from splitwood_controller.core.topology.switch import Switch

MAX_HOSTS = 4096
# As Linux does, an address is asked for three times, a second apart, while its packets wait.
_ASKING_INTERVAL, _QUESTIONS = 1.0, 3
# One edge port's scan of a subnet can hold no more than this many addresses, with this many packets each.
_MAX_SOUGHT, _MAX_WAITING = 256, 32
# Messages a second, for each switch. RFC 1812 asks for a limit on errors; traceroute needs three at once.
ERRORS_A_SECOND, ECHOES_A_SECOND = 20, 200
# A host that has been silent for this long is asked for, a few at a time, and forgotten if it has gone.
HOST_AGE, _AGEING_INTERVAL, _ASKED_AT_ONCE = 300.0, 5.0, 200
# Seconds for which the alarm outlasts a flood.
_FLOOD_MEMORY = 10.0

# The node and port at which a packet entered the network.
Origin: TypeAlias = tuple[str, int]


@dataclass
class _Search:
    switch: Switch
    edge: Edge
    origin: Origin
    questions: int = 0
    waiting: list[bytes] = field(default_factory=list)


@dataclass
class _Host:
    edge: Edge
    mac: str
    heard_at: float
    questions: int = 0


class Neighbours:
    """Answers for the gateway, and finds the hosts of edges that have no `mac`."""

    def __init__(
        self,
        pipeline: Pipeline,
        switches: Mapping[str, Switch],
        context: Context,
        may_send: Callable[[], bool],
    ) -> None:
        self._switches, self._may_send = switches, may_send
        self._edges, self._fabric, self._context = pipeline.edges, pipeline.fabric, context
        self._hosts: dict[str, dict[Address, _Host]] = defaultdict(dict)
        self._sought: dict[tuple[str, Address], _Search] = {}
        self._searches: Counter[Origin] = Counter()
        self._stray_tags: set[tuple[str, int, int | None]] = set()
        self._asking, self._ageing = context.timers.new(self._ask_again), context.timers.new(self._age)

    def adopt(self, switch: Switch) -> None:
        """Know the hosts that `switch` holds and no others: if it restarted, its hosts may have too."""
        self._hosts[switch.node].clear()
        switch.want_no_hosts()
        for key, flow in switch.flows.items():
            match, done = dict(key.match), dict(flow.actions)
            prefix = match.get("ipv4_dst") or match.get("ipv6_dst")
            if flow.has_role(rules.Role.HOST) and prefix and "eth_dst" in done and "in_port" not in match:
                address = ipaddress.ip_network(prefix).network_address
                edge = self._learning_edge(switch, address)
                if edge and edge.port == done.get("output"):
                    self._learn(switch, edge, address, str(done["eth_dst"]))

    def heard(self, switch: Switch, port: int, neighbour: packets.Neighbour) -> None:
        if packets.is_multicast(neighbour.mac) or neighbour.address.is_unspecified:
            return
        edge = self._fabric.edge_at(switch.node, port, neighbour.vlan)
        if edge is None:
            self._report_stray_tag(switch, port, neighbour)
            return
        if self._learning_edge(switch, neighbour.address) is edge:
            self._learn(switch, edge, neighbour.address, neighbour.mac)
            search = self._sought.pop((switch.node, neighbour.address), None)
            for packet in search.waiting if search else ():
                switch.send(SendPacket(port, packets.forwarded(packet, neighbour.mac, edge.vlan)))
        if (
            neighbour.asks
            and neighbour.asks != neighbour.address
            and self._speaks_for(switch, edge, neighbour.asks)
        ):
            switch.send(SendPacket(port, packets.answer(neighbour)))

    def deliver(self, switch: Switch, datagram: packets.Datagram, origin: Origin) -> None:
        """Pass on a packet for a host that has no flow yet. It waits while the host is asked for."""
        address, key = datagram.destination, (switch.node, datagram.destination)
        if (edge := self._learning_edge(switch, address)) is None:
            return
        if host := self._hosts[switch.node].get(address):
            switch.send(SendPacket(edge.port, packets.forwarded(datagram.packet, host.mac, edge.vlan)))
            return
        if key not in self._sought and self._searches[origin] < _MAX_SOUGHT:
            self._sought[key] = _Search(switch, edge, origin)
            self._searches[origin] += 1
            self._ask(self._sought[key], address)
        if (search := self._sought.get(key)) and len(search.waiting) < _MAX_WAITING:
            search.waiting.append(datagram.packet)

    def exit_changed(self, switch: Switch) -> None:
        for address, host in list(self._hosts[switch.node].items()):
            if self._learning_edge(switch, address) is not host.edge:
                self._forget(switch, address)

    def stop(self) -> None:
        self._sought.clear()

    def _ask(self, search: _Search, address: Address) -> None:
        search.questions += 1
        search.switch.send(SendPacket(search.edge.port, packets.question(address, search.edge.vlan)))
        self._asking.by(self._context.clock.now + _ASKING_INTERVAL)

    def _ask_again(self) -> None:
        for key, search in list(self._sought.items()):
            if search.questions < _QUESTIONS and search.switch.connection is not None:
                self._ask(search, key[1])
            else:
                del self._sought[key]
        self._searches = Counter(search.origin for search in self._sought.values())

    def _age(self) -> None:
        self._ageing.after(_AGEING_INTERVAL)
        since = self._context.clock.now - HOST_AGE
        for node, hosts in self._hosts.items() if self._may_send() else ():
            switch = self._switches[node]
            silent = [
                item for item in hosts.items() if item[1].heard_at < since and switch.connection is not None
            ]
            for address, host in silent[:_ASKED_AT_ONCE]:
                host.questions += 1
                if host.questions > _QUESTIONS:
                    self._forget(switch, address)
                else:
                    switch.send(SendPacket(host.edge.port, packets.question(address, host.edge.vlan)))

    def _forget(self, switch: Switch, address: Address) -> None:
        host = self._hosts[switch.node].pop(address)
        switch.withdraw(self._edges.host(switch.node, host.edge, address, host.mac))

    def _speaks_for(self, switch: Switch, edge: Edge, address: Address) -> bool:
        if address == packets.ROUTER_LINK_LOCAL or address in edge.gateway_addresses:
            return True
        home = None if address.is_link_local else self._fabric.attachment_of(address, switch.node)
        return home is not None and home.prefix not in edge.networks

    def _learning_edge(self, switch: Switch, address: Address) -> Edge | None:
        """The edge of `switch` at which a host with `address` would be learned."""
        home = self._fabric.attachment_of(address, switch.node)
        if (
            home is None
            or home.node != switch.node
            or home.edge.mac
            or address in home.edge.gateway_addresses
        ):
            return None
        return home.edge

    def _learn(self, switch: Switch, edge: Edge, address: Address, mac: str) -> None:
        hosts, now = self._hosts[switch.node], self._context.clock.now
        if address not in hosts and len(hosts) >= MAX_HOSTS:
            text = f"switch {switch.node} has {MAX_HOSTS} hosts and learns no more; give its edges a mac"
            self._context.alarms.start("too-many-hosts", switch.node, text, lasts=60.0)
            return
        if address not in hosts or hosts[address].mac != mac:
            switch.want_flows(self._edges.host(switch.node, edge, address, mac))
        hosts[address] = _Host(edge, mac, now)
        self._ageing.by(now + _AGEING_INTERVAL)

    def _report_stray_tag(self, switch: Switch, port: int, neighbour: packets.Neighbour) -> None:
        """A host at its own port, but with another tag than its edge's, shows a slip in the config."""
        home = self._fabric.attachment_of(neighbour.address, switch.node)
        place = (switch.node, port, neighbour.vlan)
        if home and (home.node, home.edge.port) == (switch.node, port) and place not in self._stray_tags:
            self._stray_tags.add(place)
            sent = "untagged frames" if neighbour.vlan is None else f"frames tagged {neighbour.vlan}"
            text = f"{neighbour.address} sends {sent} to port {port} of {switch.node}"
            self._context.log.add("note", f"{text}, which does not fit its edge's `vlan`")


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, rate: int) -> None:
        self._rate, self._tokens, self._filled_at = rate, float(rate), 0.0

    def take(self, now: float) -> bool:
        self._tokens, self._filled_at = (
            min(self._rate, self._tokens + (now - self._filled_at) * self._rate),
            now,
        )
        if allowed := self._tokens >= 1:
            self._tokens -= 1
        return allowed


class Budgets:
    """What each edge port may send to the controller, so that a flood or a scan harms only its own port."""

    def __init__(self, fabric: Fabric, context: Context) -> None:
        self._fabric, self._context = fabric, context
        self._left: dict[Origin, _Allowance] = defaultdict(lambda: _Allowance(PORT_BUDGET))

    def origin(self, node: str, port: int, packet: packets.Neighbour | packets.Datagram) -> Origin:
        """A packet that has crossed the core is traced by its source address."""
        if isinstance(packet, packets.Neighbour) or (node, port) in self._fabric.edges:
            return node, port
        home = self._fabric.attachment_of(packet.source, node)
        return (home.node, home.edge.port) if home else (node, port)

    def take(self, origin: Origin) -> bool:
        if not (allowed := self._left[origin].take(self._context.clock.now)):
            node, port = origin
            text = f"port {port} of {node} sends the controller over {PORT_BUDGET} packets a second"
            self._context.alarms.start(
                "flood", f"{node}:{port}", f"{text}; the rest are dropped", _FLOOD_MEMORY
            )
        return allowed


class Icmp:
    def __init__(self, fabric: Fabric, switches: Mapping[str, Switch], context: Context) -> None:
        self._fabric, self._switches, self._clock = fabric, switches, context.clock
        self._errors = {node: _Allowance(ERRORS_A_SECOND) for node in switches}
        self._echoes = {node: _Allowance(ECHOES_A_SECOND) for node in switches}
        self._addresses = {
            node: {packets.ROUTER_LINK_LOCAL, *(a for edge in switch.edges for a in edge.gateway_addresses)}
            for node, switch in fabric.config.switches.items()
        }

    def is_ping(self, switch: Switch, datagram: packets.Datagram) -> bool:
        """Whether `datagram` is a ping of one of the switch's gateways."""
        return datagram.echo is not None and datagram.destination in self._addresses[switch.node]

    def answer_ping(self, switch: Switch, port: int, ping: packets.Datagram) -> None:
        if (origin := self._origin(switch, port, ping)) and self._echoes[switch.node].take(self._clock.now):
            _reply(*origin, ping, packets.echo_reply(ping))

    def report_expiry(self, switch: Switch, port: int, expired: packets.Datagram) -> None:
        origin = self._origin(switch, port, expired) if expired.reportable else None
        if (
            origin
            and not expired.destination.is_multicast
            and self._errors[switch.node].take(self._clock.now)
        ):
            _reply(*origin, expired, packets.time_exceeded(_router_for(origin[1], expired.source), expired))

    def _origin(self, switch: Switch, port: int, datagram: packets.Datagram) -> tuple[Switch, Edge] | None:
        """Where the sender is. A packet keeps its sender's MAC across the core, so the reply can go there."""
        source = datagram.source
        if (
            packets.is_multicast(datagram.mac)
            or source.is_multicast
            or source.is_unspecified
            or source.is_loopback
        ):
            return None
        if (switch.node, port) in self._fabric.edges:
            edge = self._fabric.edge_at(switch.node, port, datagram.vlan)
            return (switch, edge) if edge else None
        home = self._fabric.attachment_of(source, switch.node)
        if home is None or self._switches[home.node].connection is None:
            return None
        return self._switches[home.node], home.edge


def _reply(switch: Switch, edge: Edge, datagram: packets.Datagram, packet: bytes) -> None:
    switch.send(SendPacket(edge.port, packets.forwarded(packet, datagram.mac, edge.vlan)))


def _router_for(edge: Edge, host: Address) -> Address:
    """The edge's gateway that has the most leading bits in common with `host`, or else a stand-in."""
    gateways = [gateway for gateway in edge.gateway_addresses if gateway.version == host.version]
    stand_in = packets.DUMMY_ADDRESS if host.version == 4 else packets.ROUTER_LINK_LOCAL
    return min(gateways, key=lambda gateway: int(gateway) ^ int(host), default=stand_in)
