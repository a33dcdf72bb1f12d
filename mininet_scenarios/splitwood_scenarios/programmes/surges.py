"""A surge of one pair that stays within the plan's set, and makes the plan move traffic."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitwood.model import Floats, Plan
from splitwood.model.traffic_set import polls_for_a_surge
from splitwood_scenarios.programmes.programme import static_peak

_STEPS = 32
# A surge keeps every link within the first of these. Some plans move nothing until a link is full.
_CEILINGS = (0.97, 1.000001)
# What holds despite these errors is not swallowed by hysteresis, nor by the estimate's noise.
_ERRORS = (0.95, 1.05)
# A change counts if it moves this share of what the surging pair sends.
_NOTABLE = 0.03
_LEAST_GROWTH = 1.2
# To make room for a surge, traffic is turned down to the first of these shares that serves.
_CALMS = (1.0, 0.75, 0.5, 0.25, 0.1)
# Pairs are tried in turn, so a plan of thousands is searched only among its widest.
_MOST_TRIED = 150


class PairSurge(NamedTuple):
    """`pair` rises from the matrix `calm` to `top`. `moves` says that this changes a split in use."""

    pair: int
    calm: Floats
    top: Floats
    moves: bool


def best_surge(plan: Plan, calm: Floats, among: Sequence[int], ceiling: float = _CEILINGS[0]) -> PairSurge:
    """Of the surges that make the plan move traffic, the one that hurts the static split most."""
    sizes = _surge_sizes(plan, calm)
    before = [plan.installed_at(error * calm) for error in _ERRORS]

    def surge_of(pair: int) -> PairSurge:
        step, counts = sizes * (np.arange(len(sizes)) == pair) / _STEPS, range(1, _STEPS + 1)
        fitting = bisect.bisect(counts, False, key=lambda n: not _fits(plan, calm + n * step, ceiling))
        top = calm + fitting * step
        after = [plan.installed_at(error * top) for error in _ERRORS]
        rates = top[plan.table.pair_of_path]
        moved = min(np.abs(new - old) @ rates / 2 for old, new in itertools.product(before, after))
        return PairSurge(pair, calm, top, bool(moved > _NOTABLE * top[pair]))

    tried = sorted(among, key=lambda pair: -sizes[pair])[:_MOST_TRIED]
    return max(map(surge_of, tried), key=lambda surge: (surge.moves, static_peak(plan, surge.top)))


def surge_with_room(plan: Plan, rates: Floats, floor: Floats, among: Sequence[int]) -> PairSurge:
    """The best surge on top of `rates`, which are turned down if need be, but not below `floor`."""
    if surge_set := plan.traffic_set.surge:
        rates = np.minimum(rates, surge_set.arrays[0])
    floor = np.maximum(floor, plan.traffic_set.lower or 0.0)
    found = []
    for ceiling, share in itertools.product(_CEILINGS, _CALMS):
        surge = best_surge(plan, np.maximum(share * rates, floor), among, ceiling)
        grows = surge.top[surge.pair] > _LEAST_GROWTH * rates[surge.pair]
        if grows and (surge.moves or plan.is_static):
            return surge
        found.append(((surge.moves, grows), surge))
    return max(found, key=lambda entry: entry[0])[1]


def rise_seconds(plan: Plan, start: Floats, end: Floats, interval: float) -> float:
    """How long an even move between two matrices takes at the speed that the live bound allows."""
    if plan.is_static or not plan.drift or plan.pair_ranges is None:
        return 0.0
    counts = (end > plan.clamp(start)) & (plan.pair_ranges > 0)
    rise = float(((end - start)[counts] / plan.pair_ranges[counts]).sum())
    return rise * interval * polls_for_a_surge(plan.drift, interval)


def _fits(plan: Plan, rates: Floats, ceiling: float) -> bool:
    """A matrix that the plan carries within the set's share of capacity is routable within it."""
    limits = plan.traffic_set
    # The margin is on what exceeds a surge set's base, as pairs at their base have no room for one.
    ground = np.minimum(rates, plan.ordinary_rates)
    seen = ground + _ERRORS[1] * (rates - ground)
    most = ceiling * min(limits.routable_share, 1.0)
    return bool(limits.within_limits(seen)) and plan.peak_at(seen) <= most


def _surge_sizes(plan: Plan, calm: Floats) -> Floats:
    """The most that each pair might add alone."""
    if surge_set := plan.traffic_set.surge:
        base, size = surge_set.arrays
        return np.maximum(base + size - calm, 0.0)
    return plan.table.pair_sums(plan.table.widths)
