"""Flows and groups as plain values, which compare equal to what a switch reports back."""

import enum
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

# OpenFlow's reserved port numbers.
IN_PORT, TABLE, CONTROLLER, LOCAL, ANY_PORT = 0xFFFFFFF8, 0xFFFFFFF9, 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
IPV4, IPV6, ARP, MPLS, LLDP = 0x0800, 0x86DD, 0x0806, 0x8847, 0x88CC
VLAN_PRESENT = 0x1000

# A cookie is 16 bits that mark the flow as ours, 8 for its role and 40 that the role may use.
OWNER, OWNER_MASK, ROLE_MASK = 0x5357 << 48, 0xFFFF << 48, 0xFFFFFF << 40
TAG_BITS = 40
# Priorities, lowest first. The first two are bases, to which a prefix's length is added.
PREFIX_PRIORITY, HOST_PRIORITY, GUARD_PRIORITY, GATEWAY_PRIORITY = 20000, 20200, 20390, 20400
TRANSIT_PRIORITY, TRAP_PRIORITY = 20500, 20900

ControllerRole: TypeAlias = Literal["equal", "master", "slave"]


class Role(enum.IntEnum):
    TRAP = 1
    DELIVERY = 2
    HOST = 3
    TRANSIT = 4
    PLANNED = 5
    UNPLANNED = 6
    SURVEY = 7

    def cookie(self, tag: int = 0) -> int:
        return OWNER | self << TAG_BITS | tag


class Action(NamedTuple):
    """`name` is an OpenFlow action, or the field that a set-field action sets."""

    name: str
    value: int | str = 0


Actions: TypeAlias = tuple[Action, ...]
TO_CONTROLLER = (Action("output", CONTROLLER),)


class FlowKey(NamedTuple):
    """What identifies a flow within its table. `match` is sorted by field."""

    priority: int
    match: tuple[tuple[str, int | str], ...]

    @classmethod
    def of(cls, priority: int, **fields: int | str) -> "FlowKey":
        return cls(priority, tuple(sorted(fields.items())))


PROBE_TRAP = FlowKey.of(TRAP_PRIORITY, eth_type=LLDP)


class Flow(NamedTuple):
    cookie: int
    actions: Actions

    @property
    def ours(self) -> bool:
        return self.cookie & OWNER_MASK == OWNER

    @property
    def tag(self) -> int:
        return self.cookie & ~ROLE_MASK

    def has_role(self, role: Role) -> bool:
        return self.cookie & ROLE_MASK == role.cookie()


Flows: TypeAlias = dict[FlowKey, Flow]


@dataclass(frozen=True, eq=False)
class Bucket:
    """Made by `bucket`, so that equal buckets are one object and whole groups compare quickly."""

    weight: int
    watch_port: int
    actions: Actions


Group: TypeAlias = tuple[Bucket, ...]
_buckets: WeakValueDictionary[tuple[int, int, Actions], Bucket] = WeakValueDictionary()


def bucket(weight: int, watch_port: int, actions: Actions) -> Bucket:
    key = (weight, watch_port, actions)
    return _buckets.get(key) or _buckets.setdefault(key, Bucket(*key))
