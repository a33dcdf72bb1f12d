"""What the installed and stale bounds mean for an affine region.

Its ratios change with the rates, so neither bound belongs to one split. Each is defined by a table
of shares (arcs by pairs) that no split of the region exceeds.
"""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from splitwood.model import Affine, Floats, PathTable, Side, TrafficSet

_UNUSED = 1e-12


def rounding_shares(table: PathTable, affine: Affine, buckets: int) -> Floats:
    """The most that rounding to `buckets` adds to each pair's share of each arc."""
    return gained_buckets(table, _used_paths(table, affine)) / buckets


def gained_buckets(table: PathTable, used: NDArray[np.bool_], spares_thin: bool = False) -> Floats:
    """Arcs by pairs: the most buckets that rounding adds, whatever the ratios on the paths `used`.

    Largest remainders move at most s (n - s) / n buckets onto any s of n paths. Before that,
    `spare_thin_paths` may move up to one from each thin path to the widest.
    """
    is_split = table.pair_sums(used.astype(np.float64)) > 1
    thin = (used & table.thin & is_split[table.pair_of_path] & spares_thin).astype(np.float64)
    widest = np.bincount(table.widest, table.pair_sums(thin) > 0, len(used)).astype(np.float64)
    rounded = np.maximum(used - thin, widest)
    count, crossing = np.maximum(table.pair_sums(rounded), 1.0), table.shares(rounded)
    once = _loads_once(table)
    gained: Floats = crossing * (count - (crossing if once else 1)) / count
    gained += table.shares(widest) * (table.pair_sums(thin) - table.shares(thin if once else 0 * thin))
    return gained


def widest_shares(table: PathTable, affine: Affine, idle: Floats, lower: Floats, upper: Floats) -> Floats:
    """The largest share of each arc that each pair can be given while its rate is within the limits."""
    if affine.slopes.ndim == 1 and _loads_once(table):
        slope, offset = table.shares(affine.slopes), table.shares(affine.offsets)
        offset[np.abs(offset) <= _UNUSED * table.network.capacities.max()] = 0.0
        # A share is slope + offset / rate: greatest at the lowest rate if the offset is positive.
        rate = np.where(offset > 0, lower, upper)
        widest = np.clip(slope + np.divide(offset, rate, out=1.0 * (offset > 0), where=rate > 0), 0.0, 1.0)
        widest[(offset > 0) & (rate <= 0)] = 1.0
    else:
        widest = table.shares(_used_paths(table, affine).astype(np.float64))
        widest = np.minimum(widest, 1.0) if _loads_once(table) else widest
    shares: Floats = np.maximum(widest, table.shares(idle) * (lower <= 0))
    return shares


def stated_limits(traffic_set: TrafficSet, count: int) -> tuple[Floats, Floats]:
    """The least and greatest rates that the set states for each of its `count` pairs."""
    lower = np.array(traffic_set.lower or np.zeros(count), dtype=np.float64)
    upper = np.array(traffic_set.upper or np.full(count, np.inf), dtype=np.float64)
    return lower, np.minimum(upper, np.add(*traffic_set.surge.arrays)) if traffic_set.surge else upper


def rate_limits(table: PathTable, traffic_set: TrafficSet, sides: Iterable[Side]) -> tuple[Floats, Floats]:
    """Each pair's least and greatest rate, as far as one-pair limits and one-pair cuts tell."""
    lower, upper = stated_limits(traffic_set, len(table.pairs))
    if traffic_set.routable:
        upper = np.minimum(upper, traffic_set.routable_share * table.pair_sums(table.widths))
    for _, cut, high in sides:
        if len(cut.pairs) == 1 and cut.weights is None:
            if high:
                lower[cut.pairs[0]] = max(lower[cut.pairs[0]], cut.threshold)
            else:
                upper[cut.pairs[0]] = min(upper[cut.pairs[0]], cut.threshold)
    return lower, upper


def _used_paths(table: PathTable, affine: Affine) -> NDArray[np.bool_]:
    slopes = np.abs(affine.slopes).reshape(len(table.paths), -1).max(axis=1)
    offset = np.abs(affine.offsets) > _UNUSED * table.network.capacities.max()
    return np.asarray((slopes > _UNUSED) | offset)


@functools.lru_cache(maxsize=4)
def _loads_once(table: PathTable) -> bool:
    """Whether no path loads an arc twice."""
    arcs, paths = table.crossings
    return len(np.unique(arcs * len(table.paths) + paths)) == len(arcs)
