"""Answering ARP and neighbour discovery, and finding the hosts of edges that have no `mac`."""

import ipaddress

from splitwood_controller.config import Address, Edge
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.pipeline import HOST_PRIORITY, Pipeline, delivery
from splitwood_controller.core.protocol import packets
from splitwood_controller.core.protocol.commands import SendPacket
from splitwood_controller.core.protocol.rules import Flow, Role
from splitwood_controller.core.topology.fabric import Attachment
from splitwood_controller.core.topology.switch import Switch

MAX_HOSTS = 4096
# Each second, at most this many addresses are asked for, each once.
_MAX_QUESTIONS = 200


class Neighbours:
    def __init__(self, pipeline: Pipeline, context: Context) -> None:
        self._pipeline, self._fabric, self._context = pipeline, pipeline.fabric, context
        self._asked: set[Address] = set()
        self._second = 0

    def adopt(self, switch: Switch) -> None:
        """Keep the hosts that an earlier run learned, where the config still puts them at that port."""
        for key, flow in switch.flows.items():
            if flow.has_role(Role.HOST):
                prefix = next(str(value) for field, value in key.match if field.endswith("_dst"))
                home = self._learning_home(switch, ipaddress.ip_network(prefix).network_address)
                if home and home.edge.port == dict(flow.actions).get("output"):
                    switch.want_flows({key: switch.wanted_flows.get(key, flow)})

    def heard(self, switch: Switch, port: int, neighbour: packets.Neighbour) -> None:
        edge = self._fabric.edges.get((switch.node, port))
        multicast_mac = int(neighbour.mac[:2], 16) & 1
        if edge is None or multicast_mac or neighbour.address.is_unspecified:
            return
        home = self._learning_home(switch, neighbour.address)
        if home and home.edge is edge:
            self._learn(switch, port, neighbour)
        if neighbour.asks not in (None, neighbour.address) and self._speaks_for(edge, neighbour.asks):
            switch.send(SendPacket(port, packets.answer(neighbour)))

    def undeliverable(self, switch: Switch, datagram: packets.Datagram) -> None:
        """Ask for the host on its own edge alone. The packet is dropped, as routers do."""
        if (second := int(self._context.clock.now)) != self._second:
            self._second, self._asked = second, set()
        address = datagram.destination
        if address in self._asked or len(self._asked) >= _MAX_QUESTIONS:
            return
        self._asked.add(address)
        if home := self._learning_home(switch, address):
            switch.send(SendPacket(home.edge.port, packets.question(address)))

    def _speaks_for(self, edge: Edge, address: Address | None) -> bool:
        assert address is not None
        if packets.is_router(address) or address in map(ipaddress.ip_address, edge.gateways):
            return True
        home = None if address.is_link_local else self._fabric.attachment_of(address)
        return home is not None and home.edge is not edge

    def _learning_home(self, switch: Switch, address: Address) -> Attachment | None:
        home = self._fabric.attachment_of(address)
        return home if home and home.node == switch.node and home.edge.mac is None else None

    def _learn(self, switch: Switch, port: int, neighbour: packets.Neighbour) -> None:
        key = self._pipeline.prefix_key(ipaddress.ip_network(neighbour.address), HOST_PRIORITY)
        flow = Flow(Role.HOST.cookie(), delivery(port, neighbour.mac))
        if switch.wanted_flows.get(key) == flow:
            return
        if key not in switch.wanted_flows and len(switch.wanted_flows) >= MAX_HOSTS:
            hosts = [held for held, old in switch.wanted_flows.items() if old.has_role(Role.HOST)]
            if len(hosts) >= MAX_HOSTS:
                text = f"switch {switch.node} has {MAX_HOSTS} hosts and learns no more; give its edges a mac"
                self._context.alarms.start("too-many-hosts", switch.node, text, lasts=60.0)
                return
        switch.want_flows({key: flow})
