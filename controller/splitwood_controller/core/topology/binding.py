"""A plan laid onto the physical network, or refused if it does not fit."""

from collections import Counter, defaultdict

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.model import Indices, Plan
from splitwood.model.pairs import bucket_warning
from splitwood_controller.core.protocol.rules import LABEL_KINDS
from splitwood_controller.core.topology.fabric import Fabric, Route

# A group must fit one OpenFlow message of 64 KiB, at 56 bytes a bucket; a weight has 16 bits.
MAX_BUCKETS, MAX_WEIGHT = 1024, 0xFFFF


class Binding:
    """`routes` holds the plan's paths as lanes. `unplanned` lists the other pairs that hosts can form."""

    def __init__(self, plan: Plan, fabric: Fabric, name: str = "plan") -> None:
        self.plan, self.fabric, self.name = plan, fabric, name
        _check_nodes(plan, fabric)
        lanes = _lanes_of_arcs(plan, fabric)
        self.lane_of_arc: Indices = np.array(lanes, dtype=np.intp)
        self.routes: tuple[Route, ...] = tuple(tuple(map(lanes.__getitem__, p)) for p in plan.table.paths)
        self.pair_index = {(pair.source, pair.target): number for number, pair in enumerate(plan.pairs)}
        self.unplanned = [
            (source, target)
            for source in fabric.nodes
            if fabric.config.switches[source].edges
            for target in fabric.nodes
            if target != source and fabric.prefixes[target] and (source, target) not in self.pair_index
        ]
        self.weights = self._lane_weights()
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

    def _lane_weights(self) -> list[float]:
        """A one-way arc lends its weight to the way back. Cables outside the plan are a last resort."""
        given = {
            int(lane): arc.weight for lane, arc in zip(self.lane_of_arc, self.plan.network.arcs, strict=True)
        }
        last_resort = sum(given.values()) + 1
        return [given.get(lane, given.get(lane ^ 1, last_resort)) for lane in range(len(self.fabric.lanes))]

    def _check_pairs(self) -> None:
        buckets = self.plan.buckets
        for pair in self.plan.pairs:
            switch, place = self.fabric.config.switches[pair.source], f"switches.{pair.source}"
            if not any(edge.target in (None, pair.target) for edge in switch.edges):
                raise InputError(f"has no edge at which pair {pair.label} can enter", place=place)
            if not self.fabric.prefixes[pair.target]:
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
        for lane, needed in Counter(tail[0] for tail in tails).most_common(1):
            if needed > limit:
                cause = (
                    f"link {self.fabric.link_name(lane)} needs {needed} labels, and {labels} allows {limit}"
                )
                raise InputError(cause, place="labels")


def _check_nodes(plan: Plan, fabric: Fabric) -> None:
    spare = [node for node in fabric.nodes if node not in plan.network.node_index]
    for arc in plan.network.arcs:
        for node in (arc.source, arc.target):
            if node not in fabric.index:
                cause = f"the plan's node {node!r} has no switch{suggestion(node, spare)}"
                raise InputError(cause, place="switches")


def _lanes_of_arcs(plan: Plan, fabric: Fabric) -> list[int]:
    """Parallel arcs take the parallel links in order."""
    free: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, lane in enumerate(fabric.lanes):
        free[lane.source, lane.target].append(number)
    lanes = []
    for number, arc in enumerate(plan.network.arcs):
        if not (candidates := free[arc.source, arc.target]):
            raise InputError(f"the plan's arc {number} ({arc.label}) has no link", place="links")
        lanes.append(candidates.pop(0))
    return lanes
