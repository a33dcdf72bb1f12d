"""Traffic sets built from measured history.

`rates` has one row an interval and one column for each pair of the table, in bit/s.
"""

import math
from collections.abc import Callable

import numpy as np

from splitwood.errors import InputError, some, suggestion
from splitwood.model import Floats, PathTable, Row, Surge, TrafficSet
from splitwood.programs.optimum import Optimiser, least_overload
from splitwood.rerouting.moves import Moves, largest_surge
from splitwood.running.monitor import Monitor, go_on

DEFAULT_PERCENTILES = {"surge": 95.0, "box": 100.0, "hose": 100.0}
_TOLERANCE = 1e-6
# A surge below this share of the smallest link is the solver's rounding error.
_NO_ROOM = 1e-7


def set_from_history(
    table: PathTable,
    rates: Floats,
    kind: str,
    percentile: float | None = None,
    margin: float | None = None,
    budget: float | None = None,
    note: Callable[[str], None] = lambda text: None,
    *,
    monitor: Monitor | None = None,
) -> TrafficSet:
    """The `surge`, `box` or `hose` set around a history.

    The base is the `percentile` of each pair's rate (for `hose`, of each node's total in and out)
    times `margin`. In a surge set each pair may add what it alone can add and stay routable, and
    `budget` pairs' worth may do so at once. `monitor` hears how far that has come, and if it asks to
    stop, `StoppedError` is raised.
    """
    _check_options(kind, percentile, margin, budget)
    level = DEFAULT_PERCENTILES[kind] if percentile is None else percentile
    factor = 1.0 if margin is None else margin
    if kind == "hose":
        totals = {key: rates[:, list(pairs)].sum(axis=1) for key, pairs in table.hose_groups.items()}
        return hose_set(table, lambda node, side: factor * np.percentile(totals[node, side], level))
    base = factor * np.percentile(rates, level, axis=0)
    if kind == "box":
        return TrafficSet(upper=tuple(base.tolist()))
    size = surge_sizes(table, base, note, monitor or Monitor())
    surge = Surge(tuple(base.tolist()), tuple(size.tolist()), 1.0 if budget is None else budget)
    return TrafficSet(surge=surge)


def capacity_hose(table: PathTable) -> TrafficSet:
    """Each node may send, and receive, as much as the capacity of the links that leave it."""
    leaving = dict.fromkeys(table.network.nodes, 0.0)
    entering = dict(leaving)
    for arc in table.network.arcs:
        leaving[arc.source] += arc.capacity
        entering[arc.target] += arc.capacity
    # A node that no link leaves can still receive what its links bring.
    limits = [leaving[node] or entering[node] for node in table.network.nodes]
    return hose_set(table, lambda node, side: limits[node])


def hose_set(table: PathTable, limit: Callable[[int, int], float]) -> TrafficSet:
    """The set in which each of the table's `hose_groups` sends at most ``limit(node, side)``."""
    groups = table.hose_groups.items()
    return TrafficSet(rows=tuple(Row(own, (1.0,) * len(own), float(limit(*key))) for key, own in groups))


def _check_options(kind: str, percentile: float | None, margin: float | None, budget: float | None) -> None:
    if kind not in DEFAULT_PERCENTILES:
        raise InputError(f"no set {kind!r} can be built from traffic{suggestion(kind, DEFAULT_PERCENTILES)}")
    if percentile is not None and not 0 <= percentile <= 100:
        raise InputError(f"the percentile must be from 0 to 100, not {percentile:g}")
    if margin is not None and not (math.isfinite(margin) and margin >= 1):
        raise InputError(f"the margin is a factor of at least 1 (1.2 adds 20%), not {margin:g}")
    if budget is not None and kind != "surge":
        raise InputError(f"a surge budget does not apply to the {kind} set")
    if budget is not None and not (math.isfinite(budget) and budget >= 0):
        raise InputError(f"the surge budget must be a number, zero or more, not {budget:g}")


def surge_sizes(table: PathTable, base: Floats, note: Callable[[str], None], monitor: Monitor) -> Floats:
    """The most that each pair alone can add to `base` while no link fills, or if it is full, gets fuller."""
    needed, split = Optimiser(table).solve(base)
    overloaded = needed > 1 + _TOLERANCE
    moves = Moves(table, least_overload(table, base) if overloaded else split, base)
    if overloaded:
        full = [table.network.arcs[arc].label for arc in np.flatnonzero(moves.loads > 1 + _TOLERANCE)]
        note(
            f"the base of the surge set already loads a link to {needed:.0%} at best, so a pair that cannot "
            f"avoid {some(full)} has no room to surge; lower --percentile, or check the units of rates and "
            "capacities"
        )
    sizes = np.empty(len(base))
    for pair in range(len(base)):
        go_on(monitor, "sizing the surges", pair / len(base))
        sizes[pair] = largest_surge(moves, pair)
    return np.where(sizes > _NO_ROOM * table.network.capacities.min(), sizes, 0.0)
