"""Turning a snapshot into the REST documents."""

import functools
import math

import numpy as np

from splitwood.model import Floats, Plan, Region
from splitwood.switching.failover import Failover
from splitwood_controller.api import Snapshot
from splitwood_controller.web import documents

# Building it walks every path, which is too slow for each poll.
_failover = functools.lru_cache(maxsize=1)(Failover)


def state(snapshot: Snapshot) -> documents.State:
    plan = snapshot.plan
    shares = utilisation(snapshot)
    busiest = None if np.isnan(shares).all() else int(np.nanargmax(shares))
    return documents.State(
        time=snapshot.time,
        interval=snapshot.interval,
        ready=snapshot.ready,
        dry_run=snapshot.dry_run,
        estimator=snapshot.estimator,
        plan=documents.PlanSummary(
            snapshot.plan_name,
            snapshot.generation,
            plan.method,
            len(plan.pairs),
            len(plan.regions),
            snapshot.can_roll_back,
            snapshot.verification,
            snapshot.previous_plan_name,
        ),
        region=snapshot.region,
        pinned=snapshot.pinned,
        reason=snapshot.reason,
        bound=plan.bound,
        peak=None if busiest is None else float(shares[busiest]),
        peak_arc=busiest,
        static_peak=static_peak(snapshot),
        install_seconds=snapshot.install_seconds,
        switches=snapshot.switches,
        alarms=snapshot.alarms,
        totals=snapshot.totals,
        state=snapshot.state,
        role=snapshot.role,
        leader=snapshot.leader,
        drains=snapshot.drains,
        failure=snapshot.failure,
        guarantee=snapshot.guarantee,
    )


def estimate(snapshot: Snapshot) -> documents.Estimate:
    plan, rates = snapshot.plan, snapshot.estimate
    pairs = [
        documents.PairRate(pair.source, pair.target, None if rates is None else float(rates[index]))
        for index, pair in enumerate(plan.pairs)
    ]
    region = None if rates is None else plan.region_of(rates)
    return documents.Estimate(snapshot.time, snapshot.estimator, region, pairs)


def links(snapshot: Snapshot) -> documents.Links:
    rows = zip(snapshot.plan.network.arcs, known(snapshot.loads), known(utilisation(snapshot)), strict=True)
    return documents.Links(
        snapshot.time,
        [
            documents.Link(
                index, arc.source, arc.target, arc.capacity, index not in snapshot.failed_arcs, load, share
            )
            for index, (arc, load, share) in enumerate(rows)
        ],
    )


def splits(snapshot: Snapshot) -> documents.Splits:
    plan = snapshot.plan
    arcs = plan.network.arcs
    shares = [
        documents.PathShare([arcs[path[0]].source, *(arcs[arc].target for arc in path)], planned, measured)
        for path, planned, measured in zip(
            plan.table.paths, snapshot.split.tolist(), known(snapshot.measured_split), strict=True
        )
    ]
    repairs = {repair.pair: repair.nodes for repair in snapshot.repairs if repair.share == 1}
    detours: list[list[documents.PathShare]] = [[] for _ in plan.pairs]
    for repair in snapshot.repairs:
        detours[repair.pair].append(documents.PathShare(list(repair.nodes), repair.share, None))
    pairs = [
        documents.PairSplit(pair.source, pair.target, shares[plan.table.span(k)], repairs.get(k), detours[k])
        for k, pair in enumerate(plan.pairs)
    ]
    return documents.Splits(snapshot.time, snapshot.region, pairs)


def utilisation(snapshot: Snapshot) -> Floats:
    """Each arc's measured utilisation, NaN where unknown."""
    return snapshot.loads / snapshot.plan.network.capacities


def static_region(plan: Plan) -> Region | None:
    """The one split to compare the tree with. A plan of one fixed split is its own."""
    if plan.static is None and plan.is_static:
        return plan.regions[0]
    return plan.static


def static_peak(snapshot: Snapshot) -> float | None:
    """What the static split would give for the estimate, rescaled off links that are down or drained.

    A pair with no surviving path is left out, so this never overstates the static split's peak.
    """
    static = static_region(snapshot.plan)
    if static is None or snapshot.estimate is None:
        return None
    if unused := snapshot.failed_arcs | snapshot.drained_arcs:
        return _failover(snapshot.plan).rescaled(static.split, unused).peak(snapshot.estimate)
    return float(snapshot.plan.table.utilisation(static.split, snapshot.estimate).max())


def known(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
