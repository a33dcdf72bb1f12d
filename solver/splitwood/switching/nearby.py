"""How full a split can make each link while the traffic stays within the plan's drift of one estimate."""

import numpy as np

from splitwood.model import Floats, Plan, round_to_buckets


def installed_slopes(plan: Plan, split: Floats) -> Floats:
    """Arcs by pairs: the utilisation that 1 bit/s causes once `split` is rounded to the plan's buckets."""
    shares = plan.table.shares(round_to_buckets(plan.table, split, plan.buckets))
    return shares / plan.network.capacities[:, None]


def worst_nearby(plan: Plan, slopes: Floats, estimate: Floats) -> Floats:
    """For each arc, an upper limit on its utilisation. It is exact on a plain surge set of budget 1 or less.

    The whole drift goes to the pair that loads the arc most. Where that passes the surge budget, the pairs
    that load the arc least must have fallen back.
    """
    clamped, ranges = plan.clamp(estimate), plan.pair_ranges
    if ranges is None:
        return slopes @ clamped
    steepest = (slopes * ranges).max(axis=1)
    if not (surge := plan.clamping_surge):
        worst: Floats = slopes @ clamped + plan.drift * steepest
        return worst
    base, drift = surge.arrays[0], min(plan.drift, surge.budget)
    surging = np.flatnonzero(clamped > base)
    gains = slopes[:, surging] * ranges[surging]
    order = np.argsort(-gains, axis=1)
    shares = ((clamped - base)[surging] / ranges[surging])[order]
    kept = np.diff(np.minimum(shares.cumsum(axis=1), surge.budget - drift), axis=1, prepend=0.0)
    surged: Floats = drift * steepest + (kept * np.take_along_axis(gains, order, axis=1)).sum(axis=1)
    return slopes @ base + surged
