"""Proving, without a linear program, that a matrix lies outside a plan's traffic set."""

import numpy as np

from splitwood.model import Floats, PathTable, Plan

_ROUNDS = 60
_STEP = 1.5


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
    its cheapest path (LP duality). Optimistic multiplicative weights look for such prices.
    """
    arcs, paths = table.crossings
    per_rate = 1 / table.network.capacities[arcs]
    split = table.normalise(split + 0.05)
    scores = np.zeros(len(table.network.arcs))
    last_regret = np.zeros(len(split))
    for _ in range(_ROUNDS):
        utilisation = table.utilisation(split, rates)
        if utilisation.max() <= limit:
            return False
        pressure = _STEP * utilisation / utilisation.max()
        scores += pressure
        prices = np.exp(scores + 2 * pressure - (scores + 2 * pressure).max())
        costs = np.bincount(paths, prices[arcs] * per_rate, len(split)) / prices.sum()
        cheapest = np.minimum.reduceat(costs, table.starts)
        if cheapest @ rates > limit:
            return True
        regret = (costs - cheapest[table.pair_of_path]) / max(costs.max(), 1e-300)
        split = table.normalise(split * np.exp(-_STEP * (2 * regret - last_regret)))
        last_regret = regret
    return False
