"""The splits as the groups' buckets count them, for display. Nothing is decided on these."""

from collections.abc import Mapping, Sequence

import numpy as np

from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.rules import Group
from splitwood_controller.core.topology.switch import Switch

GROUPS_A_POLL = 32


class Sampler:
    """`split` is each path's share of the bytes since its group last changed, NaN before there are any."""

    def __init__(self, installer: Installer, switches: Mapping[str, Switch]) -> None:
        self.split = np.full(len(installer.installed), np.nan)
        self._installer, self._switches = installer, switches
        self._next = 0
        self._asked: dict[int, tuple[int, Group]] = {}
        self._first: dict[int, tuple[Group, Sequence[int]]] = {}

    def ask(self) -> None:
        binding = self._installer.binding
        pairs = binding.plan.pairs
        self._asked.clear()
        for _ in range(min(GROUPS_A_POLL, len(pairs))):
            pair, self._next = self._next, (self._next + 1) % len(pairs)
            switch, group = self._switches[pairs[pair].source], binding.fabric.group_ids[pairs[pair].target]
            if switch.connection is not None and not switch.busy and group in switch.groups:
                self._asked[switch.send(commands.CountBuckets(group))] = (pair, switch.groups[group])

    def counted(self, event: events.BucketsCounted) -> None:
        if event.xid not in self._asked or not event.counts:
            return
        pair, group = self._asked.pop(event.xid)
        counts = [count for count in event.counts[0][1] if count is not None]
        if len(counts) != len(group):
            return
        span = self._installer.routing.spans[pair]
        first_group, first = self._first.get(pair, ((), ()))
        if first_group != group or any(now < then for now, then in zip(counts, first, strict=True)):
            self._first[pair] = (group, counts)
            self.split[span.start : span.stop] = np.nan
        elif total := sum(counts) - sum(first):
            paths = self._installer.paths_by_actions(pair)
            self.split[span.start : span.stop] = 0.0
            for held, now, then in zip(group, counts, first, strict=True):
                if held.actions in paths:
                    self.split[paths[held.actions]] += (now - then) / total
