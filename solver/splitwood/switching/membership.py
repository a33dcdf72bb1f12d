"""Proving, without a linear program, that a matrix lies outside a plan's traffic set."""

import numpy as np

from splitwood.model import Floats, PathTable, Plan

_ROUNDS = 60
_SHARPNESS = 25.0
_STEP = 0.15
_MEMORY = 0.8


def proven_outside(plan: Plan, rates: Floats, split: Floats, peak: float, tolerance: float) -> bool:
    """Whether `rates` is outside the set by more than `tolerance`.

    `split` is what the plan prescribes for `rates`, and `peak` the largest utilisation under it.
    There are no false alarms; a matrix just beyond the routable set may go unnoticed.
    """
    limit = 1 + max(tolerance, 1e-6)
    if peak > plan.bound * limit or not plan.traffic_set.within_limits(rates, limit - 1):
        return True
    return plan.traffic_set.routable and peak > limit and _overloads(plan.table, rates, split, limit)


def _overloads(table: PathTable, rates: Floats, split: Floats, limit: float) -> bool:
    """Whether every split is shown to load some link beyond `limit`.

    Give the links prices that sum to 1. No split's peak is below the cost of sending every pair on
    its cheapest path (LP duality). Prices that rise with the load, while traffic drifts to the
    cheaper paths, soon come close to the best.
    """
    arcs, paths = table.crossings
    per_rate = 1 / table.network.capacities[arcs]
    split = table.normalise(split + 0.05)
    smoothed = np.zeros(len(split))
    for round_number in range(_ROUNDS):
        utilisation = table.utilisation(split, rates)
        if utilisation.max() <= limit:
            return False
        prices = np.exp(_SHARPNESS * (utilisation / utilisation.max() - 1))
        costs = np.bincount(paths, prices[arcs] * per_rate, len(split)) / prices.sum()
        smoothed += (costs - smoothed) * (1 - _MEMORY if round_number else 1)
        if np.minimum.reduceat(smoothed, table.starts) @ rates > limit:
            return True
        dearest = np.maximum.reduceat(costs, table.starts)[table.pair_of_path]
        split = table.normalise(split * np.exp(-_STEP * costs / dearest))
    return False
