"""The anytime loop: make the move that has shown the most gain for its work, and keep the best tree.

Work is counted by the LP solver, never by a clock, so the same input gives the same sequence of trees on any
machine. A time limit only decides where that sequence ends.

The constants below trade gain against time, and `benchmarks.tree_suite` measures both on a range of problems.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from splitwood.algorithms.hybrid.search.context import Context
from splitwood.algorithms.hybrid.search.grow import Grower
from splitwood.algorithms.hybrid.search.layout import Layout, soft_maximum
from splitwood.algorithms.hybrid.search.merge import merged
from splitwood.algorithms.hybrid.search.regrow import regrown
from splitwood.algorithms.hybrid.search.tune import Tuner
from splitwood.lp import WORK_A_SECOND

# How far below the bound a region still counts, in units of a doubling's gain. A growing tree keeps the
# first, as its worst regions are about to be cut. A full tree goes through all, and ends level.
_SOFTNESS = (0.6, 0.3, 0.1, 0.03, 0.01)
# Unless it has time to spend, it leaves each softness by this multiple of the work that growth took.
_LEVELLING_WORK = (1.5, 1.8, 2.0, 2.2, 2.4)
# While the tree can grow, another move goes first if it promises this part of what growth gains for its work.
# It is below 1 because the cuts to come build on what such a move has improved.
_BEFORE_GROWTH = 0.7
# In a full tree, a move is made if at its rate, doubling the work so far would add this part to the gain.
_WORTHWHILE = 0.03
# Work below this is too short to be worth saving.
_LEAST_WORK = 0.45 * WORK_A_SECOND
# Several conflicts can hold the bound at once, and it falls only when all are cut. Growth gives up at this
# many times the regions, with this many more, at which it last fell. Single pairs tie far more often than
# sums.
_PATIENCE, _PATIENCE_WITH_SINGLE_PAIRS, _TIES = 2, 8, 10
# A tree of fewer regions has few other shapes, and few regions that could share a split.
_FEW_REGIONS = 16
# Levelling may pass a limit on work by this factor.
_OVERRUN = 1.4
# How much of a move's record is its last use.
_MEMORY = 0.5
# A first step often runs into a kink, which the next ones know of.
_TUNING_STEPS = 3


class Move:
    """`gain` is what a use takes off the soft bound, in doublings, and `solves` its cost in LPs a region."""

    def __init__(self, make: Callable[[Layout, float], Layout], gain: float, solves: float) -> None:
        self.make, self.gain, self.solves = make, gain, solves
        self._hope, self._failed = gain, False

    @property
    def rate(self) -> float:
        return self.gain / self.solves

    def learn(self, gain: float, solves: float) -> None:
        # Two failures in a row retire a move until the tree changes.
        self.gain = 0.0 if self._failed and gain <= 0 else self.gain + _MEMORY * (max(gain, 0.0) - self.gain)
        self._failed = gain <= 0
        self.solves += _MEMORY * (max(solves, 1.0) - self.solves)

    def renew(self, part: float) -> None:
        """A `part` of the tree has changed, so the move may find something again."""
        self.gain += min(part, 1.0) * max(self._hope - self.gain, 0.0)


class Search:
    """Improves `layout`. A `patient` search has time to spend, and goes on for as long as anything helps."""

    def __init__(
        self, context: Context, layout: Layout, first_work: float, most_work: float, patient: bool
    ) -> None:
        self._context, self._goal, self._layout, self._patient = context, context.goal, layout, patient
        self._grower = Grower(context, first_work)
        self._stage, self._growth_solves = 0, 12.0
        # Each record starts high, so that the move is tried.
        self._tune = Move(partial(Tuner(context).tuned, steps=_TUNING_STEPS), gain=0.2, solves=_TUNING_STEPS)
        # A surge set has no other first cut to try, and its cells differ so much that merging starts cold.
        choice = 0.0 if context.on_surge_set else self._goal.regions / (self._goal.regions + _FEW_REGIONS)
        self._merge = Move(self._merged, gain=0.3 * choice, solves=10)
        self._regrow = Move(partial(regrown, context, self._grower), gain=0.5 * choice, solves=9)
        self._patience = _PATIENCE if self._goal.sums else _PATIENCE_WITH_SINGLE_PAIRS
        self._most_work = most_work - first_work
        self.ending: Literal["regions", "work", "stuck"] = "regions"

    def trees(self) -> Iterator[Layout]:
        """The tree after each move. Its bound may rise on the way, so the caller keeps the best."""
        worthwhile = _WORTHWHILE
        while True:
            before = self._layout.bound
            yield from self._growing()
            yield from self._levelling(worthwhile)
            if not self._patient or self._layout.bound >= before * (1 - 1e-6):
                return
            worthwhile /= 2
            for move in (self._tune, self._merge, self._regrow):
                move.renew(1.0)

    def _growing(self) -> Iterator[Layout]:
        self._stage, context = 0, self._context
        lowest, last_gain = self._layout.bound, len(self._layout.regions)
        while (regions := len(self._layout.regions)) < self._goal.regions:
            if context.work >= self._most_work:
                self.ending = "work"
                return
            move = max(self._tune, self._regrow, key=lambda move: move.rate)
            if regions > 2 and move.rate > _BEFORE_GROWTH / self._growth_solves:
                self._make(move)
            else:
                solves, grown = context.solves, self._grower.grow(self._layout, self._goal.regions)
                if grown.bound < lowest - 1e-3 * self._goal.doubling_gain(grown):
                    lowest, last_gain = grown.bound, regions
                if grown is self._layout or regions > self._patience * (last_gain + _TIES):
                    self.ending = "stuck"
                    return
                added, self._layout = len(grown.regions) - regions, grown
                self._growth_solves += _MEMORY * ((context.solves - solves) / added - self._growth_solves)
                for move in (self._tune, self._regrow):
                    move.renew(added / len(grown.regions))
            yield self._layout

    def _levelling(self, worthwhile: float) -> Iterator[Layout]:
        context, grown = self._context, max(self._context.work, _LEAST_WORK)
        for stage in range(len(_SOFTNESS) * bool(self._layout.branches)):
            self._stage = stage
            # Tuning for a lower softness gains about half of what the last one left uneven.
            self._tune.gain = _SOFTNESS[max(self._stage - 1, 0)] / 2
            most_work = math.inf if self._patient else _LEVELLING_WORK[stage] * grown
            while context.work < min(most_work, _OVERRUN * self._most_work):
                move = max(self._tune, self._merge, self._regrow, key=lambda move: move.rate)
                layout = self._layout
                solves = max(context.work, _LEAST_WORK) / (context.work or 1.0) * context.solves
                doubling = self._goal.doubling_gain(layout)
                promise = move.rate * doubling * solves / len(layout.regions)
                if promise <= worthwhile * max(self._goal.static - layout.bound, doubling):
                    break
                self._make(move)
                if self.ending == "regions":
                    # A move can leave a cell empty, which frees its region.
                    self._layout = self._grower.filled(self._layout, self._goal.regions)
                yield self._layout

    def _make(self, move: Move) -> None:
        context, before = self._context, self._layout
        softness = _SOFTNESS[self._stage] * self._goal.doubling_gain(before)
        work, usual = context.work, (context.work + 1) / (context.solves + 1)
        after = context.pruned(move.make(before, softness))
        gain = round(soft_maximum(before.bounds, softness) - soft_maximum(after.bounds, softness), 9)
        solves = (context.work - work) / usual / len(before.regions)
        move.learn(gain / self._goal.doubling_gain(before), solves)
        if gain > 0:
            self._layout = after
            if move is not self._tune:
                self._tune.renew(1.0)

    def _merged(self, layout: Layout, softness: float) -> Layout:
        """Merge, spread the loss over the tree, and spend the freed regions."""
        regions, tuner = len(layout.regions), Tuner(self._context)
        softest = _SOFTNESS[0] * self._goal.doubling_gain(layout)
        if len((fewer := merged(self._context, layout)).regions) == regions:
            return layout
        layout = self._grower.filled(tuner.tuned(fewer, softest, 2), regions)
        return tuner.tuned(layout, softness, 2)
