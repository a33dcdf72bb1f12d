"""What happens to the controller. A long reply comes in parts, all but the last with `more`."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from splitwood.model import Floats
from splitwood_controller.core.protocol.commands import Rebalance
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


class Tick(Struct, frozen=True):
    """The time in `Engine.wake_at` has come."""


class Connected(Struct, frozen=True):
    connection: int
    dpid: int
    address: str
    ports: Sequence[Port]


class Disconnected(Struct, frozen=True):
    connection: int


class Rejected(Struct, frozen=True):
    """A peer was hung up on because it does not speak OpenFlow 1.3, or failed TLS."""

    address: str
    cause: str


class PortChanged(Struct, frozen=True):
    connection: int
    port: Port


class PacketReceived(Struct, frozen=True):
    """`expired` says that its TTL ran out, and `in_our_table` that the controller's own table sent it."""

    connection: int
    port: int
    frame: bytes
    expired: bool = False
    in_our_table: bool = True


class RoleChanged(Struct, frozen=True):
    """Another controller became master. Open vSwitch says so, but OpenFlow 1.3 does not require it."""

    connection: int
    role: ControllerRole
    generation: int | None


class FlowRemoved(Struct, frozen=True):
    connection: int
    key: FlowKey


class Reply(Struct, frozen=True):
    connection: int
    xid: int


class Confirmed(Reply, frozen=True):
    """A barrier reply."""


class Echoed(Reply, frozen=True):
    pass


class RoleAssigned(Reply, frozen=True):
    """`generation` is the highest generation id that the switch has seen, if any."""

    role: ControllerRole
    generation: int | None


class Refused(Reply, frozen=True):
    """`cause` is the error's name in the OpenFlow specification."""

    cause: str

    @property
    def deposed(self) -> bool:
        """Whether the cause is that another controller is master, or has been since our generation."""
        return self.cause in ("OFPBRC_IS_SLAVE", "OFPRRFC_STALE")


class GroupFeaturesListed(Reply, frozen=True):
    """Whether the switch has SELECT groups, and whether their buckets can have weights and watch ports."""

    select: bool = True
    weights: bool = True
    liveness: bool = True


class MeterFeaturesListed(Reply, frozen=True):
    """The `highest` id of a meter that drops by packet rate, or 0 if the switch has none."""

    highest: int


class FlowsListed(Reply, frozen=True):
    flows: Sequence[tuple[FlowKey, Flow]]
    more: bool = False


class GroupsListed(Reply, frozen=True):
    """A group that is not of type SELECT is listed as None."""

    groups: Sequence[tuple[int, Group | None]]
    more: bool = False


class PortsCounted(Reply, frozen=True):
    counts: Sequence[PortCount]
    more: bool = False
    faults: Sequence[PortFaults] = ()


class FlowsCounted(Reply, frozen=True):
    counts: Sequence[FlowCount]
    more: bool = False


class BucketsCounted(Reply, frozen=True):
    """Each group's id, with the bytes of each of its buckets."""

    counts: Sequence[tuple[int, Sequence[int | None]]]
    more: bool = False


class Rebalanced(Struct, frozen=True, eq=False):
    asked: Rebalance
    split: Floats


SwitchEvent: TypeAlias = Disconnected | PortChanged | PacketReceived | FlowRemoved | RoleChanged | Reply
Event: TypeAlias = Tick | Connected | Rejected | Rebalanced | SwitchEvent
