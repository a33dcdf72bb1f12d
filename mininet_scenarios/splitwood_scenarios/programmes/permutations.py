"""Permutation traffic: the hardest kind within a hose, since each node's whole rate goes to one other."""

import dataclasses

import numpy as np
from scipy.optimize import linear_sum_assignment

from splitwood.errors import InputError
from splitwood.model import Floats, Plan, Region, TrafficSet, Tree
from splitwood_scenarios.programmes.programme import Moment, Programme

_CHANGE_SHARE = 0.15


def with_fitted_hose(plan: Plan, ceiling: float) -> Plan:
    """A static plan for a hose, with its limits scaled to make the bound `ceiling`; others as they are."""
    rows = plan.traffic_set.rows
    if not plan.is_static or plan.traffic_set != TrafficSet(rows=rows) or not plan.bound:
        return plan
    hose = TrafficSet(
        rows=tuple(dataclasses.replace(row, limit=row.limit * ceiling / plan.bound) for row in rows)
    )
    region = Region(plan.regions[0].split, ceiling)
    return Plan(plan.network, plan.pairs, hose, Tree(), (region,), ceiling, plan.method, plan.buckets)


def permutation_programme(plan: Plan, count: int, ceiling: float, duration: float, seed: int) -> Programme:
    """Random permutations, at the set's limits, or as far below them as makes the plan's bound `ceiling`."""
    rng = np.random.default_rng(seed)
    factor = ceiling / max(plan.bound, ceiling)
    moments = []
    for turn in range(count):
        rates = factor * _permutation(plan, rng)
        partners = [plan.pairs[pair].label for pair in np.argsort(-rates, kind="stable")[:3] if rates[pair]]
        caption = f"Permutation {turn + 1} of {count}: {'; '.join(partners)}; and so on"
        moments.append(Moment(turn * duration / count, rates, caption))
        moments.append(Moment((turn + 1 - _CHANGE_SHARE) * duration / count, rates))
    return Programme(moments, duration)


def _permutation(plan: Plan, rng: np.random.Generator) -> Floats:
    """Each source's partner gets the most that the set's rows allow the pair."""
    index = plan.network.node_index
    ends = tuple(np.array([(index[pair.source], index[pair.target]) for pair in plan.pairs]).T)
    scores = np.zeros((len(index), len(index)))
    scores[ends] = len(index) + rng.random(len(plan.pairs))
    matched = np.zeros_like(scores)
    matched[linear_sum_assignment(scores, maximize=True)] = 1
    most = np.array(plan.traffic_set.upper or np.full(len(plan.pairs), np.inf))
    for row in plan.traffic_set.rows:
        for pair, weight in zip(row.pairs, row.weights, strict=True):
            if weight > 0:
                most[pair] = min(most[pair], row.limit / weight)
    if not np.isfinite(most).all():
        raise InputError('permutations need a limit on every pair: plan with set = "hose"', place="traffic")
    rates: Floats = matched[ends] * most
    return rates
