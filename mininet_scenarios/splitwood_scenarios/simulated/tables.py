"""The state of one simulated switch: ports, flows and groups, and their counters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from splitwood_scenarios import wire
from splitwood_scenarios.simulated.actions import Action, Bucket


@dataclass(eq=False, slots=True)
class Counter:
    since: float
    packets: float = 0.0
    bytes: float = 0.0


@dataclass(eq=False)
class Port:
    """`arc` is the arc that leaves here, if any does; `peer` is the (node, port) across the link."""

    received: Counter
    transmitted: Counter
    peer: tuple[str, int] | None = None
    arc: int | None = None
    up: bool = True


@dataclass(eq=False)
class Flow:
    """`encoded` is its match and instructions as they came, which is how statistics return them."""

    table: int
    priority: int
    cookie: int
    match: wire.Match
    actions: tuple[Action, ...]
    encoded: bytes
    counter: Counter


class GroupType(IntEnum):
    ALL = 0
    SELECT = 1
    INDIRECT = 2
    FAST_FAILOVER = 3


@dataclass(eq=False)
class Group:
    type: int
    buckets: tuple[Bucket, ...]
    encoded: bytes
    counter: Counter
    # Equal buckets share a counter, and report equal parts of it.
    bucket_counters: dict[Bucket, Counter]


_Shape = tuple[tuple[int, int], ...]


@dataclass(eq=False)
class Switch:
    node: str
    dpid: int
    ports: dict[int, Port]
    groups: dict[int, Group] = field(default_factory=dict)
    # By table, by the fields and masks matched, by their values, by priority: one look-up a shape.
    _flows: dict[int, dict[_Shape, dict[tuple[int, ...], dict[int, Flow]]]] = field(default_factory=dict)

    def flows(self) -> Iterator[Flow]:
        for shapes in self._flows.values():
            for by_values in shapes.values():
                for by_priority in by_values.values():
                    yield from by_priority.values()

    def alike(self, table: int, match: wire.Match) -> dict[int, Flow]:
        """The flows with exactly this match, by priority. Changing the result changes the table."""
        terms = sorted(match)
        shape = tuple((term.field, term.mask) for term in terms)
        by_values = self._flows.setdefault(table, {}).setdefault(shape, {})
        return by_values.setdefault(tuple(term.value for term in terms), {})

    def lookup(self, table: int, packet: Mapping[int, int]) -> Flow | None:
        found: list[Flow] = []
        for shape, by_values in self._flows.get(table, {}).items():
            values = tuple(packet[name] & mask if name in packet else -1 for name, mask in shape)
            found += by_values.get(values, {}).values()
        return max(found, key=lambda flow: flow.priority, default=None)

    def is_live(self, bucket: Bucket) -> bool:
        if bucket.watch_port != wire.ANY:
            return bucket.watch_port in self.ports and self.ports[bucket.watch_port].up
        if bucket.watch_group != wire.ANY:
            watched = self.groups.get(bucket.watch_group)
            return watched is not None and any(map(self.is_live, watched.bucket_counters))
        return True

    def clear(self) -> None:
        self._flows.clear()
        self.groups.clear()
