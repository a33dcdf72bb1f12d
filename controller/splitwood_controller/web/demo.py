"""How the dashboard steers a running demo: its commands, and the desk where they wait."""

import time
from collections.abc import Callable
from typing import Annotated, TypeAlias

import msgspec
from werkzeug.exceptions import Conflict, TooManyRequests

from splitwood.errors import InputError
from splitwood.model import Plan

Index = Annotated[int, msgspec.Meta(ge=0)]
_Text = Annotated[str, msgspec.Meta(max_length=1000)]
_PATIENCE_SECONDS = 5.0
_MOST_WAITING = 64


class _Command(msgspec.Struct, frozen=True, tag_field="action", forbid_unknown_fields=True):
    pass


class SetRate(_Command, frozen=True, tag="set-rate"):
    """Hold a pair at `rate` (bit/s, in the plan's units) until the programme resumes."""

    pair: Index
    rate: Annotated[float, msgspec.Meta(ge=0, le=1e18)]


class Surge(_Command, frozen=True, tag="surge"):
    """A short surge of one pair. Without `pair`, the demo chooses one."""

    pair: Index | None = None


class WorstCase(_Command, frozen=True, tag="worst-case"):
    """Play the matrix that is worst for the static split."""


class CutLink(_Command, frozen=True, tag="cut-link"):
    """Cut both directions of the link that holds `arc`."""

    arc: Index


class RestoreLink(_Command, frozen=True, tag="restore-link"):
    """Restore the link that holds `arc`."""

    arc: Index


class Resume(_Command, frozen=True, tag="resume"):
    """Release every held pair, restore every link that a viewer cut, and go back to the traffic programme."""


DemoCommand: TypeAlias = SetRate | Surge | WorstCase | CutLink | RestoreLink | Resume


class HeldRate(msgspec.Struct, frozen=True):
    """A pair that a viewer holds at `rate`, in bit/s."""

    pair: Index
    rate: float


class DemoStatus(msgspec.Struct, frozen=True):
    """What every viewer's controls show: the pairs that are `held`, and the arcs that are `cut`.

    `scale` is the factor by which the demo scales every rate. `events` has the time and text of its latest.
    """

    title: _Text = ""
    caption: _Text = ""
    backend: _Text = ""
    scale: Annotated[float, msgspec.Meta(gt=0)] = 1.0
    held: tuple[HeldRate, ...] = ()
    cut: tuple[Index, ...] = ()
    events: tuple[tuple[float, _Text], ...] = ()


class DemoOrders(msgspec.Struct, frozen=True):
    """The commands given since the demo last asked."""

    commands: list[DemoCommand]


class DemoDesk:
    """Holds commands until the demo collects them.

    A demo counts as running while it keeps calling `sync`. Without one, commands are refused.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._status: DemoStatus | None = None
        self._last_seen = 0.0
        self._waiting: list[DemoCommand] = []

    @property
    def status(self) -> DemoStatus | None:
        return self._status if self._clock() - self._last_seen < _PATIENCE_SECONDS else None

    def sync(self, status: DemoStatus) -> DemoOrders:
        # What was meant for a demo that has gone must not reach the next one.
        orders = DemoOrders(self._waiting if self.status else [])
        self._status, self._last_seen, self._waiting = status, self._clock(), []
        return orders

    def submit(self, command: DemoCommand, plan: Plan) -> None:
        if self.status is None:
            raise Conflict("no demo is running")
        for name, count in (("pair", len(plan.pairs)), ("arc", len(plan.network.arcs))):
            if (index := getattr(command, name, None) or 0) >= count:
                raise InputError(f"there is no {name} {index}; the plan has 0 to {count - 1}")
        if len(self._waiting) >= _MOST_WAITING:
            raise TooManyRequests("the demo has not collected the earlier commands yet")
        self._waiting.append(command)
