"""The JSON documents of the REST interface, and how a snapshot becomes one.

Rates are in bit/s, times in seconds since 1970.
"""

import functools
import math
from dataclasses import dataclass, fields
from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import UNSET, Struct, UnsetType

from splitwood.model import Floats
from splitwood.switching.failover import Failover
from splitwood_controller.api import (
    Decision,
    Exit,
    Overview,
    Prediction,
    Snapshot,
)
from splitwood_controller.web.demo import Index

# Building it walks every path, which is too slow for each poll.
_failover = functools.lru_cache(maxsize=1)(Failover)


class PlanSummary(Struct):
    """The plan in force. `generation` changes with every load and rollback. `sha256` is its file's."""

    name: str
    generation: int
    method: str
    pairs: int
    regions: int
    can_roll_back: bool
    verification: str
    previous_name: str | None
    sha256: str = ""


@dataclass(frozen=True)
class State(Overview):
    """The controller at its last poll.

    `region` is null while the static split is in force. `peak` is the busiest arc's measured
    utilisation; `static_peak` is computed from the estimate for the plan's static split. `bound` is the
    plan's claim, whatever the state of the network; `guarantee` says which bound holds now, or why none does.
    `failure` names the failure whose backup split is in force.
    """

    plan: PlanSummary
    bound: float
    peak: float | None
    peak_arc: int | None
    static_peak: float | None
    exits: tuple[Exit, ...]


class PairRate(Struct):
    """One pair's estimated rate; null without fresh counters."""

    source: str
    target: str
    rate: float | None


class Estimate(Struct):
    """The traffic matrix, in the plan's order of pairs. `region` holds it, and need not be in force.

    `unplanned` has the pairs outside the plan that send.
    """

    time: float
    estimator: str
    region: int | None
    pairs: list[PairRate]
    unplanned: list[PairRate]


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


class CapacityRequest(Struct, forbid_unknown_fields=True):
    """What a link can carry, in bit/s."""

    capacity: float


class Status(Struct):
    """A short answer that all is well."""

    status: str


class Preview(Struct):
    """What the change would do. Nothing has changed."""

    prediction: Prediction


class Drains(Struct):
    """The links and switches that are out of use."""

    drains: tuple[str, ...]


class Drained(Struct):
    """What was predicted before the change, and the drains after it."""

    prediction: Prediction
    drains: tuple[str, ...]


class Refusal(Struct):
    """Why a request was refused. Nothing has changed.

    A controller that does not lead names the `leader`, and a change that is unsafe or whose preview is out
    of date comes with its `prediction`.
    """

    error: str
    leader: str | UnsetType | None = UNSET
    leader_url: str | UnsetType | None = UNSET
    prediction: Prediction | UnsetType = UNSET


def state(snapshot: Snapshot) -> State:
    plan, shares = snapshot.plan, snapshot.utilisation
    busiest = None if np.isnan(shares).all() else int(np.nanargmax(shares))
    return State(
        **{field.name: getattr(snapshot, field.name) for field in fields(Overview)},
        plan=PlanSummary(
            snapshot.plan_name,
            snapshot.generation,
            plan.method,
            len(plan.pairs),
            len(plan.regions),
            snapshot.can_roll_back,
            snapshot.verification,
            snapshot.previous_plan_name,
            snapshot.plan_digest,
        ),
        bound=plan.bound,
        peak=None if busiest is None else float(shares[busiest]),
        peak_arc=busiest,
        static_peak=static_peak(snapshot),
        exits=snapshot.exits,
    )


def estimate(snapshot: Snapshot) -> Estimate:
    plan, rates = snapshot.plan, snapshot.estimate
    pairs = [
        PairRate(pair.source, pair.target, None if rates is None else float(rates[index]))
        for index, pair in enumerate(plan.pairs)
    ]
    region = None if rates is None else plan.region_of(rates)
    unplanned = [PairRate(*ends, rate) for ends, rate in snapshot.unplanned.items()]
    return Estimate(snapshot.time, snapshot.estimator, region, pairs, unplanned)


def links(snapshot: Snapshot) -> Links:
    network = snapshot.plan.network
    capacities = (network.capacities * snapshot.capacity_left).tolist()
    rows = zip(network.arcs, capacities, _known(snapshot.loads), _known(snapshot.utilisation), strict=True)
    return Links(
        snapshot.time,
        [
            Link(index, arc.source, arc.target, capacity, index not in snapshot.failed_arcs, load, share)
            for index, (arc, capacity, load, share) in enumerate(rows)
        ],
    )


def splits(snapshot: Snapshot) -> Splits:
    plan = snapshot.plan
    shares = [
        PathShare(list(plan.network.nodes_along(path)), planned, measured)
        for path, planned, measured in zip(
            plan.table.paths, snapshot.split.tolist(), _known(snapshot.measured_split), strict=True
        )
    ]
    repairs = {repair.pair: repair.nodes for repair in snapshot.repairs if repair.share == 1}
    detours: list[list[PathShare]] = [[] for _ in plan.pairs]
    for repair in snapshot.repairs:
        detours[repair.pair].append(PathShare(list(repair.nodes), repair.share, None))
    pairs = [
        PairSplit(pair.source, pair.target, shares[plan.table.span(k)], repairs.get(k), detours[k])
        for k, pair in enumerate(plan.pairs)
    ]
    return Splits(snapshot.time, snapshot.region, pairs)


def static_peak(snapshot: Snapshot) -> float | None:
    """What the static split would give for the estimate, rescaled off links that are down or drained.

    A pair with no surviving path is left out, so this never overstates the static split's peak.
    """
    static = snapshot.plan.static_region
    if static is None or snapshot.estimate is None:
        return None
    if unused := snapshot.failed_arcs | snapshot.drained_arcs:
        return _failover(snapshot.plan).rescaled(static.split, unused).peak(snapshot.estimate)
    return float(snapshot.plan.table.utilisation(static.split, snapshot.estimate).max())


def _known(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"cannot send a {type(value).__name__} as JSON")


# NaN becomes null.
encode = msgspec.json.Encoder(enc_hook=_plain).encode
