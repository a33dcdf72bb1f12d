"""What hosts expect of their gateway: ARP, neighbour discovery, ping, and word of an expired TTL."""

import ipaddress
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from splitwood_controller.config import Address, Edge
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.pipeline import Pipeline
from splitwood_controller.core.protocol import events, packets, rules
from splitwood_controller.core.protocol.commands import SendPacket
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


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, rate: int) -> None:
        self._rate, self._tokens, self._filled_at = rate, float(rate), 0.0

    def take(self, now: float) -> bool:
        self._tokens = min(self._rate, self._tokens + (now - self._filled_at) * self._rate)
        self._filled_at = now
        if allowed := self._tokens >= 1:
            self._tokens -= 1
        return allowed


class Gateway:
    """Answers what switches hand to the controller, and finds the hosts of edges that have no `mac`."""

    def __init__(
        self, pipeline: Pipeline, switches: Mapping[str, Switch], context: Context, sends: Callable[[], bool]
    ) -> None:
        self._switches, self._may_send = switches, sends
        self._edges, self._fabric, self._context = pipeline.edges, pipeline.fabric, context
        self._hosts: dict[str, dict[Address, _Host]] = defaultdict(dict)
        self._sought: dict[tuple[str, Address], _Search] = {}
        self._searches: Counter[Origin] = Counter()
        self._stray_tags: set[tuple[str, int, int | None]] = set()
        self._asking, self._ageing = context.timers.new(self._ask_again), context.timers.new(self._age)
        self._budgets: dict[Origin, _Allowance] = defaultdict(lambda: _Allowance(PORT_BUDGET))
        self._errors = {node: _Allowance(ERRORS_A_SECOND) for node in switches}
        self._echoes = {node: _Allowance(ECHOES_A_SECOND) for node in switches}
        self._own = {
            node: {packets.ROUTER_LINK_LOCAL, *(a for edge in switch.edges for a in edge.gateway_addresses)}
            for node, switch in self._fabric.config.switches.items()
        }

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

    def received(self, switch: Switch, event: events.PacketReceived) -> bool:
        """Returns whether a host may have been learned."""
        packet, port = packets.parse(event.frame) if event.in_our_table else None, event.port
        if packet is None or not (origin := self._within_budget(switch.node, port, packet)):
            return False
        if isinstance(packet, packets.Neighbour):
            self._heard(switch, port, packet)
        elif event.expired or (packet.echo is not None and packet.destination in self._own[switch.node]):
            self._answer(switch, port, packet, event.expired)
        else:
            self._deliver(switch, packet, origin)
        return isinstance(packet, packets.Neighbour)

    def _within_budget(self, node: str, port: int, packet: packets.Packet) -> Origin | None:
        """Where the packet entered, if that port may send more: a flood or scan harms only its own port."""
        # A packet that has crossed the core is traced by its source address.
        if isinstance(packet, packets.Datagram) and (node, port) not in self._fabric.edges:
            home = self._fabric.attachment_of(packet.source, node)
            node, port = (home.node, home.edge.port) if home else (node, port)
        if self._budgets[node, port].take(self._context.clock.now):
            return node, port
        text = f"port {port} of {node} sends the controller over {PORT_BUDGET} packets a second"
        self._context.alarms.start("flood", f"{node}:{port}", f"{text}; the rest are dropped", _FLOOD_MEMORY)
        return None

    def _answer(self, switch: Switch, port: int, packet: packets.Datagram, expired: bool) -> None:
        """A ping, or an expired TTL. A packet keeps its sender's MAC, so the reply can go there."""
        source, node = packet.source, switch.node
        if source.is_multicast or source.is_unspecified or source.is_loopback:
            return
        if packets.is_multicast(packet.mac):
            return
        if expired and (packet.destination.is_multicast or not packet.reportable):
            return
        edge = self._fabric.edge_at(node, port, packet.vlan)
        if (node, port) not in self._fabric.edges and (home := self._fabric.attachment_of(source, node)):
            switch, edge = self._switches[home.node], home.edge
        allowance = (self._errors if expired else self._echoes)[node]
        if edge and switch.connection is not None and allowance.take(self._context.clock.now):
            router = _router_for(edge, source)
            reply = packets.time_exceeded(router, packet) if expired else packets.echo_reply(packet)
            switch.send(SendPacket(edge.port, packets.forwarded(reply, packet.mac, edge.vlan)))

    def _heard(self, switch: Switch, port: int, neighbour: packets.Neighbour) -> None:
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
        if (asks := neighbour.asks) and asks != neighbour.address and self._speaks_for(switch, edge, asks):
            switch.send(SendPacket(port, packets.answer(neighbour)))

    def _deliver(self, switch: Switch, datagram: packets.Datagram, origin: Origin) -> None:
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
            silent = [(address, host) for address, host in hosts.items() if host.heard_at < since]
            for address, host in silent[:_ASKED_AT_ONCE] if switch.connection is not None else ():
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
        edge = home.edge if home and home.node == switch.node else None
        return None if edge is None or edge.mac or address in edge.gateway_addresses else edge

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


def _router_for(edge: Edge, host: Address) -> Address:
    """The edge's gateway that has the most leading bits in common with `host`, or else a stand-in."""
    gateways = [gateway for gateway in edge.gateway_addresses if gateway.version == host.version]
    stand_in = packets.DUMMY_ADDRESS if host.version == 4 else packets.ROUTER_LINK_LOCAL
    return min(gateways, key=lambda gateway: int(gateway) ^ int(host), default=stand_in)
