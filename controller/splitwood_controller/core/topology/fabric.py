"""The physical network that the config describes."""

import heapq
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from splitwood_controller.config import Address, Config, Edge, Link, Prefix

# Indices into Fabric.lanes.
Route: TypeAlias = tuple[int, ...]
GROUP_RANGE = 1 << 16


class Lane(NamedTuple):
    """One direction of a cable. Link k of the config has lanes 2k and 2k + 1."""

    source: str
    out_port: int
    target: str
    in_port: int


class Attachment(NamedTuple):
    prefix: Prefix
    node: str
    edge: Edge


class Fabric:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.nodes = tuple(config.switches)
        self.index = {node: number for number, node in enumerate(self.nodes)}
        self.dpids = {node: switch.datapath_id for node, switch in config.switches.items()}
        self.group_targets = _number_groups(self.dpids, config.first_group)
        self.group_ids = {target: group for group, target in self.group_targets.items()}
        self.lanes = tuple(
            lane
            for link in config.links
            for lane in (
                Lane(link.a, link.a_port, link.b, link.b_port),
                Lane(link.b, link.b_port, link.a, link.a_port),
            )
        )
        self.leaving = {(lane.source, lane.out_port): number for number, lane in enumerate(self.lanes)}
        self.arriving: dict[str, list[int]] = {node: [] for node in self.nodes}
        for number, lane in enumerate(self.lanes):
            self.arriving[lane.target].append(number)
        self.edges = {(node, e.port): e for node, switch in config.switches.items() for e in switch.edges}
        self.attachments = sorted(
            (Attachment(net, node, edge) for (node, _), edge in self.edges.items() for net in edge.networks),
            key=lambda attachment: -attachment.prefix.prefixlen,
        )
        self.prefixes: dict[str, list[Prefix]] = {node: [] for node in self.nodes}
        for attachment in self.attachments:
            self.prefixes[attachment.node].append(attachment.prefix)
        self.families = {attachment.prefix.version for attachment in self.attachments}
        self._link_names = _name_links(config.links)

    def edge_at(self, node: str, port: int, vlan: int | None) -> Edge | None:
        edges = self.config.switches[node].edges
        return next((edge for edge in edges if (edge.port, edge.vlan) == (port, vlan)), None)

    def owns_group(self, group: int) -> bool:
        return 0 <= group - self.config.first_group < GROUP_RANGE

    def attachment_of(self, address: Address) -> Attachment | None:
        """Where the longest prefix that holds `address` is attached."""
        return next((found for found in self.attachments if address in found.prefix), None)

    def link_name(self, lane: int) -> str:
        """Such as ``A<->B``, or ``A<->B#2`` for the second cable between the same switches."""
        return self._link_names[lane // 2]

    def nodes_on(self, route: Route) -> tuple[str, ...]:
        return (self.lanes[route[0]].source, *(self.lanes[lane].target for lane in route))

    def routes_to(
        self, target: str, weights: Sequence[float], down: Container[int], avoid: Container[str]
    ) -> dict[str, Route]:
        """Each node's shortest route to `target` that uses no `down` lane and crosses no node in `avoid`."""
        routes: dict[str, Route] = {}
        queue: list[tuple[float, int, Route, str]] = [(0.0, 0, (), target)]
        while queue:
            distance, hops, route, node = heapq.heappop(queue)
            if node in routes:
                continue
            routes[node] = route
            if route and node in avoid:
                continue
            for lane in self.arriving[node]:
                if lane not in down and (source := self.lanes[lane].source) not in routes:
                    heapq.heappush(queue, (distance + weights[lane], hops + 1, (lane, *route), source))
        return routes


def _name_links(links: Sequence[Link]) -> list[str]:
    seen: Counter[frozenset[str]] = Counter()
    names = []
    for link in links:
        ends = frozenset((link.a, link.b))
        seen[ends] += 1
        names.append(f"{link.a}<->{link.b}" + (f"#{seen[ends]}" if seen[ends] > 1 else ""))
    return names


def _number_groups(dpids: Mapping[str, int], first: int) -> dict[int, str]:
    """Each target's group id comes from its datapath id, so that reordering the config changes none."""
    targets: dict[int, str] = {}
    for node in sorted(dpids, key=dpids.__getitem__):
        ids = (first + (dpids[node] + step) % GROUP_RANGE for step in range(GROUP_RANGE))
        targets[next(group for group in ids if group not in targets)] = node
    return targets
