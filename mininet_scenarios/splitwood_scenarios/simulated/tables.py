"""What one simulated switch holds: ports, flows and groups, with their actions and counters."""

import functools
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp

from splitwood_scenarios import wire


class Refusal(Exception):
    """A request that the switch answers with this error type and code."""


# The actions that the controller writes.
VERBS = {ofp.OFPAT_OUTPUT, ofp.OFPAT_GROUP, ofp.OFPAT_SET_FIELD, ofp.OFPAT_DEC_NW_TTL}
VERBS |= {ofp.OFPAT_PUSH_VLAN, ofp.OFPAT_POP_VLAN, ofp.OFPAT_PUSH_MPLS, ofp.OFPAT_POP_MPLS}
# An instruction on the wire, and the last action of a flow here.
GOTO_TABLE = -1
_BUCKET = struct.Struct("!2xHI8x")


class Action(NamedTuple):
    verb: int
    value: int = 0
    field: str = ""


class Bucket(NamedTuple):
    weight: int
    watch_port: int
    actions: tuple[Action, ...]


def parse_instructions(data: bytes) -> tuple[Action, ...]:
    steps: list[Action] = []
    for record in wire.records(data, length_at=2):
        kind = int.from_bytes(record[:2])
        if kind == ofp.OFPIT_APPLY_ACTIONS:
            steps[:0] = parse_actions(record[8:])
        elif kind == ofp.OFPIT_GOTO_TABLE:
            steps.append(Action(GOTO_TABLE, *struct.unpack_from("!4xB", record)))
        else:
            raise Refusal(ofp.OFPET_BAD_INSTRUCTION, ofp.OFPBIC_UNSUP_INST)
    return tuple(steps)


def parse_actions(data: bytes) -> tuple[Action, ...]:
    return tuple(map(_action, wire.records(data, length_at=2)))


@functools.lru_cache(maxsize=8192)
def parse_bucket(record: bytes) -> Bucket:
    weight, watch_port = _BUCKET.unpack_from(record)
    return Bucket(weight, watch_port, parse_actions(record[_BUCKET.size :]))


def _action(record: bytes) -> Action:
    if (verb := int.from_bytes(record[:2])) not in VERBS:
        raise Refusal(ofp.OFPET_BAD_ACTION, ofp.OFPBAC_BAD_TYPE)
    if verb == ofp.OFPAT_SET_FIELD:
        term, _ = wire.parse_term(record, 4)
        return Action(verb, term.value, term.field)
    is_wide = verb in (ofp.OFPAT_OUTPUT, ofp.OFPAT_GROUP)
    return Action(verb, *struct.unpack_from("!4xI" if is_wide else "!4xH", record))


@dataclass(eq=False, slots=True)
class Counter:
    since: float
    packets: float = 0.0
    bytes: float = 0.0


@dataclass(eq=False)
class Port:
    """`arc` is the arc that leaves here, if any does; `peer` is the (switch, port) across the link."""

    received: Counter
    transmitted: Counter
    peer: "tuple[Switch, int] | None" = None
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


@dataclass(eq=False)
class Group:
    """A SELECT group, which is the only type that the controller writes."""

    buckets: tuple[Bucket, ...]
    encoded: bytes
    counter: Counter
    # Equal buckets share a counter, and report equal parts of it.
    bucket_counters: dict[Bucket, Counter]


_Shape = tuple[tuple[str, int], ...]


@dataclass(eq=False)
class Switch:
    node: str
    dpid: int
    ports: dict[int, Port]
    groups: dict[int, Group] = field(default_factory=dict)
    # By table, by the fields and masks matched, by their values, by priority: one look-up a shape.
    _flows: dict[int, dict[_Shape, dict[tuple[int, ...], dict[int, Flow]]]] = field(default_factory=dict)

    def flows(self) -> list[Flow]:
        by_values = (one for shapes in self._flows.values() for one in shapes.values())
        return [flow for one in by_values for alike in one.values() for flow in alike.values()]

    def alike(self, table: int, match: wire.Match) -> dict[int, Flow]:
        """The flows with exactly this match, by priority. Changing the result changes the table."""
        terms = sorted(match)
        shape = tuple((term.field, term.mask) for term in terms)
        by_values = self._flows.setdefault(table, {}).setdefault(shape, {})
        return by_values.setdefault(tuple(term.value for term in terms), {})

    def lookup(self, table: int, packet: Mapping[str, int]) -> Flow | None:
        found: list[Flow] = []
        for shape, by_values in self._flows.get(table, {}).items():
            values = tuple(packet[name] & mask if name in packet else -1 for name, mask in shape)
            found += by_values.get(values, {}).values()
        return max(found, key=lambda flow: flow.priority, default=None)

    def is_live(self, bucket: Bucket) -> bool:
        watched = self.ports.get(bucket.watch_port)
        return watched.up if watched else bucket.watch_port == ofp.OFPP_ANY
