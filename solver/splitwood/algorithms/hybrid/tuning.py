"""Moving all thresholds at once, now that the tree below each is known.

A cut is chosen as if its halves were final. Once they have been cut again, another threshold is
usually better. Each region's LP gives the slope of its bound in every threshold; a step minimises a
soft maximum of those linear models, within a radius for each threshold that shrinks when it turns.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.layout import ABOVE, Layout
from splitwood.algorithms.hybrid.updating import solved
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats

_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.05, 0.008, 0.2
# A bound has kinks; its last few linear models together see them.
_MODELS_KEPT = 4
# For each unit of its radius, a threshold's step changes no region's bound by more than this many
# gains, plus this many times the softness.
_STRIDE, _SOFT_STRIDE = 1.9, 25.0
_FEW_THRESHOLDS = 32


class _Model(NamedTuple):
    """A region's bound as ``offset + slopes @ thresholds``, over the limits of its cells in turn."""

    offset: float
    slopes: Floats


class Tuner:
    """Remembers radii and models between calls, for the cuts and regions that are still there."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._strides: dict[Hashable, tuple[float, float]] = {}
        self._models: dict[Hashable, list[_Model]] = {}

    def steps(self, layout: Layout, gain: float, softness: Iterable[float]) -> Iterator[Layout]:
        """One solved layout for each of `softness`: how far below the bound a region still counts.

        Softness is in units of `gain`, which is about what twice the regions would take off the bound.
        """
        if not layout.branches:
            return
        names = [(node, branch.pairs, branch.low) for node, branch in layout.branches.items()]
        radius, last = np.array([self._strides.get(name, (_FIRST_RADIUS, 0.0)) for name in names]).T
        radius = radius.clip(min=_LEAST_RADIUS)
        for soft in (part * gain for part in softness):
            move, reach = self._step(layout, radius, gain, soft)
            moved = layout.moved(dict(zip(layout.branches, (move * reach).tolist(), strict=True)))
            layout = solved(moved, {leaves: leaves for leaves in layout.regions}, layout, self._workers)
            radius = radius * np.where(move * last < -0.05, 0.55, np.where(move * last > 0.5, 1.3, 1.0))
            radius, last = radius.clip(max=_MOST_RADIUS), move
            self._strides = dict(zip(names, zip(radius.tolist(), last.tolist(), strict=True), strict=True))
            yield layout

    def _step(self, layout: Layout, radius: Floats, gain: float, soft: float) -> tuple[Floats, Floats]:
        """For each threshold, its move from -1 to 1, and how far a whole move takes it."""
        heights, slopes = self._linearise(layout)
        steepest = np.full(len(radius), 1e-12)
        np.maximum.at(steepest, slopes.indices, np.abs(slopes.data))
        # High in the tree, a small part of the width is already much for the small cells below.
        reach = radius * np.minimum(layout.widths, (_STRIDE * gain + _SOFT_STRIDE * soft) / steepest)
        slopes.data *= reach[slopes.indices] / soft
        return _best_move(heights / soft, slopes), reach

    def _linearise(self, layout: Layout) -> tuple[Floats, sparse.csr_array]:
        """One row for each model of each region: its present height, and its slope in each threshold."""
        place = {node: index for index, node in enumerate(layout.branches)} | {ABOVE: -1}
        models: dict[Hashable, list[_Model]] = {}
        heights, columns, slopes = [], [], []
        for leaves, saddle in layout.regions.items():
            limits = [limit for cell in layout.cells_of(leaves) for limit in cell.limits]
            signs, thresholds = np.array([(limit.sign, limit.threshold) for limit in limits]).T
            sources = np.array([place[source] for leaf in leaves for source in layout.sources[leaf]])
            now = signs * np.concatenate([reply.slopes for reply in saddle.replies])
            newest = _Model(saddle.bound - float(now @ thresholds), now)
            name = leaves, tuple((limit.pairs, limit.high) for limit in limits)
            older = [model for model in self._models.get(name, ()) if model.offset != newest.offset]
            models[name] = [*older[1 - _MODELS_KEPT :], newest]
            for model in models[name]:
                movable = (np.abs(model.slopes) > 1e-9) & (sources >= 0)
                heights.append(min(saddle.bound, model.offset + float(model.slopes @ thresholds)))
                columns.append(sources[movable])
                slopes.append(model.slopes[movable])
        self._models = models
        rows = np.concatenate(slopes), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        return np.array(heights), sparse.csr_array(rows, shape=(len(heights), len(layout.branches)))


def _best_move(heights: Floats, slopes: sparse.csr_array) -> Floats:
    """The move, from -1 to 1 for each threshold, with the least soft maximum of the models."""
    from scipy.optimize import minimize

    count = slopes.shape[1]
    matrix = slopes.toarray() if count <= _FEW_THRESHOLDS else slopes
    transposed = matrix.T

    def soft_maximum(move: Floats) -> tuple[float, Floats]:
        moved = heights + matrix @ move
        weights = np.exp(moved - moved.max())
        value = count * (moved.max() + np.log(weights.sum())) + 0.01 * move @ move
        return value, count * (transposed @ (weights / weights.sum())) + 0.02 * move

    limits = np.tile([-1.0, 1.0], (count, 1))
    found = minimize(soft_maximum, np.zeros(count), jac=True, bounds=limits, options={"maxiter": 50})
    # Rounded, so that noise in the last digits neither re-solves a region nor changes the plan.
    move: Floats = np.round(found.x, 2)
    return move
