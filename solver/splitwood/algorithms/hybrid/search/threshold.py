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
_SEPARATING_STEPS = 3
# A separating cut within this part of the way from the aim to the cell's own bound is deep enough.
_SLACK = 0.2
# A group is the pairs whose surge loads an arc by at least one of these shares of the heaviest.
_SHARES = (0.7, 0.95, 0.3)


class Division(NamedTuple):
    """A cut with both halves solved. `width` is the range over which its threshold matters."""

    total: Total
    threshold: float
    width: float
    low: Solved
    high: Solved

    @property
    def bound(self) -> float:
        return max(self.low.bound, self.high.bound)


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
        side = sides.index((self.total, high)) if (self.total, high) in sides else -1
        return float(solved.cases[0].slopes[side])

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
        # The worse half's bound, as the slopes predict it at the next threshold.
        self._expected = np.inf
        # How far the better half was below the goal, at the last threshold.
        self._spare = -np.inf
        # Where another conflict holds both halves' bounds, no slope can correct the first guess. So it
        # follows the sum's mean, with each matrix weighted by the harm that the sum does in it.
        harm = conflict.mix * (conflict.weights[:, total.pairs].mean(axis=1) + 1e-9)
        mean = harm @ total.of(conflict.cases.matrices) / harm.sum()
        part = float(np.interp(mean, (self.least, self.most), _FIRST_GUESS))
        self.threshold = self.least + part * self.width

    def tasks(self) -> list[Task]:
        if self.threshold is None:
            return []
        low, high = (self.best.low, self.best.high) if self.best else (None, None)
        return [self.task(self.threshold, False, low), self.task(self.threshold, True, high)]

    def learn(self, halves: Sequence[Solved]) -> None:
        assert self.threshold is not None
        (low, high), threshold, parent = halves, self.threshold, self.conflict.solved.bound
        self._spare = self._goal - min(low.bound, high.bound)
        # Of two cuts that finish one half and leave the other as it was, the later finishes more.
        if (score := self._score(low.bound, high.bound)) < self.score + 1e-8 * (self._spare >= 0):
            self.best, self.score = Division(self.total, threshold, self.width, low, high), score
        self.promise, self.threshold = min(self.promise, score), None
        if abs(gap := low.bound - high.bound) > 1e-8 * parent:
            rise, fall = self.slope(low, False), self.slope(high, True)
            self.threshold = self.narrow(threshold, gap, rise + fall)
            if min(low.bound, high.bound) <= self._goal and rise + fall > 1e-9:
                # One half is done with, so even the very end of the range may do.
                self.threshold = min(max(threshold - gap / (rise + fall), self.least), self.most)
            move = self.threshold - threshold
            expected = min(low.bound + rise * move, parent), min(high.bound - fall * move, parent)
            self._expected = max(expected)
            if len(self.total.pairs) > 1 and min(rise, fall) <= 1e-9:
                # A sum has no hold on one half until it binds there, and then gains quickly.
                expected = (min(expected) + parent) / 2, min(expected)
            self.promise = min(self.promise, self._score(*expected))

    def is_worth_placing(self) -> bool:
        """Whether the cut can reach the goal, or takes off only a sliver, and so must be placed exactly."""
        excess = self.best.bound - self._goal if self.best else np.inf
        return excess > 0 and (self._expected <= self._goal + 0.1 * excess or self._spare > excess)

    def _score(self, low: float, high: float) -> float:
        low, high = max(low, self._goal), max(high, self._goal)
        above = self._softness * math.log1p(math.exp(-abs(low - high) / self._softness))
        return round(max(low, high) + above, 8)


def groups(conflict: Conflict, count: int, sums: bool) -> list[Total]:
    """The pairs that surge over the binding arcs, starting with the arc of the greatest dual weight."""
    found: dict[Total, None] = {}
    for index in np.argsort(-np.round(conflict.mix, 9), kind="stable"):
        weights, matrices = conflict.weights[index], conflict.cases.matrices
        if sums:
            harm = weights * conflict.space.reach
            for share in _SHARES:
                pairs = np.flatnonzero(harm >= share * harm.max() * (1 - 1e-9))
                found[Total(tuple(pairs.tolist()))] = None
        else:
            raised = np.round(weights * (matrices[index] - matrices.min(axis=0)), 9)
            found[Total((int(raised.argmax()),))] = None
    return [total for total in found if conflict.spread(total)][:count]


class Separation(Bracket):
    """Looks for the lowest threshold whose high half keeps about `aim`, and then solves the low half.

    Surges share a budget, so a cell in which one group of pairs surges is easy: little is left for the
    others. Halving gains nothing there, because the half without that surge is as hard as before. Each cut
    instead separates as much as one split can carry at the level aimed for, and the tree becomes a list of
    questions "does the traffic over this bottleneck surge?".
    """

    def __init__(self, conflict: Conflict, total: Total, aim: float) -> None:
        super().__init__(conflict, total)
        self._aim, self._slack = aim, _SLACK * (conflict.solved.bound - aim)
        self._tried: list[tuple[float, Solved]] = []

    def tasks(self) -> list[Task]:
        if self.threshold is not None:
            return [self.task(self.threshold, True, self._tried[-1][1] if self._tried else None)]
        # A cut that stays far from its aim is not worth a region.
        missed = self._deepest()[1].bound > self._aim + 2 * self._slack
        return [] if self.best or missed else [self.task(self._deepest()[0], False, None)]

    def learn(self, halves: Sequence[Solved]) -> None:
        [solved], threshold = halves, self.threshold
        if threshold is None:
            threshold, high = self._deepest()
            self.best = Division(self.total, threshold, self.width, solved, high)
            return
        self._tried.append((threshold, solved))
        gap = self._aim - self._slack / 2 - solved.bound
        done = abs(gap) <= self._slack / 2 or len(self._tried) == _SEPARATING_STEPS
        self.threshold = None if done else self.narrow(threshold, gap, self.slope(solved, True))

    def _deepest(self) -> tuple[float, Solved]:
        return min(self._tried, key=lambda tried: (round(max(tried[1].bound, self._aim), 8), tried[0]))
