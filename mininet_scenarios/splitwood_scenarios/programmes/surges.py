"""Choosing a surge that shows the plan at work."""

import numpy as np

from splitwood.model import Floats, Plan
from splitwood_scenarios.programmes.programme import static_peak
from splitwood_scenarios.programmes.worst import fitting_level

# A surge is turned down until the plan keeps every link within this, so that no packet need be lost.
_CEILING = 0.95
# Turning a surge down is the slow step, so it is done for this many pairs only.
_SHORTLIST = 12
# A surge adds at least this share of the pair's rate, even where the network is full.
_LEAST_RISE = 0.2
# A change that survives these errors is one that hysteresis and the estimate's noise cannot swallow.
_ERRORS = (0.95, 1.0, 1.05)


def best_surge(plan: Plan, base: Floats, among: list[int], current: Floats) -> tuple[int, Floats]:
    """One of the pairs `among`, and the matrix `base` with that pair surging above its `current` rate.

    Best is a surge that moves the plan off its `current` split, then one that needs no overload for that,
    and then the one that hurts the static split most.
    """
    sizes = _surge_sizes(plan, base)

    def surged(pair: int, level: float) -> Floats:
        rates = base.copy()
        rates[pair] = max(base[pair] + level * sizes[pair], (1 + _LEAST_RISE) * current[pair])
        return rates

    def merit(rates: Floats, is_carried: bool) -> tuple[bool, bool, bool, float]:
        moves = (changes_split(plan, start, rates) for start in (current, base))
        return next(moves), is_carried, next(moves), static_peak(plan, rates)

    shortlist = sorted(among, key=lambda pair: merit(surged(pair, 1.0), False), reverse=True)[:_SHORTLIST]
    candidates = [(pair, surged(pair, 1.0), False) for pair in shortlist]
    for pair in shortlist:
        level = fitting_level(plan, base, sizes * (np.arange(len(sizes)) == pair), _CEILING)
        candidates.append((pair, surged(pair, level), True))
    pair, rates, _ = max(candidates, key=lambda candidate: merit(*candidate[1:]))
    return pair, rates


def changes_split(plan: Plan, before: Floats, after: Floats) -> bool:
    """Whether the move between two matrices surely changes the region, or in a plan of one, the split."""
    if len(plan.regions) == 1:
        return not np.allclose(plan.split_at(before), plan.split_at(after), atol=1 / plan.buckets)
    earlier = {plan.region_of(error * before) for error in _ERRORS}
    return earlier.isdisjoint(plan.region_of(error * after) for error in _ERRORS)


def _surge_sizes(plan: Plan, base: Floats) -> Floats:
    """What each pair may add alone: as the plan's surge set says, or else what its own links have spare."""
    if plan.traffic_set.surge:
        return np.array(plan.traffic_set.surge.size)
    spare = np.maximum(plan.network.capacities - plan.table.loads(plan.split_at(base), base), 0.0)
    widths = np.array([spare[list(path)].min() for path in plan.table.paths])
    return plan.table.pair_sums(widths)
