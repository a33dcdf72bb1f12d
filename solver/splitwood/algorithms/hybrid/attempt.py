"""One tree's way to the limit: grow, tune and reshape at each doubling, then let leaves share splits."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid.budget import LENDING_IN_PASSES, Budget
from splitwood.algorithms.hybrid.cutting import Effort
from splitwood.algorithms.hybrid.fine_tuning import FineTuner
from splitwood.algorithms.hybrid.growing import add_region, grow
from splitwood.algorithms.hybrid.layout import Layout
from splitwood.algorithms.hybrid.lending import lent
from splitwood.algorithms.hybrid.merging import Merger
from splitwood.algorithms.hybrid.record import Record
from splitwood.algorithms.hybrid.reshaping import reshaped
from splitwood.algorithms.hybrid.tuning import Tuner
from splitwood.algorithms.hybrid.updating import pruned
from splitwood.algorithms.hybrid.workers import Workers

_FEW_REGIONS, _LEAST_REGIONS_TO_RESHAPE = 8, 16
# The most leaves of a reshaped subtree, pass by pass. Unlike sizes let leaves meet other neighbours.
_SUBTREE_SIZES = (8, 4, 16, 6, 12, 3)
_STEPS_AFTER_RESHAPING = 3
# All the rest are in units of what twice the regions would gain. First, the heat of a doubling's first
# pass, and how far a merged region may exceed the mean bound in the first round and the last.
_HEAT = 0.3
_MERGE_ALLOWANCE = (1.5, 0.7)
# Then softness: a tree that will grow further can have some regions well above the others.
_WHILE_GROWING = (0.7, 0.7, 0.6, 0.6)
_WHILE_RESHAPING, _AT_THE_LIMIT = 0.7, 0.5
_AFTER_MERGING = (0.7, 0.7, 0.5, 0.5)
_AFTER_REGROWING = (0.5, 0.4, 0.3, 0.2)
_SHARPENING = (0.2, 0.15, 0.1, 0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.01, 0.01)
# The last passes, as subtree size and softness, move leaves to the few regions that hold the bound.
_LEVELLING = ((4, 0.4), (8, 0.3), (3, 0.25))
_LENDING, _COOLING = (0.25, 0.14, 0.07), 0.7
# Lending leaves a few regions stranded above the rest. Each round, and the end, has this part of the regions
# to spend on them, which merging frees beforehand, within this allowance.
_SPARE_A_ROUND, _ALLOWANCE_FOR_SPARES = 1 / 128, 0.9
_AFTER_THE_LAST_SPARES = (0.04, 0.04)
_SHARPENING_AFTER_LENDING = (0.03, 0.02, 0.02, 0.01, 0.01, 0.005, 0.005)


class Attempt:
    def __init__(self, start: Layout, workers: Workers, budget: Budget, record: Record) -> None:
        self._layout, self._workers, self._budget, self._record = start.copy(), workers, budget, record
        self._tuner = Tuner(workers)
        self._random = np.random.default_rng(budget.seed)
        self._size = len(start.regions)
        self._bounds = {self._size: start.bound}
        self._work = 0.0

    def grow_to(self, regions: int) -> bool:
        """Whether the tree got there with the goal still ahead. Each doubling on the way is refined."""
        budget = self._budget
        while self._size < regions and not self._record.reached:
            self._refine()
            milestone = 2 ** self._size.bit_length()
            size = self._size + 1 if budget.sharpens_every_size else min(regions, milestone)
            if not self._grow(size):
                return False
            self._size = size
            self._bounds.setdefault(size, self._layout.bound)
            if budget.sharpens_every_size:
                self._sharpen()
            if size == milestone and size > 2 and budget.tune_while_growing:
                self._tune(_WHILE_GROWING)
        return not self._record.reached

    def finish(self) -> None:
        budget = self._budget
        if not self.grow_to(budget.regions) or budget.sharpens_every_size:
            return
        if budget.lends:
            self._tuner = FineTuner(self._workers)
        self._refine()
        for allowance in np.linspace(*_MERGE_ALLOWANCE, budget.rounds).tolist():
            self._merge(allowance)
        for size, softness in _LEVELLING[: budget.passes]:
            self._reshape(size, softness)
        if budget.lends:
            self._lend()
        self._grow(self._size)
        self._sharpen()

    def lead_over(self, other: "Attempt") -> float:
        """How much better this tree is than another of its size, in doublings."""
        gain = other._gain()
        return round((other._layout.soft_bound(gain) - self._layout.soft_bound(gain)) / gain, 6)

    def _refine(self) -> None:
        """A pass costs in proportion to the regions, so the top of the tree gets twice as many."""
        budget = self._budget
        if self._size >= _LEAST_REGIONS_TO_RESHAPE:
            heats = np.linspace(0, _HEAT, budget.passes * (2 if 8 * self._size <= budget.regions else 1))
            for size, heat in zip(itertools.cycle(_SUBTREE_SIZES), heats[::-1].tolist(), strict=False):
                self._reshape(size, _WHILE_RESHAPING if self._size < budget.regions else _AT_THE_LIMIT, heat)

    def _reshape(self, size: int, softness: float, heat: float = 0.0) -> None:
        if self._record.reached:
            return
        self._layout = reshaped(
            self._layout,
            self._workers,
            self._effort(),
            size=size,
            regions=self._size,
            gain=self._gain(),
            softness=softness,
            heat=heat,
            random=self._random,
        )
        self._grow(self._size)
        self._tune([softness] * _STEPS_AFTER_RESHAPING)
        self._work += self._size

    def _merge(self, allowance: float) -> None:
        if self._record.reached:
            return
        self._join(allowance)
        for softness in (_AFTER_MERGING, _AFTER_REGROWING):
            self._tune(softness)
            self._grow(self._size)
        self._work += self._size

    def _lend(self) -> None:
        if self._record.reached:
            return
        spare, sums = math.ceil(_SPARE_A_ROUND * self._size), self._budget.effort.sums > 0
        regions = self._size - spare * (len(_LENDING) + 1)
        self._join(_ALLOWANCE_FOR_SPARES, regions)
        self._tune([_LENDING[0]] * _STEPS_AFTER_RESHAPING)
        for softness in _LENDING:
            if self._record.reached:
                return
            self._layout = lent(self._layout, self._workers, self._gain(), softness, sums)
            self._tune([softness] * 2)
            regions += spare
            self._spend(regions, [_COOLING * softness])
            self._work += LENDING_IN_PASSES * self._size / len(_LENDING)
        self._spend(self._size, _AFTER_THE_LAST_SPARES)

    def _spend(self, regions: int, softness: Sequence[float]) -> None:
        """Add regions up to `regions`, and tune after each."""
        for _ in range(regions - len(self._layout.regions)):
            if not self._record.reached:
                add_region(self._layout, self._workers, self._effort(), softness[0] * self._gain())
                self._tune(softness)

    def _join(self, allowance: float, least: int = 1) -> None:
        gain = self._gain()
        Merger(
            self._layout, self._workers, self._layout.soft_mean(0.3 * gain) + allowance * gain, least
        ).run()
        self._layout = pruned(self._layout, self._workers)

    def _sharpen(self) -> None:
        """Tune a copy for the bound itself, rather than for the growth to come."""
        if isinstance(self._tuner, FineTuner):
            steps = self._tuner.steps(self._layout, self._gain(), _SHARPENING_AFTER_LENDING)
        else:
            softness = _SHARPENING if self._budget.cheap else _SHARPENING[1::3]
            steps = Tuner(self._workers).steps(self._layout, self._gain(), softness)
        while not self._record.reached and (tuned := next(steps, None)):
            self._offer(tuned)

    def _effort(self) -> Effort:
        effort = self._budget.effort
        if not effort.exploring:
            return effort
        # The first few cuts know no sums yet, and what they find serves the whole tree.
        breadth = effort.exploring * (3 if self._size < _FEW_REGIONS else 1)
        return replace(effort, known=self._layout.sums, exploring=breadth)

    def _grow(self, regions: int) -> bool:
        for _ in grow(self._layout, self._workers, self._effort(), regions, self._record.goal):
            self._offer(self._layout)
        return len(self._layout.regions) >= regions

    def _tune(self, softness: Sequence[float]) -> None:
        if self._record.reached:
            return
        gain, found = self._gain(), [self._layout]
        for layout in self._tuner.steps(self._layout, gain, softness):
            self._offer(layout)
            found.append(layout)
        best = min(found, key=lambda layout: round(layout.soft_bound(gain * softness[-1]), 8))
        self._layout = pruned(best, self._workers)
        self._offer(self._layout)

    def _gain(self) -> float:
        """About how much twice the regions would lower the bound."""
        floor = self._budget.effort.floor
        sizes = [size for size in sorted(self._bounds) if 8 * size >= self._size]
        doublings = math.log2(sizes[-1] / sizes[0])
        excess = max(min(self._layout.bound, self._bounds[sizes[-1]]) - floor, 1e-9)
        if not doublings:
            return 0.1 * excess
        before, after = (max(self._bounds[size] - floor, 1e-12) for size in (sizes[0], sizes[-1]))
        return excess * min(max(1 - (after / before) ** (1 / doublings), 0.01), 0.5)

    def _offer(self, layout: Layout) -> None:
        self._record.offer(layout, self._budget.part_done(len(layout.regions), self._work))
