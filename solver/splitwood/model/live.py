"""Drift: how far the true traffic may have risen above the estimate that the routing was chosen for.

The live bound is the worst utilisation, with buckets, over every estimate in the traffic set and all
true traffic in the set that lies within the plan's drift of it. `docs/guarantees.md` explains both.
"""

import numpy as np

from splitwood.model.arrays import Floats
from splitwood.model.traffic_set import Surge

# With measured traffic: a surge that takes ten polls to arrive.
DEFAULT_DRIFT = 0.1
# A little more than the noise of a rate that is read from port counters.
DEFAULT_HYSTERESIS = 0.03


def surge_shares(surge: Surge, rates: Floats) -> Floats:
    """The share of its surge that each pair has made, scaled down where the total passes the budget."""
    base, size = surge.arrays
    shares = np.clip((rates - base) / np.where(size > 0, size, np.inf), 0.0, 1.0)
    total = float(shares.sum())
    return shares if total <= surge.budget else shares * (surge.budget / total)


def clamp_to_surge(surge: Surge, rates: Floats) -> Floats:
    """`rates` raised to the base, and scaled back into the surge set if they lie outside it."""
    base, size = surge.arrays
    return base + size * surge_shares(surge, rates)


def rise(rates: Floats, estimate: Floats, ranges: Floats) -> float:
    """The sum over pairs of ``max(0, rate - estimate) / range``. A pair without a range adds nothing."""
    return float((np.maximum(rates - estimate, 0.0) / np.where(ranges > 0, ranges, np.inf)).sum())
