"""The order in which pairs move to a new split, so that the live bound also holds half-way.

Switches do not change at one instant. A link can then carry pairs that have already moved onto it together
with pairs that have yet to leave it. So the pairs that have room move first, and make room for the others.
Where pairs must swap places, they move a share of their buckets at a time.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.model import Floats, PathTable, Plan, round_to_buckets

if TYPE_CHECKING:
    from splitwood.switching.failover import Conditions, Rerouting

Mask: TypeAlias = NDArray[np.bool_]
# Each step costs a round trip to the switches, while the surge that called for the change goes on rising.
_MOST_STEPS = 4
# Where no order of pairs is safe, all pairs move this many shares of their buckets, one after another.
_SHARES = (1, 2, 4, 8, 16)
_ROUNDING = 1e-9


class Change(NamedTuple):
    """Install each of `splits` in turn, and let every switch confirm it before the next.

    No link passes `peak`, in whatever order the switches apply a step. `covered` says that this is within the
    live bound. A plan without a live bound changes in one step, and has no `peak`.
    """

    splits: tuple[Floats, ...]
    peak: float | None
    covered: bool


def change_steps(
    plan: Plan, old: Floats, new: Floats, estimate: Floats, previous: Floats | None = None
) -> Change:
    """The steps from the split `old` to `new`, while the traffic stays within the drift of `estimate`.

    The live bound assumes that, until the change is complete, the traffic also stays within the drift of the
    `previous` estimate, which `old` served. Passing it makes `peak` tighter.
    """
    if plan.live_bound is None:
        return Change((new,), None, False)
    table, estimates = plan.table, [estimate] if previous is None else [estimate, previous]
    first, last = (round_to_buckets(table, split, plan.buckets) for split in (old, new))
    rates = np.array([plan.clamp(estimate) for estimate in estimates])
    rises = np.zeros(len(estimate)) if plan.pair_ranges is None else plan.drift * plan.pair_ranges
    before = table.slopes(first)

    def worst(slopes: Floats, moved: float) -> Floats:
        """What is left of the old split is also limited by the estimate that it was chosen for."""
        limits = [worst_nearby(plan, slopes, estimate) for estimate in estimates]
        if previous is not None and 0 < moved < 1:
            left = np.minimum((1 - moved) * before, slopes)
            both = worst_nearby(plan, left, previous) + worst_nearby(plan, slopes - left, estimate)
            limits[0] = np.minimum(limits[0], both)
        return np.array(limits)

    changes = []
    for count in _SHARES:
        shares = [
            round_to_buckets(table, first + (last - first) * n / count, plan.buckets) for n in range(1, count)
        ]
        parts = [
            _Order(
                installed_slopes(plan, start),
                installed_slopes(plan, end),
                rates,
                rises,
                partial(worst, moved=(n + 0.5) / count * (count > 1)),
            ).steps(table, start, end, plan.live_bound, max(_MOST_STEPS // count, 1))
            for n, (start, end) in enumerate(itertools.pairwise((old, *shares, new)))
        ]
        splits = tuple(split for part in parts for split in part.splits)
        changes.append(
            Change(splits, max(part.peak or 0.0 for part in parts), all(part.covered for part in parts))
        )
        # Where traffic has outrun the drift, an end is above the bound itself, and speed matters more.
        if changes[-1].covered or worst(before, 0).min(axis=0).max() > plan.live_bound + _ROUNDING:
            break
    return min(changes, key=lambda change: change.peak or 0.0)


def unproven_steps(old: "Rerouting", new: "Rerouting", rates: Floats, conditions: "Conditions") -> Change:
    """The same where no bound applies: half-way, the peak at `rates` should pass that of neither end."""
    capacities = old.table.network.capacities * conditions.capacity_left
    other = conditions.other_loads / capacities
    slopes = [routing.shares / capacities[:, None] for routing in (old, new)]
    order = _Order(
        slopes[0], slopes[1], rates[None], 0 * rates, lambda slopes: (slopes @ rates + other)[None]
    )
    return order.steps(
        old.table, old.split, new.split, max(float((each @ rates + other).max()) for each in slopes)
    )


class _Order:
    """Loads part-way through a change, in which the pairs that are `waiting` still have their old ratios.

    `old` and `new` are slopes. Traffic is near every row of `rates`, and one pair may add its `rises`.
    `worst` gives, for each such row, each arc's worst utilisation under some slopes.
    """

    def __init__(
        self, old: Floats, new: Floats, rates: Floats, rises: Floats, worst: Callable[[Floats], Floats]
    ) -> None:
        self._old, self._new, self._rates, self._rises, self._worst = old, new, rates, rises, worst
        self._added = np.maximum(new - old, 0.0)

    def steps(
        self, table: PathTable, old: Floats, new: Floats, limit: float, most: int = _MOST_STEPS
    ) -> Change:
        limit += _ROUNDING
        waiting = np.logical_or.reduceat(old != new, table.starts)
        at_once = self._peak(waiting, waiting)
        splits: list[Floats] = []
        peak = 0.0
        while len(splits) < most - 1 and self._peak(waiting, waiting) > limit:
            moving = self._with_room(waiting, limit)
            if not moving.any() or np.array_equal(moving, waiting):
                break
            peak = max(peak, self._peak(waiting, moving))
            waiting = waiting & ~moving
            splits.append(np.where(waiting[table.pair_of_path], old, new))
        peak = max(peak, self._peak(waiting, waiting)) if splits else at_once
        if peak >= at_once - _ROUNDING:
            return Change((new,), at_once, at_once <= limit)
        return Change((*splits, new), peak, peak <= limit)

    def _peak(self, waiting: Mask, moving: Mask) -> float:
        """The worst utilisation while each of the `moving` pairs may have either of its ratios."""
        slopes = np.where(waiting, self._old, self._new) + self._added * moving
        return float(self._worst(slopes).min(axis=0).max())

    def _with_room(self, waiting: Mask, limit: float) -> Mask:
        """Waiting pairs that can move together without taking any link above `limit`, large ones first."""
        room, rates = limit - self._worst(np.where(waiting, self._old, self._new)), self._rates
        moving, drifted = np.zeros_like(waiting), np.zeros(room.shape[1])
        for pair in sorted(np.flatnonzero(waiting).tolist(), key=lambda pair: -rates[0, pair]):
            added = self._added[:, pair]
            left, with_pair = room - rates[:, [pair]] * added, np.maximum(drifted, self._rises[pair] * added)
            if (left.max(axis=0) >= with_pair)[added > 0].all():
                moving[pair], room, drifted = True, left, with_pair
        return moving


def installed_slopes(plan: Plan, split: Floats) -> Floats:
    """Arcs by pairs: the utilisation that 1 bit/s causes once `split` is rounded to the plan's buckets."""
    return plan.table.slopes(round_to_buckets(plan.table, split, plan.buckets))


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
