"""The physical network that the config describes, and a plan laid onto it or refused if it does not fit."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.graph.arcs import Graph
from splitwood.model import Arc, Floats, Indices, Network, Plan
from splitwood.model.pairs import bucket_warning
from splitwood_controller.api import NamedPlan
from splitwood_controller.config import Address, Config, Edge, Link, Prefix
from splitwood_controller.core.protocol.rules import LABEL_KINDS

# Indices into Fabric.links.
Route: TypeAlias = tuple[int, ...]
GROUP_RANGE = 1 << 16
# A group must fit one OpenFlow message of 64 KiB, at 56 bytes a bucket; a weight has 16 bits.
MAX_BUCKETS, MAX_WEIGHT = 1024, 0xFFFF


class DirectedLink(NamedTuple):
    """One direction of a cable, which is what the core means by a link.

    The config's k-th entry of `links` is a cable, whose directions have the numbers 2k and 2k + 1.
    """

    source: str
    out_port: int
    target: str
    in_port: int


class Attachment(NamedTuple):
    prefix: Prefix
    node: str
    edge: Edge


class Fabric:
    """`exits` has, for each node and each prefix that several edges share, the one that the node uses."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.nodes = tuple(config.switches)
        self.index = {node: number for number, node in enumerate(self.nodes)}
        self.dpids = {node: switch.datapath_id for node, switch in config.switches.items()}
        self.group_targets = _number_groups(self.dpids, config.first_group)
        self.group_ids = {target: group for group, target in self.group_targets.items()}
        self.links = tuple(
            link
            for cable in config.links
            for link in (
                DirectedLink(cable.a, cable.a_port, cable.b, cable.b_port),
                DirectedLink(cable.b, cable.b_port, cable.a, cable.a_port),
            )
        )
        self.leaving = {(link.source, link.out_port): number for number, link in enumerate(self.links)}
        self.arriving: dict[str, list[int]] = {node: [] for node in self.nodes}
        for number, link in enumerate(self.links):
            self.arriving[link.target].append(number)
        edges = [(node, edge) for node, switch in config.switches.items() for edge in switch.edges]
        # By port, as counters are. Of the tagged edges that share a port, this has the last.
        self.edges = {(node, edge.port): edge for node, edge in edges}
        self.attachments = sorted(
            (Attachment(prefix, node, edge) for node, edge in edges for prefix in edge.networks),
            key=lambda attachment: -attachment.prefix.prefixlen,
        )
        self.attached: dict[str, list[Attachment]] = {node: [] for node in self.nodes}
        for attachment in self.attachments:
            self.attached[attachment.node].append(attachment)
        self.exits: dict[tuple[str, Prefix], Attachment] = {}
        self.families = {attachment.prefix.version for attachment in self.attachments}
        # Too small to outweigh a weight. They favour fewer hops, then the links that are listed first.
        self._tie_breaks = 1e-9 + 1e-11 * np.sqrt(np.linspace(0, 1, len(self.links)))
        self._cable_names = _name_cables(config.links)

    def edge_at(self, node: str, port: int, vlan: int | None) -> Edge | None:
        edges = self.config.switches[node].edges
        return next((edge for edge in edges if (edge.port, edge.vlan) == (port, vlan)), None)

    def owns_group(self, group: int) -> bool:
        return 0 <= group - self.config.first_group < GROUP_RANGE

    def serves(self, node: str, prefix: Prefix, edge: Edge) -> bool:
        """Whether `edge`, which has `prefix`, is where `node` sends the packets for it."""
        return not self.exits or (chosen := self.exits.get((node, prefix))) is None or chosen.edge is edge

    def attachment_of(self, address: Address, node: str) -> Attachment | None:
        """Where `node` sends the packets for `address`."""
        found = next((found for found in self.attachments if address in found.prefix), None)
        return found and self.exits.get((node, found.prefix), found)

    def cable_name(self, link: int) -> str:
        """Such as ``A<->B``, or ``A<->B #2`` for the second cable between the same switches."""
        return self._cable_names[link // 2]

    def nodes_on(self, route: Route) -> tuple[str, ...]:
        return (self.links[route[0]].source, *(self.links[link].target for link in route))

    def routes_to(
        self, target: str, weights: Sequence[float], down: Collection[int], avoid: Collection[str]
    ) -> dict[str, Route]:
        """Each node's shortest route to `target` that uses no `down` link and crosses no node in `avoid`."""
        # Left to SciPy, a tie could fall another way when some distant link fails, and move traffic.
        lengths = np.array(weights) + max(weights, default=0.0) * self._tie_breaks
        lengths[list(down)] = np.inf
        lengths[[link for node in avoid if node != target for link in self.arriving[node]]] = np.inf
        network = self.network
        trees = self._graph.trees(lengths, np.array([network.node_index[target]]))
        reached = np.flatnonzero(np.isfinite(trees.distances[0]))
        paths = trees.paths(np.zeros_like(reached), reached)
        return {network.nodes[node]: path[::-1] for node, path in zip(reached.tolist(), paths, strict=True)}

    @cached_property
    def network(self) -> Network:
        """Its arcs are the links. Nodes go by datapath id, so that the config's order breaks no tie."""
        nodes = tuple(sorted(self.nodes, key=self.dpids.__getitem__))
        return Network(nodes, tuple(Arc(link.source, link.target, 1.0) for link in self.links))

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self.network, reverse=True)


def _name_cables(cables: Sequence[Link]) -> list[str]:
    seen: Counter[frozenset[str]] = Counter()
    names = []
    for cable in cables:
        ends = frozenset((cable.a, cable.b))
        seen[ends] += 1
        names.append(f"{cable.a}<->{cable.b}" + (f" #{seen[ends]}" if seen[ends] > 1 else ""))
    return names


def _number_groups(dpids: Mapping[str, int], first: int) -> dict[int, str]:
    """Each target's group id comes from its datapath id, so that reordering the config changes none."""
    targets: dict[int, str] = {}
    for node in sorted(dpids, key=dpids.__getitem__):
        ids = (first + (dpids[node] + step) % GROUP_RANGE for step in range(GROUP_RANGE))
        targets[next(group for group in ids if group not in targets)] = node
    return targets


class Binding:
    """`routes` holds the plan's paths as links. `unplanned` lists the other pairs that hosts can form."""

    def __init__(self, plan: Plan, fabric: Fabric) -> None:
        self.plan, self.fabric = plan, fabric
        _check_nodes(plan, fabric)
        links = _links_of_arcs(plan, fabric)
        self.link_of_arc: Indices = np.array(links, dtype=np.intp)
        self.routes: tuple[Route, ...] = tuple(tuple(map(links.__getitem__, p)) for p in plan.table.paths)
        self.pair_index = {(pair.source, pair.target): number for number, pair in enumerate(plan.pairs)}
        self.unplanned = [
            (source, target)
            for source in fabric.nodes
            if fabric.config.switches[source].edges
            for target in fabric.nodes
            if target != source and fabric.attached[target] and (source, target) not in self.pair_index
        ]
        self.all_pairs = (*self.pair_index, *self.unplanned)
        self.weights = self._link_weights()
        self._check_pairs()
        self._check_labels()

    def warnings(self) -> list[str]:
        """What works, but probably not as the operator expects."""
        found = [
            f"port {port} of {node} has the target {edge.target}, but the plan has no such pair"
            for (node, port), edge in self.fabric.edges.items()
            if edge.target is not None and (node, edge.target) not in self.pair_index
        ]
        if uneven := bucket_warning(self.plan.buckets):
            found.append(uneven)
        if any(switch.weighted for switch in self.fabric.config.switches.values()):
            found.append(
                "Open vSwitch rounds weighted buckets coarsely, so shares may miss the installed bound"
            )
        if self.plan.network.undirected:
            found.append("the plan's network is undirected, but each pair is steered only from its source")
        return found

    def arcs_on(self, links: Collection[int]) -> frozenset[int]:
        """The plan's arcs that run on `links`."""
        return frozenset(np.flatnonzero(np.isin(self.link_of_arc, list(links))).tolist() if links else ())

    def on_arcs(self, by_link: Floats, combine: np.ufunc = np.add) -> Floats:
        """One value for each of the plan's arcs. An undirected network has both directions' values in one."""
        values: Floats = by_link[self.link_of_arc]
        return combine(values, by_link[self.link_of_arc ^ 1]) if self.plan.network.undirected else values

    def capacities(self, stated: Floats) -> Floats:
        """Each arc's capacity: that `stated` for its link, or where that is NaN, the plan's."""
        given = self.on_arcs(stated, np.fmin)
        return np.where(np.isnan(given), self.plan.network.capacities, given)

    def _link_weights(self) -> list[float]:
        """A one-way arc lends its weight to the way back. Cables outside the plan are a last resort."""
        given = {
            int(link): arc.weight for link, arc in zip(self.link_of_arc, self.plan.network.arcs, strict=True)
        }
        last_resort = sum(given.values()) + 1
        return [given.get(link, given.get(link ^ 1, last_resort)) for link in range(len(self.fabric.links))]

    def _check_pairs(self) -> None:
        buckets = self.plan.buckets
        for pair in self.plan.pairs:
            switch, place = self.fabric.config.switches[pair.source], f"switches.{pair.source}"
            if not any(edge.target in (None, pair.target) for edge in switch.edges):
                raise InputError(f"has no edge at which pair {pair.label} can enter", place=place)
            if not self.fabric.attached[pair.target]:
                cause = f"has no prefix, so nothing can be addressed to pair {pair.label}"
                raise InputError(cause, place=f"switches.{pair.target}")
            if buckets > (MAX_WEIGHT if switch.weighted else MAX_BUCKETS):
                cause = f"a group holds {MAX_BUCKETS} buckets, or a weight of {MAX_WEIGHT} if weighted"
                raise InputError(f"the plan has {buckets} buckets a pair, but {cause}", place=place)

    def _check_labels(self) -> None:
        """Half of each link's labels stay free, for the next plan's paths and for repairs."""
        labels = self.fabric.config.labels
        limit = len(LABEL_KINDS[labels].numbers) // 2
        if sum(map(len, self.routes)) <= limit:
            return
        tails = {route[start:] for route in self.routes for start in range(len(route) - 1)}
        for link, needed in Counter(tail[0] for tail in tails).most_common(1):
            if needed > limit:
                cause = (
                    f"link {self.fabric.cable_name(link)} needs {needed} labels, and {labels} allows {limit}"
                )
                raise InputError(cause, place="labels")


def bind(named: NamedPlan, fabric: Fabric) -> Binding:
    """For a plan that comes after the config, and so is the one to blame if they do not fit."""
    try:
        return Binding(named.plan, fabric)
    except InputError as error:
        is_foreign = error.place in ("switches", "links")
        cause = (
            f"is for another network: {error.cause}" if is_foreign else f"does not fit the config: {error}"
        )
        raise InputError(f"this plan {cause}", named.name) from None


def _check_nodes(plan: Plan, fabric: Fabric) -> None:
    spare = [node for node in fabric.nodes if node not in plan.network.node_index]
    for arc in plan.network.arcs:
        for node in (arc.source, arc.target):
            if node not in fabric.index:
                cause = f"the plan's node {node!r} has no switch{suggestion(node, spare)}"
                raise InputError(cause, place="switches")


def _links_of_arcs(plan: Plan, fabric: Fabric) -> list[int]:
    """Parallel arcs take the parallel cables in order."""
    free: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, link in enumerate(fabric.links):
        free[link.source, link.target].append(number)
    links = []
    for number, arc in enumerate(plan.network.arcs):
        if not (candidates := free[arc.source, arc.target]):
            raise InputError(f"the plan's arc {number} ({arc.label}) has no link", place="links")
        links.append(candidates.pop(0))
    return links
