"""The default search: grow best-first, tune the thresholds, then overgrow and merge."""

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from splitwood.algorithms.hybrid.budget import Budget
from splitwood.algorithms.hybrid.growing import grow
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.merging import Merger
from splitwood.algorithms.hybrid.region_lp import RegionSolver, StoppedError
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.workers import Workers

# Smaller trees keep one leaf a region: they are the ones that people read.
LEAST_REGIONS_TO_MERGE = 32
OVERGROWTH = (0.3, 0.3, 0.2, 0.1)
# Softness of successive tuning steps, in units of what twice the regions would gain.
_WHILE_GROWING = (0.7, 0.7, 0.5, 0.3)
_AFTER_MERGING = (0.5, 0.3, 0.2)
_LAST = (0.15, 0.1, 0.07, 0.05, 0.03, 0.02)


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
        self._share_of_growth, self._done = 1.0, 0.0

    def run(self) -> Layout:
        merging = self._regions >= LEAST_REGIONS_TO_MERGE
        self._share_of_growth = 1 / (1 + 0.5 * self._budget.rounds) if merging else 1.0
        with contextlib.suppress(StoppedError):
            while self._unfinished() and len(self._layout.regions) < self._regions:
                size = min(self._regions, 2 ** len(self._layout.regions).bit_length())
                if not self._grow(size):
                    return self.best
                self._bounds[size] = self._layout.bound
                if self._budget.tune_while_growing and size.bit_count() == 1:
                    self._tune(_WHILE_GROWING)
            if merging:
                self._polish(np.linspace(0.3, 0.1, self._budget.rounds).tolist())
        return self.best

    def _polish(self, overgrowth: Sequence[float]) -> None:
        for number, factor in enumerate(overgrowth):
            if not self._unfinished():
                return
            Merger(self._layout, self._workers, self._layout.bound + factor * self._gain()).run()
            self._simplify()
            self._tune(_AFTER_MERGING[:2])
            self._grow(self._regions)
            self._tune(_AFTER_MERGING)
            self._done = (number + 1) / (len(overgrowth) + 1)
        self._layout = self.best.copy()
        self._tune(_LAST, caution=0.3)

    def _unfinished(self) -> bool:
        return self.best.bound > self._goal

    def _grow(self, regions: int) -> bool:
        for _ in grow(self._layout, self._workers, self._budget.effort, regions, self._goal):
            self._consider(self._layout)
        return len(self._layout.regions) >= regions

    def _tune(self, softness: Iterable[float], caution: float = 1.0) -> None:
        if not self._unfinished():
            return
        steps = [part * self._gain() for part in softness]
        found = [self._layout]
        for layout in self._tuner.steps(self._layout, steps, caution):
            self._consider(layout)
            found.append(layout)
        self._layout = min(found, key=lambda layout: round(_soft_bound(layout, steps[-1]), 8))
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
        sizes = sorted(self._bounds)[-4:]
        doublings = math.log2(sizes[-1] / sizes[0])
        excess = self.best.bound - self._floor
        if not doublings:
            return 0.1 * excess
        before = self._bounds[sizes[0]] - self._floor
        shrinkage = (max(self._bounds[sizes[-1]] - self._floor, 0.0) / before) ** (1 / doublings)
        return excess * min(max(1 - shrinkage, 0.01), 0.5)

    def _consider(self, layout: Layout) -> None:
        if len(layout.regions) <= self._regions and layout.bound < self.best.bound * (1 - 1e-9):
            self.best = layout.copy()
        grown = min(1.0, len(layout.regions) / self._regions)
        share = self._share_of_growth
        self._report(self.best, share * grown + (1 - share) * self._done)


def _soft_bound(layout: Layout, soft: float) -> float:
    bounds = np.array([saddle.bound for saddle in layout.regions.values()])
    return float(bounds.max() + soft * np.log(np.exp((bounds - bounds.max()) / soft).sum()))
