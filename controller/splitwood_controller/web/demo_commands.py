"""What the dashboard can ask of a running demo, and what the demo says about itself."""

from typing import Annotated, TypeAlias

import msgspec

Index = Annotated[int, msgspec.Meta(ge=0)]
_Text = Annotated[str, msgspec.Meta(max_length=1000)]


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

    `scale` is the factor by which the demo scales every rate.
    """

    title: _Text = ""
    caption: _Text = ""
    backend: _Text = ""
    scale: Annotated[float, msgspec.Meta(gt=0)] = 1.0
    held: tuple[HeldRate, ...] = ()
    cut: tuple[Index, ...] = ()


class DemoOrders(msgspec.Struct, frozen=True):
    """The commands given since the demo last asked."""

    commands: list[DemoCommand]
