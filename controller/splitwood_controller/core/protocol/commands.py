"""What the controller wants done."""

import enum
from typing import TypeAlias

from msgspec import Struct

from splitwood.model import Floats, Plan
from splitwood.switching.adaptation import Question
from splitwood_controller.api import Decision
from splitwood_controller.core.protocol.rules import CONTROLLER, ControllerRole, Flow, FlowKey, Group


class AddFlow(Struct, frozen=True):
    """Replaces a flow with the same key in one step."""

    key: FlowKey
    flow: Flow
    meter: int | None = None


class AddMeter(Struct, frozen=True):
    """It drops what exceeds `rate` packets a second."""

    meter: int
    rate: int


class DeleteFlow(Struct, frozen=True):
    key: FlowKey
    cookie: int


class SetGroup(Struct, frozen=True):
    group: int
    buckets: Group
    new: bool


class DeleteGroup(Struct, frozen=True):
    group: int


class SendPacket(Struct, frozen=True):
    """Sent to the port `TABLE`, the frame enters the switch's first table as if from `in_port`."""

    port: int
    frame: bytes
    in_port: int = CONTROLLER


class RequestRole(Struct, frozen=True):
    """With no `role`, it only asks for the present role and the highest generation id seen."""

    role: ControllerRole | None
    generation: int = 0


class Request(enum.Enum):
    """The requests that take no argument."""

    ECHO = enum.auto()
    BARRIER = enum.auto()
    LIST_FLOWS = enum.auto()
    LIST_GROUPS = enum.auto()
    LIST_GROUP_FEATURES = enum.auto()
    LIST_METER_FEATURES = enum.auto()
    COUNT_PORTS = enum.auto()
    COUNT_FLOWS = enum.auto()  # The ingress flows of the plan's pairs.
    COUNT_OTHER_FLOWS = enum.auto()  # Those of all other pairs.


class CountBuckets(Struct, frozen=True):
    group: int


Write: TypeAlias = AddFlow | DeleteFlow | SetGroup | DeleteGroup
Message: TypeAlias = Write | AddMeter | Request | CountBuckets | SendPacket | RequestRole


class Send(Struct, frozen=True):
    connection: int
    xid: int
    message: Message


class HangUp(Struct, frozen=True):
    connection: int


class Record(Struct, frozen=True, eq=False):
    """The traffic between all sites, for whoever keeps it."""

    time: float
    pairs: tuple[tuple[str, str], ...]
    rates: Floats


class Rebalance(Struct, frozen=True, eq=False):
    """A question for the solver. Only the newest needs an answer, which comes as the event `Rebalanced`."""

    time: float
    plan: Plan
    question: Question


Command: TypeAlias = Send | HangUp | Record | Decision | Rebalance
