"""What the controller wants done."""

from dataclasses import dataclass
from typing import TypeAlias

from splitwood.model import Floats, Pair
from splitwood_controller.api import Decision
from splitwood_controller.core.protocol.rules import CONTROLLER, ControllerRole, Flow, FlowKey, Group


@dataclass(frozen=True)
class AddFlow:
    """Replaces a flow with the same key in one step."""

    key: FlowKey
    flow: Flow


@dataclass(frozen=True)
class DeleteFlow:
    key: FlowKey
    cookie: int


@dataclass(frozen=True)
class SetGroup:
    group: int
    buckets: Group
    new: bool


@dataclass(frozen=True)
class DeleteGroup:
    group: int


@dataclass(frozen=True)
class SendPacket:
    """Sent to the port `TABLE`, the frame enters the switch's first table as if from `in_port`."""

    port: int
    frame: bytes
    in_port: int = CONTROLLER


@dataclass(frozen=True)
class RequestRole:
    """With no `role`, it only asks for the present role and the highest generation id seen."""

    role: ControllerRole | None
    generation: int = 0


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Barrier:
    pass


@dataclass(frozen=True)
class ListFlows:
    pass


@dataclass(frozen=True)
class ListGroups:
    pass


@dataclass(frozen=True)
class ListGroupFeatures:
    pass


@dataclass(frozen=True)
class CountPorts:
    pass


@dataclass(frozen=True)
class CountFlows:
    """Counts the ingress flows of the plan's pairs."""


@dataclass(frozen=True)
class CountBuckets:
    group: int


Write: TypeAlias = AddFlow | DeleteFlow | SetGroup | DeleteGroup
Read: TypeAlias = (
    Barrier | Echo | ListFlows | ListGroups | ListGroupFeatures | CountPorts | CountFlows | CountBuckets
)
Message: TypeAlias = Write | Read | SendPacket | RequestRole


@dataclass(frozen=True)
class Send:
    connection: int
    xid: int
    message: Message


@dataclass(frozen=True)
class HangUp:
    connection: int


@dataclass(frozen=True, eq=False)
class Record:
    """An estimate, for whoever keeps them."""

    time: float
    pairs: tuple[Pair, ...]
    rates: Floats


Command: TypeAlias = Send | HangUp | Record | Decision
