"""What a plan does when links or nodes fail, according to the code that the controller runs.

A failure's *worst case* is that of the first moment, on the whole traffic set: each ingress rescales the
split in force, and a pair with no surviving path loads nothing. Within a leaf of the tree the loads stay
linear in the rates, so it is found exactly, as the bound is. What follows is in `failure_responses`.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.evaluate.failure_responses import Responses, ResponseStudy
from splitwood.evaluate.verify.worst import WorstCase
from splitwood.evaluate.worst_load import (
    Linear,
    WorstLoad,
    displaced_usage,
    per_capacity,
    vertex_flow_changes,
)
from splitwood.model import Floats, Network, Plan, Region, Tree
from splitwood.model.failures import Failure, link_failures, node_failures
from splitwood.programs.oblivious_ratio import ratio_after, static_split
from splitwood.running.monitor import Monitor, go_on
from splitwood.switching.failover import Conditions, Failover, Mask, known_groups


@dataclass(frozen=True, eq=False)
class FailureImpact:
    """One failure's worst `utilisation` on the traffic set while rescaling, with its `arc` and `rates`.

    `cut_off` lists the pairs left with none of the plan's paths, and `stranded` those of them whose own ends
    still work. `measured` is the worst utilisation in the traffic given, and `measured_backup` that of
    the controller's first answer, where the failure has a backup. Unless `exact`, the first two are upper
    limits. `oblivious_ratio` compares with the best routing on the damaged network, for any traffic.
    """

    failure: Failure
    utilisation: float
    arc: int
    rates: Floats
    cut_off: tuple[int, ...]
    stranded: tuple[int, ...]
    responses: Responses
    measured: float | None = None
    measured_backup: float | None = None
    exact: bool = True
    oblivious_ratio: float | None = None

    @property
    def severity(self) -> float:
        return self.utilisation if self.oblivious_ratio is None else self.oblivious_ratio


def failures_of(plan: Plan, groups: Sequence[Failure] = (), only: Collection[str] = ()) -> list[Failure]:
    """Every link, node and shared-risk group, the plan's own and `groups`; or `only` some of these kinds."""
    kinds = {
        "links": link_failures(plan.network),
        "nodes": node_failures(plan.network),
        "groups": known_groups(plan, groups),
    }
    if "groups" in only and not kinds["groups"]:
        raise InputError("--only groups needs the file that lists them; give --groups")
    return [failure for kind, failures in kinds.items() if not only or kind in only for failure in failures]


def study_failures(
    plan: Plan,
    failures: Sequence[Failure] | None = None,
    rates: Floats | None = None,
    capacity_loss: float = 1.0,
    respond: Callable[[Floats], Floats] | None = None,
    oblivious_ratio: bool = False,
    monitor: Monitor | None = None,
) -> list[FailureImpact]:
    """The impact of each of `failures` (by default every link, node and known group), worst first.

    `rates` holds measured matrices, one a row. A failed arc loses the share `capacity_loss` of its
    capacity. `respond`, given the share left of each arc, returns one split to use in place of the plan.
    With `oblivious_ratio`, which needs one split, that figure is added and decides the order.
    """
    if not 0 < capacity_loss <= 1:
        raise InputError(f"the capacity loss must be above 0 and at most 1, not {capacity_loss:g}")
    if oblivious_ratio and not respond:
        static_split(plan)
    failures, monitor = failures_of(plan) if failures is None else failures, monitor or Monitor()
    study = _Study(plan, rates, respond, oblivious_ratio)
    arcs = np.arange(len(plan.network.arcs))
    cases = [
        study.case(failure, 1 - capacity_loss * np.isin(arcs, list(failure.arcs))) for failure in failures
    ]
    impacts: list[FailureImpact] = []
    for case, worst in zip(cases, study.worst_cases(cases, monitor), strict=True):
        go_on(monitor, "studying each failure", len(impacts) / len(cases))
        impacts.append(study.impact(case, worst))
    return sorted(impacts, key=lambda d: (-round(d.severity, 9), -len(d.stranded), -len(d.cut_off)))


def failure_record(plan: Plan, impact: FailureImpact) -> dict[str, Any]:
    """`impact` as plain values with names for links and pairs: a row of a data frame, or of JSON."""

    def labels(pairs: Sequence[int]) -> list[str]:
        return [plan.pairs[pair].label for pair in pairs]

    return {
        "kind": impact.failure.kind,
        "name": impact.failure.name,
        "arcs": sorted(impact.failure.arcs),
        "utilisation": impact.utilisation,
        "exact": impact.exact,
        "worst_arc": plan.network.arcs[impact.arc].label if impact.utilisation > 0 else None,
        "measured": impact.measured,
        "measured_backup": impact.measured_backup,
        "oblivious_ratio": impact.oblivious_ratio,
        "cut_off": labels(impact.cut_off),
        "stranded": labels(impact.stranded),
        **vars(impact.responses),
        "disconnected": labels(impact.responses.disconnected),
    }


def _weakened(network: Network, remaining: Floats) -> Network:
    """`network` with the capacities that are left of the arcs that still work."""
    if np.isin(remaining, (0.0, 1.0)).all():
        return network
    return network.with_capacities(network.capacities * remaining)


class _Case(NamedTuple):
    """A failure, the share of each arc that it leaves, and the routing of each region that meets it."""

    failure: Failure
    remaining: Floats
    down: frozenset[int]
    network: Network
    regions: Sequence[Region]


class _Study:
    def __init__(
        self, plan: Plan, rates: Floats | None, respond: Callable[[Floats], Floats] | None, with_ratio: bool
    ) -> None:
        self._plan, self._rates, self._respond, self._with_ratio = plan, rates, respond, with_ratio
        self._failover = Failover(plan)
        self._responses = ResponseStudy(self._failover)
        self._tree = Tree() if respond else plan.tree
        self._search = WorstLoad(plan.table, plan.traffic_set)
        self._vertex_changes = vertex_flow_changes(plan) if plan.blend and not respond else None
        if self._vertex_changes is not None:
            self._intact = displaced_usage(plan.table, self._alive(()))
            self._intact_rises = (self._intact @ self._vertex_changes).toarray()
        self._served = [] if rates is None else self._regions_serving(rates)

    def case(self, failure: Failure, remaining: Floats) -> _Case:
        regions = (Region(self._respond(remaining), 0.0),) if self._respond else self._plan.regions
        down = frozenset(np.flatnonzero(remaining <= 0).tolist())
        return _Case(failure, remaining, down, _weakened(self._plan.network, remaining), regions)

    def worst_cases(self, cases: Sequence[_Case], monitor: Monitor) -> list[WorstCase]:
        def in_region(case: _Case) -> Callable[[int], Linear]:
            return lambda index: self._utilisation(case, case.regions[index])

        return self._search.of_cases(self._tree, list(map(in_region, cases)), monitor)

    def _utilisation(self, case: _Case, region: Region) -> Linear:
        return per_capacity(self._loads(region, case.down), case.network.capacities)

    def impact(self, case: _Case, worst: WorstCase) -> FailureImpact:
        plan, failover, (failure, remaining, down, network, regions) = self._plan, self._failover, case
        if self._vertex_changes is not None:
            worst = max(worst, self._worst_vertex(down, network), key=lambda case: case.utilisation)
        first = failover.rescaled(regions[0].split, down)
        served = [(regions[0] if self._respond else region, rows) for region, rows in self._served]
        ratio = ratio_after(plan, remaining, first.split[failover.own]) if self._with_ratio else None
        return FailureImpact(
            failure,
            worst.utilisation,
            worst.arc,
            worst.rates,
            first.cut_off,
            failure.bystanders(plan.pairs, first.cut_off),
            self._responses.responses(down, network),
            measured=max(
                (_peak(self._utilisation(case, region), rows) for region, rows in served), default=None
            ),
            measured_backup=self._measured_backup(Conditions(down)),
            exact=self._is_exact(regions, down),
            oblivious_ratio=ratio,
        )

    def _measured_backup(self, conditions: Conditions) -> float | None:
        failover, peaks = self._failover, []
        for region, rows in self._served if failover.backup_for(conditions.down) else ():
            offers = failover.offers(region.split, conditions)
            each = [offer.utilisation(rows).max(axis=1) for offer in offers]
            peaks.append(float(np.choose(failover.pick(offers, conditions, rows), each).max(initial=0.0)))
        return max(peaks, default=None)

    def _regions_serving(self, rates: Floats) -> list[tuple[Region, Floats]]:
        """Each routing that the measured `rates` call for, with its matrices."""
        plan = self._plan
        if not plan.blend:
            walked = np.array([plan.region_of(row) for row in rates])
            return [(plan.regions[index], rates[walked == index]) for index in np.unique(walked)]
        splits = [plan.split_at(row) for row in rates]
        ordinary = np.array([np.array_equal(split, plan.ordinary_split) for split in splits])
        blended = [(Region(splits[row], 0.0), rates[[row]]) for row in np.flatnonzero(~ordinary)]
        return [(plan.regions[0], rates[ordinary]), *blended]

    def _loads(self, region: Region, down: Collection[int]) -> Linear:
        table = self._plan.table
        if not (affine := region.affine):
            return self._failover.rescaled(region.split, down).shares, np.zeros(len(table.network.arcs))
        usage, gains = displaced_usage(table, self._alive(down)), affine.slopes
        if gains.ndim == 1:
            return table.pair_sums(usage.toarray() * gains), usage @ affine.offsets
        return usage @ gains, usage @ affine.offsets

    def _worst_vertex(self, down: Collection[int], network: Network) -> WorstCase:
        plan, surge = self._plan, self._plan.traffic_set.surge
        assert surge is not None
        usage, (base, size) = displaced_usage(plan.table, self._alive(down)), surge.arrays
        at_base = usage @ (plan.ordinary_split * base[plan.table.pair_of_path])
        # The base is a vertex too, so a change that relieves an arc does not count.
        rises = self._intact_rises + ((usage - self._intact) @ self._vertex_changes).toarray()
        use = (at_base + rises.max(axis=1, initial=0.0)) / network.capacities
        surging = np.arange(len(base)) == rises[arc := use.argmax()].argmax()
        return WorstCase(float(use.max()), int(arc), base + surging * min(surge.budget, 1.0) * size)

    def _is_exact(self, regions: Sequence[Region], down: Collection[int]) -> bool:
        table = self._plan.table
        survivors = table.pair_sums(self._alive(down).astype(np.float64))
        shared_out = ((survivors > 1) & (survivors < table.counts)).any()
        return self._vertex_changes is None and not (shared_out and any(region.affine for region in regions))

    def _alive(self, down: Collection[int]) -> Mask:
        return self._failover.usable(down)[self._failover.own]


def _peak(utilisation: Linear, rates: Floats) -> float:
    slopes, offsets = utilisation
    return float((rates @ slopes.T + offsets).max(initial=0.0))
