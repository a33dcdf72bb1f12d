"""Placing one cut. Each half's LP gives the slope of its bound, so the threshold takes a few Newton steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.candidates import Conflict
from splitwood.programs.polyhedron import Total

# The first threshold tried lies between these parts of the sum's range.
_FIRST_GUESS = (0.3, 0.9)


class Division(NamedTuple):
    """A cut with both halves solved. `width` is the range over which its threshold matters."""

    total: Total
    threshold: float
    width: float
    low: Solved
    high: Solved


class Bracket:
    """The search for one sum's threshold within a shrinking range. `threshold` is the next to try, if any."""

    def __init__(self, conflict: Conflict, total: Total) -> None:
        self.conflict, self.total = conflict, total
        self.least, self.most = conflict.spread(total) or (0.0, 0.0)
        self.width = self.most - self.least
        self.threshold: float | None = (self.least + self.most) / 2
        self.best: Division | None = None

    def task(self, threshold: float, high: bool, start: Solved | None) -> Task:
        cell = self.conflict.cell.half(self.total, threshold, high)
        return Task([cell], start or self.conflict.solved, rough=True)

    def slope(self, solved: Solved, high: bool) -> float:
        """How fast the bound of one half rises as the cut moves away from it."""
        sides = [(limit.total, limit.high) for limit in self.conflict.cell.limits]
        return float(
            solved.cases[0].slopes[sides.index((self.total, high)) if (self.total, high) in sides else -1]
        )

    def narrow(self, threshold: float, gap: float, slope: float) -> float:
        """The next threshold, where `gap` would close at `slope`. A positive gap asks for a lower one."""
        self.least, self.most = (self.least, threshold) if gap > 0 else (threshold, self.most)
        guess, margin = threshold - gap / slope if slope > 1e-9 else np.inf, 0.01 * (self.most - self.least)
        return guess if self.least + margin < guess < self.most - margin else (self.least + self.most) / 2


class Halving(Bracket):
    """Looks for the threshold at which both halves have the same bound. `promise` is the score it expects.

    The better half will need fewer cuts of its own, so a cut's score is a soft maximum of the two.
    """

    def __init__(self, conflict: Conflict, total: Total, softness: float, goal: float) -> None:
        super().__init__(conflict, total)
        self._softness, self._goal, self.score, self.promise = softness, goal, np.inf, np.inf
        # The worse half's bound at the best threshold so far, and as the slopes predict it at the next.
        self.bound = self.expected = np.inf
        # How far the better half was below the goal, at the last threshold.
        self.spare = -np.inf
        # Where another conflict holds both halves' bounds, no slope can correct the first guess. So it
        # follows the sum's mean, with each matrix weighted by the harm that the sum does in it.
        harm = conflict.mix * (conflict.weights[:, total.pairs].mean(axis=1) + 1e-9)
        mean = harm @ total.of(conflict.cases.matrices) / harm.sum()
        self.threshold = (
            self.least + float(np.interp(mean, (self.least, self.most), _FIRST_GUESS)) * self.width
        )

    def tasks(self) -> list[Task]:
        if self.threshold is None:
            return []
        low, high = (self.best.low, self.best.high) if self.best else (None, None)
        return [self.task(self.threshold, False, low), self.task(self.threshold, True, high)]

    def learn(self, halves: Sequence[Solved]) -> None:
        assert self.threshold is not None
        (low, high), threshold, parent = halves, self.threshold, self.conflict.solved.bound
        self.spare = self._goal - min(low.bound, high.bound)
        # Of two cuts that finish one half and leave the other as it was, the later finishes more.
        if (score := self._score(low.bound, high.bound)) < self.score + 1e-8 * (self.spare >= 0):
            self.best, self.score = Division(self.total, threshold, self.width, low, high), score
            self.bound = max(low.bound, high.bound)
        self.promise, self.threshold = min(self.promise, score), None
        if abs(gap := low.bound - high.bound) > 1e-8 * parent:
            rise, fall = self.slope(low, False), self.slope(high, True)
            self.threshold = self.narrow(threshold, gap, rise + fall)
            if min(low.bound, high.bound) <= self._goal and rise + fall > 1e-9:
                # One half is done with, so even the very end of the range may do.
                self.threshold = min(max(threshold - gap / (rise + fall), self.least), self.most)
            move = self.threshold - threshold
            expected = min(low.bound + rise * move, parent), min(high.bound - fall * move, parent)
            self.expected = max(expected)
            if len(self.total.pairs) > 1 and min(rise, fall) <= 1e-9:
                # A sum has no hold on one half until it binds there, and then gains quickly.
                expected = (min(expected) + parent) / 2, min(expected)
            self.promise = min(self.promise, self._score(*expected))

    def _score(self, low: float, high: float) -> float:
        low, high = max(low, self._goal), max(high, self._goal)
        return round(
            max(low, high) + self._softness * math.log1p(math.exp(-abs(low - high) / self._softness)), 8
        )
