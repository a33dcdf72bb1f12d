"""Removing our flows and groups once nothing leads to them, and their last packets have drained."""

from collections.abc import Iterator, Mapping

from splitwood_controller.core.forwarding.pipeline import LinkLabel, Pipeline
from splitwood_controller.core.protocol.commands import DeleteFlow, DeleteGroup
from splitwood_controller.core.protocol.rules import FlowKey, Role
from splitwood_controller.core.topology.switch import Switch

# Something goes when two sweeps this far apart both find it unused.
DRAIN = 1.0


class Sweeper:
    def __init__(self, pipeline: Pipeline, switches: Mapping[str, Switch]) -> None:
        self._pipeline, self._switches = pipeline, switches
        self._unused: set[tuple[str, FlowKey | int]] = set()

    def sweep(self, labels_too: bool) -> bool:
        """Returns whether anything unwanted is left. Without `labels_too`, transit flows are spared."""
        unwanted = [(s, subject) for s in self._switches.values() for subject in _unwanted(s)]
        used = self._labels_in_use() if unwanted else set()
        before, self._unused = self._unused, set()
        for switch, subject in unwanted:
            label = None
            if isinstance(subject, int):
                if switch.leads_to(subject):
                    continue
            elif switch.flows[subject].has_role(Role.TRANSIT):
                label = self._pipeline.incoming_label(switch.node, subject)
                if label in used or not labels_too:
                    continue
            if (switch.node, subject) not in before:
                self._unused.add((switch.node, subject))
            elif isinstance(subject, int):
                switch.delete(DeleteGroup(subject))
            else:
                switch.delete(DeleteFlow(subject, switch.flows[subject].cookie))
                if label:
                    self._pipeline.release(*label)
        return bool(unwanted)

    def start_over(self) -> None:
        self._unused.clear()

    def _labels_in_use(self) -> set[LinkLabel]:
        """Those that some ingress leads to, even one that is out of touch or has refused to change."""
        pipeline = self._pipeline
        onward: dict[LinkLabel, LinkLabel | None] = {}
        entries: set[LinkLabel | None] = set()
        for node, switch in self._switches.items():
            for key, flow in switch.flows.items():
                if not flow.has_role(Role.TRANSIT):
                    entries.add(pipeline.outgoing_label(node, flow.actions, None))
                elif label := pipeline.incoming_label(node, key):
                    onward[label] = pipeline.outgoing_label(node, flow.actions, label[0])
            for bucket in set().union(*switch.groups.values()):
                entries.add(pipeline.outgoing_label(node, bucket.actions, None))
        used: set[LinkLabel] = set()
        for label in entries:
            while label and label not in used:
                used.add(label)
                label = onward.get(label)
        return used


def _unwanted(switch: Switch) -> Iterator[FlowKey | int]:
    if switch.connection is not None:
        yield from switch.flows.keys() - switch.wanted_flows.keys() - switch.given_up
        yield from switch.groups.keys() - switch.wanted_groups.keys() - switch.given_up
