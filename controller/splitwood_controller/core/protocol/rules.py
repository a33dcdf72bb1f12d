"""Flows, groups and labels as plain values, which compare equal to what a switch reports back."""

import enum
import hashlib
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from splitwood_controller.config import ROUTER_MAC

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
# The first half of a destination MAC that is a label: locally administered, and not the router's.
MAC_LABEL_PREFIX = "06:53:57:"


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


def tag_of(text: str) -> int:
    """A digest that fits the part of a cookie that its role may use."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=TAG_BITS // 8).digest())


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
# A switch sends a probe to this address straight back, which shows that it forwards without a controller.
MIRROR_MAC = "02:53:57:00:00:03"
PROBE_MIRROR = FlowKey.of(TRAP_PRIORITY + 2, eth_type=LLDP, eth_dst=MIRROR_MAC)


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


@dataclass(frozen=True)
class LabelKind:
    """A place where a packet can carry its label.

    `field` holds the label, one of `numbers`, and `room` is the bytes that it adds to a frame.
    `push` makes the field, `pop` takes the label off an IPv4 packet, and `needs` is what a flow must
    match before it may match the field.
    """

    field: str
    numbers: range
    room: int
    push: Actions
    pop: Action
    needs: tuple[tuple[str, int], ...] = ()

    def label(self, number: int) -> Action:
        """The action that writes label `number`. Its name and value are also the label's match."""
        if self.field == "eth_dst":
            return Action(self.field, MAC_LABEL_PREFIX + number.to_bytes(3).hex(":"))
        return Action(self.field, number | VLAN_PRESENT if self.field == "vlan_vid" else number)

    def number(self, label: Action) -> int | None:
        """The inverse of `label`, or None if `label` is not one of this kind."""
        name, value = label
        if name != self.field:
            return None
        if isinstance(value, int):
            return value & ~VLAN_PRESENT if name == "vlan_vid" else value
        is_label = value.startswith(MAC_LABEL_PREFIX)
        return int(value.removeprefix(MAC_LABEL_PREFIX).replace(":", ""), 16) if is_label else None


LABEL_KINDS = {
    "mac": LabelKind("eth_dst", range(1 << 24), 0, (), Action("eth_dst", ROUTER_MAC)),
    # 802.1Q reserves the ids 0 and 4095, and most switches give 1 to untagged frames.
    "vlan": LabelKind("vlan_vid", range(2, 4095), 4, (Action("push_vlan"),), Action("pop_vlan")),
    # RFC 3032 reserves the labels below 16.
    "mpls": LabelKind(
        "mpls_label",
        range(16, 1 << 20),
        4,
        (Action("push_mpls"),),
        Action("pop_mpls", IPV4),
        (("eth_type", MPLS),),
    ),
}


def label_among(fields: tuple[tuple[str, int | str], ...]) -> Action | None:
    """The label, of any kind, that a match asks for or that a list of actions writes last."""
    for name, value in reversed(fields):
        if name in ("mpls_label", "vlan_vid") or str(value).startswith(MAC_LABEL_PREFIX):
            return Action(name, value)
    return None
