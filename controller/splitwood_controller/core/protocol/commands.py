"""What the controller wants done."""

from dataclasses import dataclass
from typing import TypeAlias

from splitwood.model import Floats, Pair
from splitwood_controller.api import Decision
from splitwood_controller.core.protocol.rules import Flow, FlowKey, Group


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
    port: int
    frame: bytes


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
class CountPorts:
    pass


@dataclass(frozen=True)
class CountFlows:
    """Counts the ingress flows of the plan's pairs."""


@dataclass(frozen=True)
class CountBuckets:
    group: int


Write: TypeAlias = AddFlow | DeleteFlow | SetGroup | DeleteGroup
Read: TypeAlias = Barrier | ListFlows | ListGroups | CountPorts | CountFlows | CountBuckets
Message: TypeAlias = Write | Read | SendPacket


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
