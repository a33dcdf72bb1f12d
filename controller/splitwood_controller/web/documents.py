"""The JSON documents of the REST interface. Rates are in bit/s, times in seconds since 1970."""

from typing import Literal

from msgspec import Struct

from splitwood_controller.api import Alarm, Decision, Guarantee, Pin, SwitchState, Totals
from splitwood_controller.web.demo_commands import Index


class PlanSummary(Struct):
    """The plan in force. `generation` changes with every load and rollback."""

    name: str
    generation: int
    method: str
    pairs: int
    regions: int
    can_roll_back: bool
    verification: str
    previous_name: str | None


class State(Struct):
    """The controller at its last poll.

    `region` is null while the static split is in force. `peak` is the busiest arc's measured
    utilisation; `static_peak` is computed from the estimate for the plan's static split. `bound` is the
    plan's claim, whatever the state of the network; `guarantee` says which bound holds now, or why none does.
    `failure` names the failure whose backup split is in force.
    """

    time: float
    interval: float
    ready: bool
    dry_run: bool
    estimator: str
    plan: PlanSummary
    region: int | None
    pinned: Pin | None
    reason: str
    bound: float
    peak: float | None
    peak_arc: int | None
    static_peak: float | None
    install_seconds: float | None
    switches: tuple[SwitchState, ...]
    alarms: tuple[Alarm, ...]
    totals: Totals
    state: str
    role: str
    leader: str | None
    drains: tuple[str, ...]
    failure: str | None
    guarantee: Guarantee


class PairRate(Struct):
    """One pair's estimated rate; null without fresh counters."""

    source: str
    target: str
    rate: float | None


class Estimate(Struct):
    """The traffic matrix, in the plan's order of pairs. `region` holds it, and need not be in force."""

    time: float
    estimator: str
    region: int | None
    pairs: list[PairRate]


class Link(Struct):
    """One direction of a link. `load` and `utilisation` are measured, and null where unknown."""

    arc: int
    source: str
    target: str
    capacity: float
    up: bool
    load: float | None
    utilisation: float | None


class Links(Struct):
    """Every arc, in the plan's order."""

    time: float
    links: list[Link]


class PathShare(Struct):
    """A path's part of its pair's traffic: as installed, and as the group's buckets counted it."""

    nodes: list[str]
    planned: float
    measured: float | None


class PairSplit(Struct):
    """`detours` are paths other than the pair's own that carry it during a failure or a drain.

    `repair` is the detour that carries all of the pair, if one does.
    """

    source: str
    target: str
    paths: list[PathShare]
    repair: tuple[str, ...] | None
    detours: list[PathShare]


class Splits(Struct):
    """The split in force, in the plan's order of pairs."""

    time: float
    region: int | None
    pairs: list[PairSplit]


class Decisions(Struct):
    """The most recent decisions, oldest first."""

    decisions: list[Decision]


class PinRequest(Struct, forbid_unknown_fields=True):
    """A region's number, "static", or null to follow the tree again."""

    region: Index | Literal["static"] | None


class Status(Struct):
    """A short answer that all is well."""

    status: str
