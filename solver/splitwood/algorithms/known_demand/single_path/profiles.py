"""Weighted traffic profiles: a file's own, or the means of groups of a history's intervals."""

from collections.abc import Callable, Sequence

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Floats, Indices, Pair, Traffic

DEFAULT_COUNT = 24
_DAY = 86_400
# Without times, a file this short is taken as equally likely profiles. The paper uses up to 50.
_MOST_PLAIN_ROWS = 50
_CLUSTER_ROUNDS = 30


def profiles_of(
    traffic: Traffic,
    pairs: Sequence[Pair],
    count: int | None = None,
    by: str | None = None,
    seed: int = 0,
    note: Callable[[str], None] = lambda text: None,
) -> tuple[Floats, Floats]:
    """Rates (one row a profile) and their probabilities, all of them positive."""
    rates = traffic.for_pairs(pairs)
    weights = np.ones(len(rates)) if traffic.probabilities is None else traffic.probabilities
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise InputError("the profiles' probabilities must be zero or more, and not all zero")
    likely = weights > 0
    times = None if traffic.times is None else traffic.times[likely]
    rates, weights = rates[likely], weights[likely] / weights.sum()
    as_they_are = traffic.probabilities is not None or (
        len(rates) <= _MOST_PLAIN_ROWS and not _covers_day(times)
    )
    if by is None and (len(rates) <= (count or DEFAULT_COUNT) or (count is None and as_they_are)):
        return rates, weights
    count = count or DEFAULT_COUNT
    if by == "time-of-day" or (by is None and _covers_day(times)):
        if times is None:
            raise InputError("the traffic has no times, which --profiles-by time-of-day needs; use cluster")
        groups, how = np.floor(times % _DAY * min(count, _DAY) / _DAY).astype(np.intp), "time of day (UTC)"
    else:
        groups, how = _clusters(rates, weights, count, np.random.default_rng(seed)), "clustering"
    means, probabilities = _means(rates, weights, groups)
    note(f"made {len(means):,} profiles from {len(rates):,} intervals by {how}")
    return means, probabilities


def _covers_day(times: Floats | None) -> bool:
    """Whether every hour of the day was measured."""
    return times is not None and len(np.unique(times % _DAY // 3600)) == 24


def _means(rates: Floats, weights: Floats, groups: Indices) -> tuple[Floats, Floats]:
    members = [groups == group for group in np.unique(groups)]
    means = [np.average(rates[rows], axis=0, weights=weights[rows]) for rows in members]
    return np.array(means), np.array([weights[rows].sum() for rows in members])


def _clusters(rates: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Weighted k-means from a k-means++ start (Arthur and Vassilvitskii, 2007)."""
    points = rates / (rates.max() or 1.0)
    chosen = [rng.choice(len(points), p=weights)]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        if not distances.any():
            break
        chosen.append(rng.choice(len(points), p=weights * distances / (weights @ distances)))
    centres, groups = points[chosen], np.zeros(0, dtype=np.intp)
    for _ in range(_CLUSTER_ROUNDS):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        if np.array_equal(nearest, groups):
            break
        groups = nearest
        centres = _means(points, weights, groups)[0]
    return groups
