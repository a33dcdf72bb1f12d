"""What happens to the controller. A long reply comes in parts, all but the last with `more`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from splitwood_controller.core.protocol.rules import Flow, FlowKey, Group


class Port(NamedTuple):
    """A port's advertised speed is left out on purpose: capacities come from the plan."""

    number: int
    up: bool
    name: str = ""


class PortCount(NamedTuple):
    """`age` is the switch's own duration in seconds. None stands for what the switch does not count."""

    port: int
    received: int | None
    sent: int | None
    age: float | None


class FlowCount(NamedTuple):
    cookie: int
    matched: int | None
    age: float | None


@dataclass(frozen=True)
class Tick:
    """The time in `Engine.wake_at` has come."""


@dataclass(frozen=True)
class Connected:
    connection: int
    dpid: int
    address: str
    ports: Sequence[Port]


@dataclass(frozen=True)
class Disconnected:
    connection: int


@dataclass(frozen=True)
class Rejected:
    """A peer was hung up on because it does not speak OpenFlow 1.3, or failed TLS."""

    address: str
    cause: str


@dataclass(frozen=True)
class PortChanged:
    connection: int
    port: Port


@dataclass(frozen=True)
class PacketReceived:
    connection: int
    port: int
    frame: bytes


@dataclass(frozen=True)
class FlowRemoved:
    connection: int
    key: FlowKey


@dataclass(frozen=True)
class Reply:
    connection: int
    xid: int


@dataclass(frozen=True)
class Confirmed(Reply):
    """A barrier reply."""


@dataclass(frozen=True)
class Refused(Reply):
    cause: str


@dataclass(frozen=True)
class FlowsListed(Reply):
    flows: Sequence[tuple[FlowKey, Flow]]
    more: bool = False


@dataclass(frozen=True)
class GroupsListed(Reply):
    """A group that is not of type SELECT is listed as None."""

    groups: Sequence[tuple[int, Group | None]]
    more: bool = False


@dataclass(frozen=True)
class PortsCounted(Reply):
    counts: Sequence[PortCount]
    more: bool = False


@dataclass(frozen=True)
class FlowsCounted(Reply):
    counts: Sequence[FlowCount]
    more: bool = False


@dataclass(frozen=True)
class BucketsCounted(Reply):
    """Each group's id, with the bytes of each of its buckets."""

    counts: Sequence[tuple[int, Sequence[int | None]]]
    more: bool = False


SwitchEvent: TypeAlias = Disconnected | PortChanged | PacketReceived | FlowRemoved | Reply
Event: TypeAlias = Tick | Connected | Rejected | SwitchEvent
