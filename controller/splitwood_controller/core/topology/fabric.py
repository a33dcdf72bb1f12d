"""The physical network that the config describes."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Network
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
        edges = [(node, edge) for node, switch in config.switches.items() for edge in switch.edges]
        # By port, as counters are. Of the tagged edges that share a port, this has the last.
        self.edges = {(node, edge.port): edge for node, edge in edges}
        self.attachments = sorted(
            (Attachment(prefix, node, edge) for node, edge in edges for prefix in edge.networks),
            key=lambda attachment: -attachment.prefix.prefixlen,
        )
        self.prefixes: dict[str, list[Prefix]] = {node: [] for node in self.nodes}
        for attachment in self.attachments:
            self.prefixes[attachment.node].append(attachment.prefix)
        self.families = {attachment.prefix.version for attachment in self.attachments}
        # Too small to outweigh a weight. They favour fewer hops, then the links that are listed first.
        self._tie_breaks = 1e-9 + 1e-11 * np.sqrt(np.linspace(0, 1, len(self.lanes)))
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
        """Such as ``A<->B``, or ``A<->B #2`` for the second cable between the same switches."""
        return self._link_names[lane // 2]

    def nodes_on(self, route: Route) -> tuple[str, ...]:
        return (self.lanes[route[0]].source, *(self.lanes[lane].target for lane in route))

    def routes_to(
        self, target: str, weights: Sequence[float], down: Collection[int], avoid: Collection[str]
    ) -> dict[str, Route]:
        """Each node's shortest route to `target` that uses no `down` lane and crosses no node in `avoid`."""
        # Left to SciPy, a tie could fall another way when some distant link fails, and move traffic.
        lengths = np.array(weights) + max(weights, default=0.0) * self._tie_breaks
        lengths[list(down)] = np.inf
        lengths[[lane for node in avoid if node != target for lane in self.arriving[node]]] = np.inf
        network = self._graph.network
        trees = self._graph.trees(lengths, np.array([network.node_index[target]]))
        reached = np.flatnonzero(np.isfinite(trees.distances[0]))
        paths = trees.paths(np.zeros_like(reached), reached)
        return {network.nodes[node]: path[::-1] for node, path in zip(reached.tolist(), paths, strict=True)}

    @cached_property
    def _graph(self) -> Graph:
        """Its arcs are the lanes. Nodes go by datapath id, so that the config's order breaks no tie."""
        nodes = tuple(sorted(self.nodes, key=self.dpids.__getitem__))
        return Graph(
            Network(nodes, tuple(Arc(lane.source, lane.target, 1.0) for lane in self.lanes)), reverse=True
        )


def _name_links(links: Sequence[Link]) -> list[str]:
    seen: Counter[frozenset[str]] = Counter()
    names = []
    for link in links:
        ends = frozenset((link.a, link.b))
        seen[ends] += 1
        names.append(f"{link.a}<->{link.b}" + (f" #{seen[ends]}" if seen[ends] > 1 else ""))
    return names


def _number_groups(dpids: Mapping[str, int], first: int) -> dict[int, str]:
    """Each target's group id comes from its datapath id, so that reordering the config changes none."""
    targets: dict[int, str] = {}
    for node in sorted(dpids, key=dpids.__getitem__):
        ids = (first + (dpids[node] + step) % GROUP_RANGE for step in range(GROUP_RANGE))
        targets[next(group for group in ids if group not in targets)] = node
    return targets
