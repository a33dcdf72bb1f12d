"""Placing one cut: the threshold at which both halves of a cell have the same bound.

Each half's LP gives the slope of its bound, and with both slopes a Newton step to where they meet.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitwood.algorithms.hybrid.region_lp import RegionSolver, Reply, Saddle
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell

Pairs = tuple[int, ...]

# The better half counts too, as it will need fewer cuts of its own: a cut's score is a soft maximum,
# with this part of the cell's excess over the floor as its softness.
_SOFTNESS = 0.07
# With more pairs than this, a cut gains less, and the softness shrinks with it.
_FEW_PAIRS = 25
# The first threshold tried lies between these parts of the sum's range.
_FIRST_GUESS = (0.3, 0.9)


@dataclass(frozen=True, eq=False)
class Division:
    """A cut with both halves solved. `width` is the range over which its threshold matters."""

    pairs: Pairs
    threshold: float
    width: float
    low: Saddle
    high: Saddle

    @property
    def bound(self) -> float:
        return max(self.low.bound, self.high.bound)


@dataclass(frozen=True, eq=False)
class Conflict:
    """A cell with its own best split. A cut must tell the matrices of its `reply` apart."""

    solver: RegionSolver
    cell: Cell
    saddle: Saddle
    floor: float

    @property
    def reply(self) -> Reply:
        return self.saddle.replies[0]

    @cached_property
    def weights(self) -> Floats:
        """The reply's arcs by pairs: the utilisation that a unit of each pair's rate causes."""
        return self.solver.space.weights(self.saddle.split)[self.reply.arcs]

    def divided(self, pairs: Pairs, threshold: float, width: float) -> Division:
        return Division(pairs, threshold, width, *map(self.solver.solve, self.cell.halves(pairs, threshold)))

    def trial(self, pairs: Pairs) -> "Trial | None":
        """None where the matrices agree on this sum.

        The first threshold follows the sum's mean, each matrix weighted by the harm that the sum does in it.
        That matters where another conflict holds both halves' bounds, and no slope can correct the guess.
        """
        totals = self.reply.matrices[:, pairs].sum(axis=1)
        if not len(totals) or np.ptp(totals) <= 1e-7 * totals.max():
            return None
        least, most = float(totals.min()), float(totals.max())
        harm = self.reply.mix * (self.weights[:, pairs].mean(axis=1) + 1e-9)
        share = np.interp(harm @ totals / harm.sum(), (least, most), _FIRST_GUESS)
        return Trial(self, pairs, least, most, least + float(share) * (most - least))


def slope_of(cell: Cell, saddle: Saddle, pairs: Pairs, high: bool) -> float:
    """How fast the bound of `cell` rises as its limit on the sum of `pairs` is eased."""
    sides = [(limit.pairs, limit.high) for limit in cell.limits]
    return float(saddle.replies[0].slopes[sides.index((pairs, high))])


class Trial:
    """The search for one sum's threshold, within a shrinking bracket. `promise` is the score it expects."""

    def __init__(self, conflict: Conflict, pairs: Pairs, least: float, most: float, first: float) -> None:
        self.pairs = pairs
        self._conflict, self._cell, self._parent = conflict, conflict.cell, conflict.saddle.bound
        self._least, self._most, self._width = least, most, most - least
        softness = _SOFTNESS * min(1.0, math.sqrt(_FEW_PAIRS / conflict.solver.space.pair_count))
        self._softness = softness * max(self._parent - conflict.floor, 1e-6 * self._parent)
        self._next: float | None = None
        self.promise = np.inf
        self.best = self._try(first)

    @property
    def score(self) -> float:
        return self._score(self.best)

    def step(self) -> None:
        if self._next is not None:
            self.best = min(self.best, self._try(self._next), key=self._score)

    def _score(self, division: Division) -> float:
        return self._soft_maximum(division.low.bound, division.high.bound)

    def _soft_maximum(self, low: float, high: float) -> float:
        return round(
            max(low, high) + self._softness * math.log1p(math.exp(-abs(low - high) / self._softness)), 8
        )

    def _try(self, threshold: float) -> Division:
        division = self._conflict.divided(self.pairs, threshold, self._width)
        low, high = division.low, division.high
        gap = low.bound - high.bound
        self.promise, self._next = min(self.promise, self._score(division)), None
        if abs(gap) > 1e-5 * self._parent:
            self._least, self._most = (self._least, threshold) if gap > 0 else (threshold, self._most)
            below, above = self._cell.halves(self.pairs, threshold)
            rise, fall = slope_of(below, low, self.pairs, False), slope_of(above, high, self.pairs, True)
            self._next = self._bracketed(threshold - gap / (rise + fall) if rise + fall > 1e-9 else np.inf)
            move = self._next - threshold
            expected = min(low.bound + rise * move, self._parent), min(high.bound - fall * move, self._parent)
            if len(self.pairs) > 1 and min(rise, fall) <= 1e-9:
                # A sum has no hold on one half until it binds there, and then gains quickly.
                expected = (min(expected) + self._parent) / 2, min(expected)
            self.promise = min(self.promise, self._soft_maximum(*expected))
        return division

    def _bracketed(self, threshold: float) -> float:
        margin = 0.01 * (self._most - self._least)
        inside = self._least + margin < threshold < self._most - margin
        return threshold if inside else (self._least + self._most) / 2
