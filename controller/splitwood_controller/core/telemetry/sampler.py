"""The splits as the groups' buckets count them. They are shown and explain alarms, but steer nothing."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from splitwood.model import Floats
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.rules import Group
from splitwood_controller.core.topology.switch import Switch

# A reply for 64 buckets takes a fifth of a millisecond to decode, so the groups are read in turn.
GROUPS_A_POLL = 32
# Open vSwitch advances bucket counters twice a second, so a shorter time may show no bytes at all.
_LEAST_SECONDS = 0.9


class _Sample(NamedTuple):
    time: float
    group: Group
    counts: Sequence[int]


class Sampler:
    def __init__(self, installer: Installer, switches: Mapping[str, Switch], context: Context) -> None:
        self._installer, self._switches, self._clock = installer, switches, context.clock
        pair_count, options = len(installer.binding.plan.pairs), context.options
        self._split = np.full(len(installer.installed), np.nan)
        self._fullest_bucket = np.full(pair_count, np.nan)
        self._measured_at = np.full(pair_count, -math.inf)
        self._lifetime = options.stale_after + options.interval * (pair_count // GROUPS_A_POLL)
        self._silence = options.stale_after
        self._next = 0
        self._asked: dict[int, tuple[int, Group]] = {}
        self._last: dict[int, _Sample] = {}

    @property
    def split(self) -> Floats:
        """Each route's share of its pair's latest bytes.

        It is NaN for a route that is down, and for a pair that is idle, whose switch is silent, or whose
        group has changed since.
        """
        routing = self._installer.routing
        current = self._measured_at >= self._clock.now - self._lifetime
        for pair in np.flatnonzero(current).tolist():
            switch, group = self._group_of(pair)
            answers = switch.connection is not None and switch.silence <= self._silence
            current[pair] = answers and switch.groups.get(group) == self._last[pair].group
        alive = routing.failover.usable(routing.binding.arcs_on(routing.down))
        return np.where(current[routing.table.pair_of_path] & alive, self._split, np.nan)

    def largest_flow(self, pair: int) -> float:
        """The share of `pair` that hashes to one bucket, and so cannot be split. NaN if that is not known."""
        fresh = self._measured_at[pair] >= self._clock.now - self._silence
        return float(self._fullest_bucket[pair]) if fresh else math.nan

    def ask(self, suspects: Iterable[int]) -> None:
        """Ask for the groups whose turn it is, and for those of the pairs `suspects`."""
        count = len(self._measured_at)
        in_turn = [(self._next + step) % count for step in range(min(GROUPS_A_POLL, count))]
        self._next = (in_turn[-1] + 1) % count
        self._asked.clear()
        for pair in dict.fromkeys((*in_turn, *suspects)):
            switch, group = self._group_of(pair)
            if switch.connection is not None and not switch.busy and group in switch.groups:
                self._asked[switch.send(commands.CountBuckets(group))] = (pair, switch.groups[group])

    def counted(self, event: events.BucketsCounted) -> None:
        if event.xid not in self._asked or not event.counts:
            return
        (pair, group), now = self._asked.pop(event.xid), self._clock.now
        totals, last = [count for count in event.counts[0][1] if count is not None], self._last.get(pair)
        earlier = last if last and last.group == group else None
        if len(totals) != len(group) or (earlier and now - earlier.time < _LEAST_SECONDS):
            return
        counts = list(map(operator.sub, totals, earlier.counts)) if earlier else []
        self._last[pair], self._measured_at[pair] = _Sample(now, group, totals), -math.inf
        if any(counts) and min(counts) >= 0:
            self._installer.share_out(self._split, pair, list(zip(group, counts, strict=True)))
            # A weighted bucket stands for a whole path, and says nothing of single flows.
            equal = len(group) == self._installer.binding.plan.buckets > 1
            self._fullest_bucket[pair] = max(counts) / sum(counts) if equal else math.nan
            self._measured_at[pair] = now

    def _group_of(self, pair: int) -> tuple[Switch, int]:
        binding = self._installer.binding
        ends = binding.plan.pairs[pair]
        return self._switches[ends.source], binding.fabric.group_ids[ends.target]
