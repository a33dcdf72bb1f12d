"""The bounds of a tree. In each leaf an arc's utilisation is linear in the rates, and is maximised there."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitwood.bounds.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.evaluate.verify.verdict import TOLERANCE, Verdict, allowance, false_claims
from splitwood.evaluate.verify.worst import NOTHING, Search, WorstCase, require_found
from splitwood.model import Affine, Floats, Plan, Side, format_rate

# Beyond this a slope is no routing, and would overflow the sums.
_STEEPEST = 1e12
_REGIONS_REMEMBERED = 256


def tree_bounds(plan: Plan, search: Search, buckets: int) -> Verdict:
    """The bound, the stale bound, and the installed bound for `buckets`, with the false claims among them."""
    audit = _Audit(plan, search, buckets)
    for leaf, sides in plan.tree.leaves():
        audit.check_leaf(leaf.region, sides)
    return audit.finish()


class _Loads(NamedTuple):
    """A region's arc utilisations as functions of the rates, also `rounded` to each number of buckets.

    An affine region has `flow_checks` too: slopes and offsets of functions that must not be positive.
    """

    slopes: Floats
    offsets: Floats
    rounded: dict[int, Floats]
    flow_checks: tuple[Floats, Floats] | None


class _Audit:
    def __init__(self, plan: Plan, search: Search, buckets: int) -> None:
        self._plan, self._table, self._search, self._buckets = plan, plan.table, search, buckets
        self._worst, self._worst_region = NOTHING, 0
        self._installed = dict.fromkeys((buckets, plan.buckets), NOTHING)
        self._understated: dict[int, float] = {}
        self._flow_faults: dict[int, str] = {}
        self._affine_leaves: list[tuple[int, Sequence[Side]]] = []
        self._loads = functools.lru_cache(_REGIONS_REMEMBERED)(self._region_loads)
        self._per_width = self._search.usage.max(axis=0)
        self._per_pair = np.maximum.reduceat(self._per_width, plan.table.starts)

    def check_leaf(self, index: int, sides: Sequence[Side]) -> None:
        search, region, loads = self._search, self._plan.regions[index], self._loads(index)
        search.adversary.enter(sides)
        allowed = self._understated.get(index, allowance(region.bound))
        floor = min(allowed, self._worst.utilisation)
        if loads.flow_checks:
            self._affine_leaves.append((index, sides))
            if self._worst is not NOTHING and self._holds_no_news(loads, *loads.flow_checks, floor):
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
        plan, worst = self._plan, require_found(self._worst)
        self._search.adversary.enter(())
        stale = self._stale()
        claims = [
            ("bound", plan.bound, worst.utilisation),
            ("installed_bound", plan.installed_bound, self._installed[plan.buckets].utilisation),
            ("stale_bound", plan.stale_bound, stale.utilisation),
        ]
        for index, truth in sorted(self._understated.items()):
            claims.append((f"regions[{index}].bound", plan.regions[index].bound, truth))
        faults = (*self._flow_faults.values(), *false_claims(claims))
        return Verdict(
            worst, self._worst_region, self._installed[self._buckets], stale, self._buckets, faults
        )

    def _stale(self) -> WorstCase:
        plan, table, stale = self._plan, self._table, NOTHING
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
            rounded = {buckets: search.rounded_slopes(split, buckets) for buckets in self._installed}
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
