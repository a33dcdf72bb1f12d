"""Recomputing a plan's bounds, and comparing them with what it claims."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError, SolverError
from splitwood.evaluate.verify.adversary import Adversary
from splitwood.evaluate.verify.limit_faults import limit_faults
from splitwood.evaluate.verify.program import bounded_program, essential_arcs
from splitwood.geometry.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.model import Affine, Floats, PathTable, Plan, Side, TrafficSet, format_rate, round_to_buckets

TOLERANCE = 1e-6
# Beyond this a slope is no routing, and would overflow the sums.
_STEEPEST = 1e12
_REGIONS_REMEMBERED = 256


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The highest `utilisation`, the index of the `arc` that has it, and the `rates` that cause it."""

    utilisation: float
    arc: int
    rates: Floats


@dataclass(frozen=True, eq=False)
class Verdict:
    """A plan's recomputed worst cases, and each of its claims that is false.

    `region` is the one whose routing meets the `worst` case; `installed` is for `buckets` buckets.
    """

    worst: WorstCase
    region: int
    installed: WorstCase
    stale: WorstCase
    static: WorstCase | None
    buckets: int
    faults: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.faults

    @property
    def bound(self) -> float:
        return self.worst.utilisation

    @property
    def installed_bound(self) -> float:
        return self.installed.utilisation

    @property
    def stale_bound(self) -> float:
        return self.stale.utilisation


def worst_case(table: PathTable, traffic_set: TrafficSet, split: Floats) -> WorstCase:
    """The highest utilisation that `split` gives any arc for any matrix of `traffic_set`."""
    return _found(_Search(table, traffic_set).raised(_NOTHING, table.shares(split)))


def worst_cases(table: PathTable, traffic_set: TrafficSet, split: Floats) -> list[WorstCase]:
    """The worst case of each arc that `split` loads, highest first. Dominated arcs are left out."""
    search, cases = _Search(table, traffic_set), []
    for number, slopes in enumerate(search.slopes(table.shares(split))):
        if peak := search.adversary.above(0.0, slopes[None], first=number):
            cases.append(WorstCase(peak.value, int(search.arcs[number]), peak.rates))
    return sorted(cases, key=lambda case: -case.utilisation)


def verify(plan: Plan, buckets: int | None = None) -> Verdict:
    """Recompute every bound of `plan`, the installed one for `buckets` (by default the plan's own).

    For each leaf and arc, the utilisation is linear in the rates, and is maximised over the closed
    leaf within the traffic set. A claim above the truth is true.
    """
    if buckets is not None and buckets < 1:
        raise InputError(f"--buckets must be at least 1, not {buckets}")
    audit = _Audit(plan, buckets or plan.buckets)
    for leaf, sides in plan.tree.leaves():
        audit.check_leaf(leaf.region, sides)
    return audit.finish()


def understates(claim: float | None, truth: float) -> bool:
    return claim is not None and not truth <= _allowance(claim)


def _allowance(claim: float) -> float:
    return claim + TOLERANCE * max(abs(claim), 0.1)


_NOTHING = WorstCase(-np.inf, 0, np.zeros(0))


def _found(case: WorstCase) -> WorstCase:
    if case is _NOTHING:
        raise SolverError("the linear programs found no traffic matrix in any leaf")
    return case


class _Search:
    """Worst cases of arcs over a traffic set. For affine plans it also has room for their other checks."""

    def __init__(self, table: PathTable, traffic_set: TrafficSet, affine: bool = False) -> None:
        self.arcs, self.usage = essential_arcs(table)
        self._per_capacity = 1 / table.network.capacities[self.arcs, None]
        count = len(self.arcs) + affine * (len(table.paths) + 2 * len(table.pairs) + 2 * len(self.arcs))
        self.adversary = Adversary(bounded_program(table, traffic_set, self.usage), count)

    def slopes(self, shares: Floats) -> Floats:
        slopes: Floats = shares[self.arcs] * self._per_capacity
        return slopes

    def above(self, floor: float, slopes: Floats, offsets: Floats | float = 0.0) -> WorstCase | None:
        peak = self.adversary.above(floor, slopes, offsets)
        return WorstCase(peak.value, int(self.arcs[peak.function]), peak.rates) if peak else None

    def raised(self, case: WorstCase, shares: Floats) -> WorstCase:
        """The worse of `case` and the worst case of `shares`."""
        return self.above(case.utilisation, self.slopes(shares)) or case


class _Loads(NamedTuple):
    """A region's arc utilisations as functions of the rates, also `rounded` to each number of buckets.

    An affine region has `flow_checks` too: slopes and offsets of functions that must not be positive.
    """

    slopes: Floats
    offsets: Floats
    rounded: dict[int, Floats]
    flow_checks: tuple[Floats, Floats] | None


class _Audit:
    def __init__(self, plan: Plan, buckets: int) -> None:
        self._plan, self._table, self._buckets = plan, plan.table, buckets
        self._search = _Search(plan.table, plan.traffic_set, plan.is_affine)
        self._worst, self._worst_region = _NOTHING, 0
        self._installed = dict.fromkeys((buckets, plan.buckets), _NOTHING)
        self._understated: dict[int, float] = {}
        self._flow_faults: dict[int, str] = {}
        self._affine_leaves: list[tuple[int, Sequence[Side]]] = []
        self._loads = functools.lru_cache(_REGIONS_REMEMBERED)(self._region_loads)
        self._per_width = self._search.usage.max(axis=0)
        self._per_pair = np.maximum.reduceat(self._per_width, plan.table.starts)

    def check_leaf(self, index: int, sides: Sequence[Side]) -> None:
        search, region, loads = self._search, self._plan.regions[index], self._loads(index)
        search.adversary.enter(sides)
        allowed = self._understated.get(index, _allowance(region.bound))
        floor = min(allowed, self._worst.utilisation)
        if loads.flow_checks:
            self._affine_leaves.append((index, sides))
            if self._worst is not _NOTHING and self._holds_no_news(loads, *loads.flow_checks, floor):
                return
            self._check_flows(index, *loads.flow_checks)
        if case := search.above(floor, loads.slopes, loads.offsets):
            if case.utilisation > allowed:
                self._understated[index] = case.utilisation
            if case.utilisation > self._worst.utilisation:
                self._worst, self._worst_region = case, index
        for buckets, known in self._installed.items():
            case = search.above(known.utilisation, loads.rounded[buckets], loads.offsets)
            self._installed[buckets] = case or known

    def _holds_no_news(self, loads: _Loads, flow_slopes: Floats, flow_offsets: Floats, floor: float) -> bool:
        """Every check of an affine leaf in one search. Such trees have many leaves, and few hold any news."""
        slopes = [loads.slopes, flow_slopes, *loads.rounded.values()]
        offsets = [loads.offsets - floor, flow_offsets - TOLERANCE]
        offsets += [loads.offsets - known.utilisation for known in self._installed.values()]
        return self._search.adversary.above(0.0, np.concatenate(slopes), np.concatenate(offsets)) is None

    def finish(self) -> Verdict:
        plan, search = self._plan, self._search
        worst = _found(self._worst)
        search.adversary.enter(())
        stale = self._stale()
        static = None
        if plan.static:
            static = search.raised(_NOTHING, self._table.shares(np.clip(plan.static.split, 0.0, 1.0)))
        claims = [
            ("bound", plan.bound, worst.utilisation),
            ("installed_bound", plan.installed_bound, self._installed[plan.buckets].utilisation),
            ("stale_bound", plan.stale_bound, stale.utilisation),
            *([("static.bound", plan.static.bound, static.utilisation)] if plan.static and static else []),
            *(
                (f"regions[{index}].bound", plan.regions[index].bound, truth)
                for index, truth in sorted(self._understated.items())
            ),
        ]
        faults = [
            *plan.ratio_faults(),
            *self._flow_faults.values(),
            *(
                f"{name}: claims {claim:.8g}, but the utilisation reaches {truth:.8g}"
                for name, claim, truth in claims
                if understates(claim, truth)
            ),
            *limit_faults(plan),
        ]
        installed = self._installed[self._buckets]
        return Verdict(worst, self._worst_region, installed, stale, static, self._buckets, tuple(faults))

    def _stale(self) -> WorstCase:
        plan, table, stale = self._plan, self._table, _NOTHING
        if len(plan.tree.nodes) == len(plan.regions) == 1 and not plan.is_affine:
            return self._worst
        for region in plan.regions:
            if not region.affine:
                stale = self._search.raised(stale, table.shares(np.clip(region.split, 0.0, 1.0)))
        whole, seen = rate_limits(table, plan.traffic_set, ()), set()
        for index, sides in self._affine_leaves:
            region = plan.regions[index]
            assert region.affine
            if region.affine.slopes.ndim == 2 and index in seen:
                continue
            seen.add(index)
            limits = rate_limits(table, plan.traffic_set, sides) if region.affine.slopes.ndim == 1 else whole
            idle = np.clip(region.split, 0.0, 1.0)
            stale = self._search.raised(stale, widest_shares(table, region.affine, idle, *limits))
        return stale

    def _region_loads(self, index: int) -> _Loads:
        table, search, region = self._table, self._search, self._plan.regions[index]
        if not (affine := region.affine):
            split = np.clip(region.split, 0.0, 1.0)
            rounded = {
                buckets: search.slopes(table.shares(round_to_buckets(table, split, buckets)))
                for buckets in self._installed
            }
            return _Loads(search.slopes(table.shares(split)), np.zeros(len(search.arcs)), rounded, None)
        gains, constants = self._gains(affine)
        slopes = search.usage @ gains
        rounded = {
            buckets: slopes + search.slopes(rounding_shares(table, affine, buckets))
            for buckets in self._installed
        }
        return _Loads(slopes, search.usage @ constants, rounded, self._flow_checks(gains, constants))

    def _gains(self, affine: Affine) -> tuple[Floats, Floats]:
        """Path flows as a matrix over all rates, and offsets."""
        table = self._table
        gains = affine.slopes
        if gains.ndim == 1:
            gains = np.zeros((len(table.paths), len(table.pairs)))
            gains[np.arange(len(gains)), table.pair_of_path] = affine.slopes
        largest = _STEEPEST * table.network.capacities.max()
        return np.clip(gains, -_STEEPEST, _STEEPEST), np.clip(affine.offsets, -largest, largest)

    def _flow_checks(self, gains: Floats, constants: Floats) -> tuple[Floats, Floats]:
        """Flows must be zero or more and add up to their pair's rate, to within a share of a path's width."""
        table, per_width, per_pair = self._table, self._per_width, self._per_pair
        extra = (np.add.reduceat(gains, table.starts) - np.eye(len(table.pairs))) * per_pair[:, None]
        surplus = table.pair_sums(constants) * per_pair
        slopes = np.concatenate([-gains * per_width[:, None], extra, -extra])
        return slopes, np.concatenate([-constants * per_width, surplus, -surplus])

    def _check_flows(self, index: int, slopes: Floats, offsets: Floats) -> None:
        if index in self._flow_faults:
            return
        table, search, per_width, per_pair = self._table, self._search, self._per_width, self._per_pair
        if not (peak := search.adversary.above(TOLERANCE, slopes, offsets, first=len(search.arcs))):
            return
        if peak.function < len(table.paths):
            pair = int(table.pair_of_path[peak.function])
            flow = format_rate(-peak.value / per_width[peak.function])
            cause = f"path {peak.function - table.starts[pair]} of pair {table.pairs[pair].label} gets {flow}"
        else:
            pair = (peak.function - len(table.paths)) % len(table.pairs)
            missed = format_rate(peak.value / per_pair[pair])
            cause = f"the flows of pair {table.pairs[pair].label} miss its rate by {missed}"
        self._flow_faults[index] = f"regions[{index}]: {cause}"
