"""The flows that make up forwarding, all in one table.

The ingress matches the destination prefix and pushes a label. Transit switches swap it, the last but
one pops it, and the egress matches the prefix again to find the edge port.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from splitwood_controller.config import ROUTER_MAC
from splitwood_controller.core.forwarding.edges import IPV6_MARK, EdgeFlows
from splitwood_controller.core.protocol import rules
from splitwood_controller.core.protocol.rules import Action, Actions, Flow, FlowKey, Flows, Role, tag_of
from splitwood_controller.core.topology.fabric import Fabric, Route

# A link, and a label on it. It may be of another kind than the config's, left by an earlier run.
LinkLabel: TypeAlias = tuple[int, Action]


class Labels:
    """A label is local to a link, and names the rest of the route.

    Routes that end alike share labels, and a route may pass a node or a link twice. The label comes from
    a digest of the remaining switches and ports, which its flow also carries in the cookie. So a
    restarted controller can tell from the tables what each label means, and keeps it.
    """

    def __init__(self, fabric: Fabric, numbers: range) -> None:
        self._range = numbers
        self._hops = [f"{fabric.dpids[link.source]}:{link.out_port}" for link in fabric.links]
        self._labels: dict[int, dict[int, int]] = defaultdict(dict)
        self._digests: dict[int, dict[int, int]] = defaultdict(dict)

    def digest(self, route: Route) -> int:
        return tag_of(" ".join(self._hops[link] for link in route))

    def assign(self, link: int, digest: int) -> int | None:
        """The label on `link` for the route with `digest`, or None if the link has none left."""
        if digest not in self._labels[link]:
            size, taken = len(self._range), self._digests[link]
            if len(taken) >= size:
                return None
            probes = (self._range[(digest + step) % size] for step in range(size))
            self.adopt(link, digest, next(label for label in probes if label not in taken))
        return self._labels[link][digest]

    def adopt(self, link: int, digest: int, label: int) -> bool:
        """Take over a label found on a switch. Returns whether that displaced one of ours."""
        if self._labels[link].get(digest) == label:
            return False
        displaced = self.release(link, label)
        displaced |= self.release(link, self._labels[link].get(digest, -1))
        self._labels[link][digest], self._digests[link][label] = label, digest
        return displaced

    def release(self, link: int, label: int) -> bool:
        digest = self._digests[link].pop(label, None)
        if digest is not None:
            del self._labels[link][digest]
        return digest is not None


@dataclass(frozen=True, eq=False)
class Segment:
    """A route from one of its links on. `entry` puts a packet onto it; `flows`, at `node`, pass it on."""

    entry: Actions
    out_port: int
    label: Action | None = None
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
        self.fabric, self.edges = fabric, EdgeFlows(fabric)
        self._kind = rules.LABEL_KINDS[fabric.config.labels]
        self._labels = Labels(fabric, self._kind.numbers)
        self._segments: dict[Route, Segment | None] = {}
        self._fixed: dict[str, Flows] = {}

    def segment(self, route: Route) -> Segment | None:
        """None if some link of `route` has run out of labels."""
        if route not in self._segments:
            self._segments[route] = self._make_segment(route)
        return self._segments[route]

    def ingress_from(self, source: str, target: str, role: Role, actions: Actions) -> Flows:
        """The flows at `source` that hand what is addressed to `target` to `actions`."""
        entries = self.edges.entries(source, target)
        return {key: Flow(role.cookie(tag), first + actions) for key, tag, first, _ in entries}

    def fixed_flows(self, node: str) -> Flows:
        """What `node` holds whatever the plan: the flows of its edges, and those for probes."""
        if node not in self._fixed:
            back = (Action("eth_dst", ROUTER_MAC), Action("output", rules.IN_PORT))
            probes = {rules.PROBE_TRAP: rules.TO_CONTROLLER, rules.PROBE_MIRROR: back}
            flows = {key: Flow(Role.TRAP.cookie(), actions) for key, actions in probes.items()}
            self._fixed[node] = flows | self.edges.fixed(node)
        return self._fixed[node]

    def exit_changed(self, node: str) -> set[FlowKey]:
        """Returns the flows at `node` that would keep its own hosts' packets at the exit that it has left."""
        before = self._fixed.pop(node, {})
        return {key for key in before.keys() - self.fixed_flows(node).keys() if "in_port" in dict(key.match)}

    def incoming_label(self, node: str, key: FlowKey) -> LinkLabel | None:
        """The link and label that a transit flow at `node` matches."""
        back = self.fabric.leaving.get((node, int(dict(key.match).get("in_port", 0))))
        label = rules.label_among(key.match)
        return None if back is None or label is None else (back ^ 1, label)

    def outgoing_label(self, node: str, actions: Actions, in_link: int | None) -> LinkLabel | None:
        """The link and label with which `actions` at `node` send a packet on."""
        port = int(dict(actions).get("output", 0))
        turns_back = port == rules.IN_PORT and in_link is not None
        link = (in_link or 0) ^ 1 if turns_back else self.fabric.leaving.get((node, port))
        label = None if link is None else rules.label_among(actions)
        return None if link is None or label is None else (link, label)

    def adopt(self, node: str, flows: Flows) -> None:
        """Keep the labels that `node` already holds."""
        for key, flow in flows.items():
            found = self.incoming_label(node, key) if flow.has_role(Role.TRANSIT) else None
            number = self._kind.number(found[1]) if found else None
            if found and number is not None and self._labels.adopt(found[0], flow.tag, number):
                self._segments.clear()

    def release(self, link: int, label: Action) -> None:
        if (number := self._kind.number(label)) is not None:
            self._labels.release(link, number)
            self._segments.clear()

    def _make_segment(self, route: Route) -> Segment | None:
        link = self.fabric.links[route[0]]
        output = Action("output", link.out_port)
        if len(route) == 1:
            return Segment((output,), link.out_port)
        digest = self._labels.digest(route)
        rest, number = self.segment(route[1:]), self._labels.assign(route[0], digest)
        if rest is None or number is None:
            return None
        label = self._kind.label(number)
        flows = tuple(self._transit(link.in_port, label, rest, digest))
        return Segment((*self._kind.push, label, output), link.out_port, label, link.target, flows, rest)

    def _transit(
        self, in_port: int, label: Action, rest: Segment, digest: int
    ) -> Iterator[tuple[FlowKey, Flow]]:
        match: dict[str, int | str] = {"in_port": in_port, label.name: label.value, **dict(self._kind.needs)}
        # A switch drops what is sent to the port it came from, unless that is asked for by name.
        output = Action("output", rules.IN_PORT if rest.out_port == in_port else rest.out_port)
        step, cookie = rest.label or self._kind.pop, Role.TRANSIT.cookie(digest)
        yield FlowKey.of(rules.TRANSIT_PRIORITY, **match), Flow(cookie, (step, output))
        if step.name == "pop_mpls" and 6 in self.fabric.families:
            marked = FlowKey.of(rules.TRANSIT_PRIORITY + 1, eth_dst=IPV6_MARK, **match)
            yield marked, Flow(cookie, (Action("pop_mpls", rules.IPV6), output))
