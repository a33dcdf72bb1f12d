"""Searching for the traffic that is worst for a blend, to show how close its upper limits are.

Every figure here is a utilisation that the plan really reaches, so the truth lies between it and the limit.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitwood.bounds.blend_limits import BlendLimits
from splitwood.model import Floats, Plan, Surge

# Vertices that are tried for each of the limits, and random mixes of them.
_SUSPECTS, _MIXES = 12, 100
# Each mix has so many vertices at most: the worst loads come from a few large surges.
_MOST_MIXED = 4


class Found(NamedTuple):
    """A `utilisation` of the `arc` with this index, and the true `rates` that cause it."""

    utilisation: float
    arc: int
    rates: Floats


class Findings(NamedTuple):
    installed: Found
    stale: Found
    live: Found


def search_blend(plan: Plan, surge: Surge, limits: BlendLimits, drift: float, buckets: int) -> Findings:
    """The worst cases among estimates near the suspect vertices, each with its own worst true traffic."""
    table, (base, size) = plan.table, surge.arrays
    plan, found = replace(plan, buckets=buckets), []
    for shares in _estimates(surge, limits, drift):
        exact, rounded = (table.slopes(at(base + size * shares)) for at in (plan.split_at, plan.installed_at))
        cases = ((rounded, 0.0), (exact, surge.budget), (rounded, drift))
        found.append([_worst_rise(surge, slopes, shares, rise) for slopes, rise in cases])
    return Findings(*(max(cases, key=lambda case: case.utilisation) for cases in zip(*found, strict=True)))


def _estimates(surge: Surge, limits: BlendLimits, drift: float) -> Iterator[Floats]:
    """Estimates in the set, as each pair's share of its surge."""
    count, most = len(surge.base), min(surge.budget, 1.0)
    suspects = np.unique([limits.suspects(rise)[:_SUSPECTS] for rise in (0.0, drift, 1.0)])
    yield np.zeros(count)
    for pair in suspects.tolist():
        for share in (most, max(most - drift, 0.0)):
            yield np.bincount([pair], [share], count).astype(np.float64)
    random = np.random.default_rng(0)
    for _ in range(_MIXES):
        pairs = [random.choice(suspects), *random.choice(count, random.integers(1, _MOST_MIXED))]
        # Uneven weights, so that most mixes lie near a vertex and the rest of the weight upsets the rounding.
        weights = np.sort(random.dirichlet(np.full(len(pairs), 0.2)))[::-1]
        yield np.minimum(np.bincount(pairs, surge.budget * weights, count), 1.0)


def _worst_rise(surge: Surge, slopes: Floats, shares: Floats, rise: float) -> Found:
    """Raise the pairs that load the most exposed arc most, and lower the others to keep within the budget."""
    base, size = surge.arrays
    gains = slopes * size
    hopes = slopes @ base + np.minimum(
        gains @ shares + rise * gains.max(axis=1), surge.budget * gains.max(axis=1)
    )
    order = np.argsort(-gains[hopes.argmax()], kind="stable")
    raised = shares[order] + _first(1 - shares[order], rise)
    rates = base.copy()
    rates[order] += size[order] * _first(raised, surge.budget)
    loads = slopes @ rates
    return Found(float(loads.max()), int(loads.argmax()), rates)


def _first(amounts: Floats, total: float) -> Floats:
    """As much of `amounts`, from the first on, as fits in `total`."""
    fitting: Floats = np.diff(np.minimum(amounts.cumsum(), total), prepend=0.0)
    return fitting
