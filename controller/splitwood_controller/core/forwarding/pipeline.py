"""The flows that make up forwarding, all in one table.

The ingress matches the destination prefix and pushes a label. Transit switches swap it, the last but
one pops it, and the egress matches the prefix again to find the edge port.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from splitwood_controller.config import ROUTER_MAC, Prefix
from splitwood_controller.core.forwarding.labels import Labels, digest_of
from splitwood_controller.core.protocol import rules
from splitwood_controller.core.protocol.rules import Action, Actions, Flow, FlowKey, Flows, Role
from splitwood_controller.core.topology.fabric import Fabric, Route

PREFIX_PRIORITY, HOST_PRIORITY, TRANSIT_PRIORITY, TRAP_PRIORITY = 20000, 20200, 20500, 20900
# MPLS does not say what it carries, so IPv6 crosses the core with this destination MAC, IPv4 with ours.
IPV6_MARK = "02:53:57:00:00:06"
TO_CONTROLLER = (Action("output", rules.CONTROLLER),)


@dataclass(frozen=True, eq=False)
class Segment:
    """A route from one of its lanes on. `entry` puts a packet onto it; `flows`, at `node`, pass it on."""

    entry: Actions
    out_port: int
    label: int = 0
    node: str = ""
    flows: tuple[tuple[FlowKey, Flow], ...] = ()
    rest: "Segment | None" = None

    def hops(self) -> Iterator["Segment"]:
        segment = self
        while segment.rest:
            yield segment
            segment = segment.rest


class Pipeline:
    def __init__(self, fabric: Fabric) -> None:
        self.fabric = fabric
        self._vlan = fabric.config.labels == "vlan"
        self._field = "vlan_vid" if self._vlan else "mpls_label"
        self._labels = Labels(fabric)
        self._segments: dict[Route, Segment | None] = {}
        self._marks_family = not self._vlan and fabric.families == {4, 6}
        self._destinations = {
            node: [(self.prefix_key(net), digest_of(str(net)), self._routing(net)) for net in prefixes]
            for node, prefixes in fabric.prefixes.items()
        }

    def segment(self, route: Route) -> Segment | None:
        """None if some lane of `route` has run out of labels."""
        if route not in self._segments:
            self._segments[route] = self._make_segment(route)
        return self._segments[route]

    def ingress(self, target: str, role: Role, actions: Actions) -> Flows:
        """The flows that hand what is addressed to `target` to `actions`."""
        destinations = self._destinations[target]
        return {key: Flow(role.cookie(tag), routing + actions) for key, tag, routing in destinations}

    def ingress_from(self, source: str, target: str, role: Role, actions: Actions) -> Flows:
        return self.ingress(target, role, actions)

    def fixed_flows(self, node: str) -> Flows:
        """What `node` holds whatever the plan: delivery to its edges, and traps for ARP, ND and LLDP."""
        trap = Flow(Role.TRAP.cookie(), TO_CONTROLLER)
        flows = {FlowKey.of(TRAP_PRIORITY, eth_type=rules.LLDP): trap}
        for edge in self.fabric.config.switches[node].edges:
            if 4 in self.fabric.families:
                flows[FlowKey.of(TRAP_PRIORITY, in_port=edge.port, eth_type=rules.ARP)] = trap
            for kind in (135, 136) if 6 in self.fabric.families else ():
                neighbour_discovery = {"eth_type": rules.IPV6, "ip_proto": 58, "icmpv6_type": kind}
                flows[FlowKey.of(TRAP_PRIORITY, in_port=edge.port, **neighbour_discovery)] = trap
            actions = delivery(edge.port, edge.mac) if edge.mac else TO_CONTROLLER
            flows |= {self.prefix_key(net): Flow(Role.DELIVERY.cookie(), actions) for net in edge.networks}
        return flows

    def prefix_key(self, prefix: Prefix, priority: int = PREFIX_PRIORITY) -> FlowKey:
        match: dict[str, int | str] = {"eth_type": rules.IPV4 if prefix.version == 4 else rules.IPV6}
        if prefix.prefixlen:
            match[f"ipv{prefix.version}_dst"] = str(prefix)
        if self._vlan:
            match["vlan_vid"] = 0
        return FlowKey.of(priority + prefix.prefixlen, **match)

    def incoming_label(self, node: str, key: FlowKey) -> tuple[int, int] | None:
        """The lane and label that a transit flow at `node` matches."""
        match = dict(key.match)
        back = self.fabric.leaving.get((node, int(match.get("in_port", 0))))
        if back is None or self._field not in match:
            return None
        return back ^ 1, self._label_in(match[self._field])

    def outgoing_label(self, node: str, actions: Actions, in_lane: int | None) -> tuple[int, int] | None:
        """The lane and label with which `actions` at `node` send a packet on."""
        done = dict(actions)
        port = int(done.get("output", 0))
        turns_back = port == rules.IN_PORT and in_lane is not None
        lane = (in_lane or 0) ^ 1 if turns_back else self.fabric.leaving.get((node, port))
        if lane is None or self._field not in done:
            return None
        return lane, self._label_in(done[self._field])

    def adopt(self, node: str, flows: Flows) -> None:
        """Keep the labels that `node` already holds."""
        for key, flow in flows.items():
            found = self.incoming_label(node, key) if flow.has_role(Role.TRANSIT) else None
            if found and self._labels.adopt(found[0], flow.tag, found[1]):
                self._segments.clear()

    def release(self, lane: int, label: int) -> None:
        self._labels.release(lane, label)
        self._segments.clear()

    def _label_in(self, value: int | str) -> int:
        return int(value) & ~rules.VLAN_PRESENT if self._vlan else int(value)

    def _routing(self, prefix: Prefix) -> Actions:
        if not self._marks_family:
            return (Action("dec_nw_ttl"),)
        return Action("dec_nw_ttl"), Action("eth_dst", IPV6_MARK if prefix.version == 6 else ROUTER_MAC)

    def _make_segment(self, route: Route) -> Segment | None:
        lane = self.fabric.lanes[route[0]]
        output = Action("output", lane.out_port)
        if len(route) == 1:
            return Segment((output,), lane.out_port)
        digest = self._labels.digest(route)
        rest, label = self.segment(route[1:]), self._labels.assign(route[0], digest)
        if rest is None or label is None:
            return None
        label |= rules.VLAN_PRESENT if self._vlan else 0
        entry = (Action("push_vlan" if self._vlan else "push_mpls"), Action(self._field, label), output)
        flows = tuple(
            (key, Flow(Role.TRANSIT.cookie(digest), actions))
            for key, actions in self._transit(lane.in_port, label, rest)
        )
        return Segment(entry, lane.out_port, label, lane.target, flows, rest)

    def _transit(self, in_port: int, label: int, rest: Segment) -> Iterator[tuple[FlowKey, Actions]]:
        match: dict[str, int | str] = {"in_port": in_port, self._field: label}
        if not self._vlan:
            match["eth_type"] = rules.MPLS
        key = FlowKey.of(TRANSIT_PRIORITY, **match)
        # A switch drops what is sent to the port it came from, unless that is asked for by name.
        output = Action("output", rules.IN_PORT if rest.out_port == in_port else rest.out_port)
        if rest.rest:
            yield key, (Action(self._field, rest.label), output)
        elif self._vlan:
            yield key, (Action("pop_vlan"), output)
        else:
            yield key, (Action("pop_mpls", rules.IPV4 if 4 in self.fabric.families else rules.IPV6), output)
            if self._marks_family:
                marked = FlowKey.of(TRANSIT_PRIORITY + 1, eth_dst=IPV6_MARK, **match)
                yield marked, (Action("pop_mpls", rules.IPV6), output)


def ingress_cookies(fabric: Fabric, source: str, target: str) -> list[int]:
    return [Role.PLANNED.cookie(digest_of(str(prefix))) for prefix in fabric.prefixes[target]]


def delivery(port: int, mac: str) -> Actions:
    return Action("eth_src", ROUTER_MAC), Action("eth_dst", mac.lower()), Action("output", port)
