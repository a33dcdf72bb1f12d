"""What an operator can ask of a running controller."""

from typing import Protocol, TypeAlias

from msgspec import Struct

from splitwood.errors import InputError, SplitwoodError
from splitwood.model import Plan
from splitwood_controller.api import Pin, Prediction, Snapshot
from splitwood_controller.state.store import Identity


class LoadPlan(Struct, frozen=True):
    """Move to `plan`, and call it `name`. If it `replaces` the one in force, a rollback skips that one."""

    plan: Plan
    name: str
    replaces: bool = False


class UploadPlan(Struct, frozen=True):
    """Have the plan file that `content` holds read and verified, and then load it."""

    content: bytes
    name: str


class RollBack(Struct, frozen=True):
    """Return to the plan before this one."""


class SetPin(Struct, frozen=True):
    """Keep `region` in force whatever the traffic; None follows the tree again."""

    region: Pin | None


class Drain(Struct, frozen=True):
    """Take a link or a switch out of use; with `force`, even if that overloads or disconnects something."""

    name: str
    force: bool = False


class Undrain(Struct, frozen=True):
    """Put a drained link or switch back in use."""

    name: str


class SetCapacity(Struct, frozen=True):
    """Say that a link can carry `rate`, in bit/s. None returns to the plan's capacity."""

    name: str
    rate: float | None


Change: TypeAlias = LoadPlan | RollBack | SetPin | Drain | Undrain | SetCapacity


def parse_pin(text: str, place: str) -> Pin:
    if text == "static":
        return "static"
    try:
        return int(text)
    except ValueError:
        raise InputError(f"expected a region's number or 'static', not {text!r}", place=place) from None


class NotLeader(SplitwoodError):
    """This controller cannot accept a change. `leader` is the one that can, if that is known."""

    def __init__(self, cause: str, leader: Identity | None = None) -> None:
        super().__init__(cause)
        self.leader = leader


class NotStored(SplitwoodError):
    """The state folder cannot be written, so a restart would lose the change."""


class Unconfirmed(SplitwoodError):
    """The operator must first see this `prediction`: the change is unsafe, or its preview is out of date."""

    def __init__(self, cause: str, prediction: Prediction) -> None:
        super().__init__(cause)
        self.prediction = prediction


class Control(Protocol):
    """A running controller. A refused request raises a `SplitwoodError`, and changes nothing."""

    def snapshot(self) -> Snapshot:
        """The same object until something changes."""

    def plan_file(self) -> bytes:
        """The plan in force, as the content of a plan file."""

    def predict(self, change: Change | UploadPlan) -> Prediction:
        """What `change` would do to the present traffic."""

    def apply(self, change: Change | UploadPlan, force: bool = False, basis: str = "") -> None:
        """Make `change`, and store it before returning. With `force` it stands even if that fails.

        With the `basis` of a prediction, it raises `Unconfirmed` unless that prediction still stands.
        """

    def reload(self) -> None:
        """Read the plan's file and the config again, as SIGHUP does."""

    def replan(self) -> None:
        """Solve the plan again for the network as it is, verify the result, and move to it."""
