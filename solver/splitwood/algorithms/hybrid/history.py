"""Fitting a finished tree to measured traffic."""

import contextlib
from collections import Counter

import numpy as np

from splitwood.algorithms.hybrid import fitting
from splitwood.algorithms.hybrid.home import find_home
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import StoppedError
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats, Traffic
from splitwood.running.monitor import Monitor

_MOST_RESIDENTS = 4000
_LEAST_SHARE_FOR_A_HOME = 0.25


class HistoryFit:
    """`splits` gains each region of `layout` once it is fitted, with its worst case within `level`."""

    def __init__(self, layout: Layout, history: Traffic, level: float, workers: Workers) -> None:
        self.layout = layout
        self.splits: dict[Leaves, Floats] = {}
        self._history, self._level, self._workers = history, level, workers
        self._space = workers.solver.space
        self._sampler = fitting.Sampler(self._space, history)

    def run(self, make_home: bool, monitor: Monitor) -> None:
        if self._sampler.is_empty:
            return
        with contextlib.suppress(StoppedError):
            if make_home:
                self._make_home()
        tree, regions = self.layout.tree(self._space.unit)
        samples = dict(zip(regions, self._sampler.by_region(tree, len(regions)), strict=True))
        waiting = sorted(
            (key for key in samples if key not in self.splits), key=lambda key: -samples[key].share
        )
        with contextlib.suppress(StoppedError):
            while batch := waiting[: self._workers.count]:
                tasks = [
                    (
                        self.layout.cells_of(leaves),
                        self.layout.regions[leaves].split,
                        self._level,
                        samples[leaves],
                    )
                    for leaves in batch
                ]
                self.splits |= zip(batch, self._workers.map(fitting.fit, tasks), strict=True)
                del waiting[: len(batch)]
                monitor.progress(len(regions), self.layout.bound, 1 - len(waiting) / len(regions))
        if waiting:
            share = sum(samples[leaves].share for leaves in waiting)
            monitor.note(
                f"stopped before {len(waiting):,} of {len(regions):,} regions, which hold {share:.0%} of the "
                "history, were fitted to it; they keep the split with the least worst case"
            )

    def _make_home(self) -> None:
        layout, space = self.layout, self._space
        rates = self._history.for_pairs(space.table.pairs)
        rates = rates[fitting.spread(len(rates), _MOST_RESIDENTS)]
        tree, regions = layout.tree(space.unit)
        nodes = layout.in_order()
        leaf_of = np.array([nodes[tree.walk(matrix)[1]] for matrix in rates])
        leaf, count = Counter(leaf_of.tolist()).most_common(1)[0]
        if count < _LEAST_SHARE_FOR_A_HOME * len(rates):
            return
        index = next(index for index, leaves in enumerate(regions) if leaf in leaves)
        leaves, saddle = regions[index], layout.regions[regions[index]]
        sample = self._sampler.by_region(tree, len(regions))[index]
        task = (layout.cells[leaf], saddle.split, self._level, sample, rates[leaf_of == leaf] / space.unit)
        if (home := self._workers.map(find_home, [task])[0]) is None:
            return
        # The fenced-off leaves are fitted as the one cell that they came from, which is far cheaper.
        rest = tuple(other for other in leaves if other != leaf)
        if home.fences:
            whole = (layout.cells_of(leaves), saddle.split, self._level, self._sampler.typical())
            outer = self._workers.map(fitting.fit, [whole])[0]
        layout = self.layout = layout.copy()
        del layout.regions[leaves]
        for fence in home.fences:
            leaf, beyond = layout.cut(leaf, fence.pairs, fence.threshold, fence.threshold)
            rest += (beyond,)
        layout.regions[leaf,], self.splits[leaf,] = saddle, home.split
        if rest:
            layout.regions[rest] = saddle
        if home.fences:
            self.splits[rest] = outer
