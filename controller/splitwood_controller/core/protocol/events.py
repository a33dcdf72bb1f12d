"""What happens to the controller. A long reply comes in parts, all but the last with `more`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from splitwood_controller.core.protocol.rules import ControllerRole, Flow, FlowKey, Group


class Port(NamedTuple):
    """`up` is the carrier. BFD, CFM and LACP clear only `live`, which some switches never set.

    `speed` is as advertised, in bit/s, and only discovery reads it: capacities come from the plan.
    """

    number: int
    up: bool
    name: str = ""
    live: bool = True
    speed: int = 0


class PortCount(NamedTuple):
    """`age` is the switch's own duration in seconds. None stands for what the switch does not count."""

    port: int
    received: int | None
    sent: int | None
    age: float | None


class PortFaults(NamedTuple):
    """Packets so far, received and sent together. None stands for what the switch does not count."""

    port: int
    dropped: int | None
    errors: int | None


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
    """`expired` says that its TTL ran out, and `in_our_table` that the controller's own table sent it."""

    connection: int
    port: int
    frame: bytes
    expired: bool = False
    in_our_table: bool = True


@dataclass(frozen=True)
class RoleChanged:
    """Another controller became master. Open vSwitch says so, but OpenFlow 1.3 does not require it."""

    connection: int
    role: ControllerRole
    generation: int | None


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
class Echoed(Reply):
    pass


@dataclass(frozen=True)
class RoleAssigned(Reply):
    """`generation` is the highest generation id that the switch has seen, if any."""

    role: ControllerRole
    generation: int | None


@dataclass(frozen=True)
class Refused(Reply):
    """`cause` is the error's name in the OpenFlow specification."""

    cause: str

    @property
    def deposed(self) -> bool:
        """Whether the cause is that another controller is master, or has been since our generation."""
        return self.cause in ("OFPBRC_IS_SLAVE", "OFPRRFC_STALE")


@dataclass(frozen=True)
class GroupFeaturesListed(Reply):
    """Whether the switch has SELECT groups, and whether their buckets can have weights and watch ports."""

    select: bool = True
    weights: bool = True
    liveness: bool = True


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
    faults: Sequence[PortFaults] = ()


@dataclass(frozen=True)
class FlowsCounted(Reply):
    counts: Sequence[FlowCount]
    more: bool = False


@dataclass(frozen=True)
class BucketsCounted(Reply):
    """Each group's id, with the bytes of each of its buckets."""

    counts: Sequence[tuple[int, Sequence[int | None]]]
    more: bool = False


SwitchEvent: TypeAlias = Disconnected | PortChanged | PacketReceived | FlowRemoved | RoleChanged | Reply
Event: TypeAlias = Tick | Connected | Rejected | SwitchEvent
