"""What one simulated switch holds: ports, flows and groups, with their actions and counters."""

import functools
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from splitwood_scenarios import wire

IN_PORT = 0xFFFFFFF8
TABLE = 0xFFFFFFF9
CONTROLLER = 0xFFFFFFFD


class Refusal(Exception):
    """A request that the switch answers with this error type and code."""


BAD_VERSION, BAD_TYPE, BAD_MULTIPART, BAD_LENGTH = (1, 0), (1, 1), (1, 2), (1, 6)
BAD_ACTION, BAD_OUT_GROUP, UNSUPPORTED_INSTRUCTION, BAD_TABLE = (2, 0), (2, 9), (3, 1), (3, 2)
BAD_FLOW_COMMAND, IS_SLAVE, STALE_GENERATION = (5, 6), (1, 10), (11, 0)
GROUP_EXISTS, GROUP_LOOP, UNKNOWN_GROUP = (6, 0), (6, 7), (6, 8)
BAD_GROUP_TYPE, BAD_GROUP_COMMAND = (6, 10), (6, 11)


class Verb(IntEnum):
    OUTPUT = 0
    COPY_TTL_OUT = 11
    COPY_TTL_IN = 12
    SET_MPLS_TTL = 15
    DEC_MPLS_TTL = 16
    PUSH_VLAN = 17
    POP_VLAN = 18
    PUSH_MPLS = 19
    POP_MPLS = 20
    GROUP = 22
    DEC_IP_TTL = 24
    SET_FIELD = 25
    # An instruction on the wire, and the last action of a flow here.
    GOTO_TABLE = -1


class Action(NamedTuple):
    verb: Verb
    value: int = 0
    field: int = 0


class Bucket(NamedTuple):
    weight: int
    watch_port: int
    watch_group: int
    actions: tuple[Action, ...]


_GOTO_TABLE, _WRITE_METADATA, _APPLY_ACTIONS = 1, 2, 4
_BUCKET = struct.Struct("!2xHII4x")
_KNOWN = frozenset(Verb)


def parse_instructions(data: bytes) -> tuple[Action, ...]:
    applied: list[Action] = []
    last: list[Action] = []
    for record in wire.records(data, length_at=2):
        (kind,) = struct.unpack_from("!H", record)
        if kind == _APPLY_ACTIONS:
            applied += parse_actions(record[8:])
        elif kind == _WRITE_METADATA:
            value, mask = struct.unpack_from("!8xQQ", record)
            last.insert(0, Action(Verb.SET_FIELD, value & mask, wire.Field.METADATA))
        elif kind == _GOTO_TABLE:
            last.append(Action(Verb.GOTO_TABLE, *struct.unpack_from("!4xB", record)))
        else:
            raise Refusal(*UNSUPPORTED_INSTRUCTION)
    return (*applied, *last)


def parse_actions(data: bytes) -> tuple[Action, ...]:
    return tuple(map(_action, wire.records(data, length_at=2)))


def parse_buckets(data: bytes) -> tuple[Bucket, ...]:
    return tuple(map(_bucket, wire.records(data)))


@functools.lru_cache(maxsize=8192)
def _bucket(record: bytes) -> Bucket:
    weight, watch_port, watch_group = _BUCKET.unpack_from(record)
    return Bucket(weight, watch_port, watch_group, parse_actions(record[_BUCKET.size :]))


def _action(record: bytes) -> Action:
    (code,) = struct.unpack_from("!H", record)
    if code not in _KNOWN:
        raise Refusal(*BAD_ACTION)
    verb = Verb(code)
    if verb == Verb.SET_FIELD:
        term, _ = wire.parse_term(record, 4)
        return Action(verb, term.value, term.field)
    return Action(verb, *struct.unpack_from("!4xI" if verb in (Verb.OUTPUT, Verb.GROUP) else "!4xH", record))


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
