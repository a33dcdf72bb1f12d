"""Choosing the cut of one cell, from what its LP already knows.

The adversary wins by aiming different matrices at different arcs, so a cut must tell those matrices
apart. The pairs on which they differ the most are tried; each trial's duals give the slope of both
halves' bounds, and with it a Newton step to the threshold at which they meet.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from splitwood.algorithms.hybrid.region_lp import RegionSolver, Reply, Saddle
from splitwood.algorithms.polyhedron import Cell, Space
from splitwood.model import Floats

# The better half counts too, as it will need fewer cuts of its own: a cut's score is a soft maximum,
# with this part of the cell's excess over the floor as its softness.
_SOFTNESS = 0.07
# With more pairs than this, a cut gains less, and the softness shrinks with it.
_FEW_PAIRS = 25
# Among this many pairs, no single one matters enough to be worth an LP where there are sums to try.
_MANY_PAIRS = 300
# Sums look better after one cut than they prove to be after many, unless they span many pairs.
_LEAST_SUM = 10
# Balanced thresholds tend to lie above the middle of their range.
_FIRST_GUESS = 0.68


@dataclass(frozen=True)
class Effort:
    """How many single pairs and sums to try, and how many further steps the best `finalists` get.

    The first cut that reaches `good_enough`, or takes an `ample` part off the excess over `floor`, is taken.
    With `aims`, falling levels for the bound, cells are peeled instead of halved.
    """

    pairs: int
    sums: int
    finalists: int
    steps: int
    floor: float
    good_enough: float = 0.0
    ample: float = 1.0
    aims: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Division:
    """A cut with both halves solved. `width` is the range over which its threshold matters."""

    pairs: tuple[int, ...]
    threshold: float
    width: float
    low: Saddle
    high: Saddle

    @property
    def bound(self) -> float:
        return max(self.low.bound, self.high.bound)


def divide(solver: RegionSolver, cell: Cell, saddle: Saddle, reply: Reply, effort: Effort) -> Division | None:
    """The best cut found for `cell`, or None where its worst case is one matrix that no cut can split."""
    enough = max(effort.good_enough, saddle.bound - effort.ample * (saddle.bound - effort.floor))
    trials = []
    for trial in _trials(solver, cell, saddle, reply, effort):
        trials.append(trial)
        if trial.best.bound <= enough:
            return trial.best
    finalists = sorted(trials, key=lambda trial: round(trial.promise, 8))[: effort.finalists]
    for _ in range(effort.steps):
        for trial in finalists:
            trial.step()
            if trial.best.bound <= enough:
                return trial.best
    return min(trials, key=lambda trial: trial.score(trial.best)).best if trials else None


def _trials(
    solver: RegionSolver, cell: Cell, saddle: Saddle, reply: Reply, effort: Effort
) -> Iterator["_Trial"]:
    for pairs in _candidates(solver.space, saddle.split, reply, effort):
        totals = reply.matrices[:, pairs].sum(axis=1)
        least, most = float(totals.min()), float(totals.max())
        if most - least > 1e-7 * most:
            yield _Trial(solver, cell, saddle.bound, effort.floor, pairs, least, most)


def slope_of(cell: Cell, saddle: Saddle, pairs: tuple[int, ...], high: bool) -> float:
    """How fast the bound of `cell` rises as its limit on the sum of `pairs` is eased."""
    sides = [(limit.pairs, limit.high) for limit in cell.limits]
    return float(saddle.replies[0].slopes[sides.index((pairs, high))])


def _candidates(space: Space, split: Floats, reply: Reply, effort: Effort) -> list[tuple[int, ...]]:
    weights = space.weights(split)[reply.arcs]
    mix = reply.mix / reply.mix.sum()
    spread = np.abs(reply.matrices - mix @ reply.matrices)
    regret = np.round(mix @ ((weights + 1e-6) * spread), 12)
    singles = [(pair,) for pair in np.argsort(-regret, kind="stable").tolist() if regret[pair] > 0]
    sums: dict[tuple[int, ...], None] = {}
    for loads in weights[np.argsort(-np.round(mix * (weights * spread).sum(axis=1), 12), kind="stable")]:
        if (loads > 1e-9).sum() >= _LEAST_SUM:
            sums[tuple(np.flatnonzero(loads >= 0.5 * loads.max()).tolist())] = None
            sums[tuple(np.flatnonzero(loads > 1e-9).tolist())] = None
    chosen = list(sums)[: effort.sums]
    if chosen and space.pair_count >= _MANY_PAIRS:
        return chosen
    return list(dict.fromkeys(singles[: max(1, effort.pairs - len(chosen) // 2)] + chosen))


class _Trial:
    """The search for one sum's threshold: Newton's method, kept within a shrinking bracket."""

    def __init__(
        self,
        solver: RegionSolver,
        cell: Cell,
        parent: float,
        floor: float,
        pairs: tuple[int, ...],
        least: float,
        most: float,
    ) -> None:
        self._solver, self._cell, self._parent, self._pairs = solver, cell, parent, pairs
        self._least, self._most, self._width = least, most, most - least
        softness = _SOFTNESS * min(1.0, math.sqrt(_FEW_PAIRS / solver.space.pair_count))
        self._softness = softness * max(parent - floor, 1e-6 * parent)
        self._next: float | None = None
        self.promise = np.inf
        self.best = self._try(least + _FIRST_GUESS * (most - least))

    def step(self) -> None:
        if self._next is not None:
            self.best = min(self.best, self._try(self._next), key=self.score)

    def score(self, division: Division) -> float:
        return self._soft_maximum(division.low.bound, division.high.bound)

    def _soft_maximum(self, low: float, high: float) -> float:
        return round(
            max(low, high) + self._softness * math.log1p(math.exp(-abs(low - high) / self._softness)), 8
        )

    def _try(self, threshold: float) -> Division:
        cells = self._cell.halves(self._pairs, threshold)
        low, high = map(self._solver.solve, cells)
        division = Division(self._pairs, threshold, self._width, low, high)
        gap = low.bound - high.bound
        self.promise, self._next = min(self.promise, self.score(division)), None
        if abs(gap) > 1e-5 * self._parent:
            self._least, self._most = (self._least, threshold) if gap > 0 else (threshold, self._most)
            rise, fall = (
                slope_of(cells[0], low, self._pairs, False),
                slope_of(cells[1], high, self._pairs, True),
            )
            self._next = self._bracketed(threshold - gap / (rise + fall) if rise + fall > 1e-9 else np.inf)
            move = self._next - threshold
            expected = min(low.bound + rise * move, self._parent), min(high.bound - fall * move, self._parent)
            if len(self._pairs) > 1 and min(rise, fall) <= 1e-9:
                # A sum has no hold on one half until it binds there, and then gains quickly.
                expected = (min(expected) + self._parent) / 2, min(expected)
            self.promise = min(self.promise, self._soft_maximum(*expected))
        return division

    def _bracketed(self, threshold: float) -> float:
        margin = 0.01 * (self._most - self._least)
        inside = self._least + margin < threshold < self._most - margin
        return threshold if inside else (self._least + self._most) / 2
