"""The default search: grow best-first, tune the thresholds, then merge regions and grow again."""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from splitwood.algorithms.hybrid.budget import Budget
from splitwood.algorithms.hybrid.growing import grow
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.merging import Merger
from splitwood.algorithms.hybrid.region_lp import RegionSolver, StoppedError
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.workers import Workers

# Smaller trees keep one leaf a region: they are the ones that people read.
_LEAST_REGIONS_TO_MERGE = 32
_ROUNDS_TO_SHARPEN_TWICE = 4
# All of these are in units of what twice the regions would gain. First, how far a merged region may
# exceed the bound, in the first round and the last; then the softness of successive tuning steps.
_MERGE_ALLOWANCE = (1.1, 0.3)
_WHILE_GROWING = (0.7, 0.7, 0.5, 0.3)
_AFTER_MERGING = (0.7, 0.7, 0.5, 0.5)
_AFTER_REGROWING = (0.5, 0.4, 0.3, 0.2)
_SHARPENING = (0.2, 0.15, 0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.01, 0.01)


class BestSearch:
    """`best` is always a whole tree within the limit on regions, and its bound never rises."""

    def __init__(
        self,
        start: Layout,
        workers: Workers,
        budget: Budget,
        goal: float,
        floor: float,
        report: Callable[[Layout, float], None],
    ) -> None:
        self.best = start.copy()
        self._layout, self._workers, self._budget = start, workers, budget
        self._regions, self._goal, self._floor, self._report = budget.regions, goal, floor, report
        self._tuner = Tuner(workers)
        self._bounds = {len(start.regions): start.bound}
        self._merging = budget.regions >= _LEAST_REGIONS_TO_MERGE and budget.rounds > 0
        self._share_of_growth = 1 / (1 + 0.5 * budget.rounds * self._merging)
        self._polished = 0.0

    def run(self) -> Layout:
        with contextlib.suppress(StoppedError):
            if self._grow_to_limit():
                if self._merging:
                    self._polish()
                if not self._sharpens_every_size():
                    self._sharpen(self._layout)
                if self._merging and self._budget.rounds >= _ROUNDS_TO_SHARPEN_TWICE:
                    self._sharpen(self.best)
        return self.best

    def _grow_to_limit(self) -> bool:
        """Nothing here depends on the limit, so a larger tree passes through every smaller one."""
        tuned = len(self._layout.regions)
        while self._unfinished() and (count := len(self._layout.regions)) < self._regions:
            milestone = 2 ** tuned.bit_length()
            size = count + 1 if self._sharpens_every_size() else min(self._regions, milestone)
            if not self._grow(size):
                return False
            self._bounds.setdefault(size, self._layout.bound)
            if self._sharpens_every_size():
                self._sharpen(self._layout)
            if size == milestone:
                tuned = size
                if self._budget.tune_while_growing and size > 2:
                    self._tune(_WHILE_GROWING)
        return self._unfinished()

    def _sharpens_every_size(self) -> bool:
        return self._budget.cheap and self._regions < _LEAST_REGIONS_TO_MERGE

    def _polish(self) -> None:
        rounds = self._budget.rounds
        for number, allowance in enumerate(np.linspace(*_MERGE_ALLOWANCE, rounds).tolist()):
            if not self._unfinished():
                return
            Merger(self._layout, self._workers, self._layout.bound + allowance * self._gain()).run()
            self._simplify()
            self._tune(_AFTER_MERGING)
            self._grow(self._regions)
            self._tune(_AFTER_REGROWING)
            self._grow(self._regions)
            self._polished = (number + 1) / (rounds + 1)

    def _sharpen(self, layout: Layout) -> None:
        """Tune a copy for the bound itself, rather than for the growth to come."""
        softness = _SHARPENING if self._budget.cheap else _SHARPENING[::3]
        if self._unfinished():
            for tuned in Tuner(self._workers).steps(layout, self._gain(), softness):
                self._consider(tuned)
                if not self._unfinished():
                    return

    def _unfinished(self) -> bool:
        return self.best.bound > self._goal

    def _grow(self, regions: int) -> bool:
        for _ in grow(self._layout, self._workers, self._budget.effort, regions, self._goal):
            self._consider(self._layout)
        return len(self._layout.regions) >= regions

    def _tune(self, softness: Sequence[float]) -> None:
        if not self._unfinished():
            return
        gain = self._gain()
        found = [self._layout]
        for layout in self._tuner.steps(self._layout, gain, softness):
            self._consider(layout)
            found.append(layout)
        self._layout = min(found, key=lambda layout: round(_soft_bound(layout, gain * softness[-1]), 8))
        self._simplify()

    def _simplify(self) -> None:
        layout = self._layout
        empty = [leaf for leaves, saddle in layout.regions.items() if saddle.bound <= 0 for leaf in leaves]
        simple, origins = layout.simplified(empty)
        changed = [new for new, old in origins.items() if simple.cells_of(new) != layout.cells_of(old)]
        saddles = self._workers.map(RegionSolver.solve, [simple.cells_of(leaves) for leaves in changed])
        simple.regions = {new: layout.regions[old] for new, old in origins.items()}
        simple.regions |= zip(changed, saddles, strict=True)
        self._layout = simple
        self._consider(simple)

    def _gain(self) -> float:
        """About how much twice the regions would lower the bound."""
        largest = max(self._bounds)
        sizes = [size for size in sorted(self._bounds) if 8 * size >= largest]
        doublings = math.log2(sizes[-1] / sizes[0])
        excess = self.best.bound - self._floor
        if not doublings:
            return 0.1 * excess
        before = self._bounds[sizes[0]] - self._floor
        shrinkage = (max(self._bounds[sizes[-1]] - self._floor, 0.0) / max(before, 1e-12)) ** (1 / doublings)
        return excess * min(max(1 - shrinkage, 0.01), 0.5)

    def _consider(self, layout: Layout) -> None:
        if len(layout.regions) <= self._regions and layout.bound < self.best.bound * (1 - 1e-9):
            self.best = layout.copy()
        grown = min(1.0, len(layout.regions) / self._regions)
        share = self._share_of_growth
        self._report(self.best, share * grown + (1 - share) * self._polished)


def _soft_bound(layout: Layout, soft: float) -> float:
    bounds = np.array([saddle.bound for saddle in layout.regions.values()])
    return float(bounds.max() + soft * np.log(np.exp((bounds - bounds.max()) / soft).sum()))
