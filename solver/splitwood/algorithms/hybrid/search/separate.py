"""Cutting a cell of a surge set.

Surges share a budget, so a cell in which one group of pairs surges is easy: little is left for the others.
Halving gains nothing there, because the half without that surge is as hard as before. Each cut instead
separates as much as one split can carry at the level aimed for, and the tree becomes a list of questions
"does the traffic over this bottleneck surge?".
"""

from collections.abc import Sequence

import numpy as np

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.candidates import Conflict
from splitwood.algorithms.hybrid.search.threshold import Bracket, Division
from splitwood.programs.polyhedron import Total

_STEPS = 3
# A cut within this part of the way from the aim to the cell's own bound is deep enough.
_SLACK = 0.2
# A group is the pairs whose surge loads an arc by at least one of these shares of the heaviest.
_SHARES = (0.7, 0.95, 0.3)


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
            found[
                Total((int(np.argmax(np.round(weights * (matrices[index] - matrices.min(axis=0)), 9))),))
            ] = None
    return [total for total in found if conflict.spread(total)][:count]


def easiest_rest(cut: Division) -> tuple[float, int]:
    """Orders cuts by the bound of what they leave, and then by how many pairs they take."""
    return round(cut.low.bound, 6), -len(cut.total.pairs)


class Separation(Bracket):
    """Looks for the lowest threshold whose high half keeps about `aim`, and then solves the low half."""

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
        done = abs(gap) <= self._slack / 2 or len(self._tried) == _STEPS
        self.threshold = None if done else self.narrow(threshold, gap, self.slope(solved, True))

    def _deepest(self) -> tuple[float, Solved]:
        return min(self._tried, key=lambda tried: (round(max(tried[1].bound, self._aim), 8), tried[0]))
