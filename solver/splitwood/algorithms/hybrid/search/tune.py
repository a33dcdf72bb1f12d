"""The move that shifts all thresholds at once, now that the tree below each is known.

A cut is placed as if its halves were final. Once they have been cut again, another threshold is usually
better. Each region's LP gives the slope of its bound in every threshold; a step minimises a soft maximum of
those linear models, within a radius for each threshold that shrinks when it turns.
"""

from collections.abc import Container, Hashable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.search.context import Context
from splitwood.algorithms.hybrid.search.layout import Layout, soft_maximum
from splitwood.model import Floats

# In parts of a threshold's width.
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.05, 0.004, 0.2
# A bound has kinks; its last few linear models together see them.
_MODELS_KEPT = 4
# For each unit of its radius, a threshold's step changes no region's bound by more than this many times a
# doubling's gain, plus this many times the softness.
_STRIDE, _SOFT_STRIDE = 2.0, 25.0
# A region's bound as ``offset + slopes @ thresholds``, over the limits of its cells in turn.
_Model: TypeAlias = tuple[float, Floats]


class Tuner:
    """Remembers radii and models between steps, for the cuts and regions that are still there."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._strides: dict[Hashable, tuple[float, float]] = {}
        self._models: dict[Hashable, list[_Model]] = {}

    def tuned(self, layout: Layout, softness: float, steps: int) -> Layout:
        """The best of `layout` and the next `steps`."""
        found = [layout]
        for _ in range(steps):
            found.append(self.step(found[-1], softness))
        return min(found, key=lambda tree: round(soft_maximum(tree.bounds, softness), 9))

    def step(self, layout: Layout, softness: float, fixed: Container[int] = ()) -> Layout:
        """`layout` with all thresholds but the `fixed` ones moved. It may be worse."""
        if not layout.branches:
            return layout
        names = [(node, branch.total, branch.low) for node, branch in layout.branches.items()]
        radius, last = np.array([self._strides.get(name, (_FIRST_RADIUS, 0.0)) for name in names]).T
        heights, slopes = self._linearise(layout)
        steepest = np.full(len(radius), 1e-12)
        np.maximum.at(steepest, slopes.indices, np.abs(slopes.data))
        # High in the tree, a small part of the width is already much for the small cells below.
        stride = _STRIDE * self._context.goal.doubling_gain(layout) + _SOFT_STRIDE * softness
        widths = [branch.width * (node not in fixed) for node, branch in layout.branches.items()]
        reach = radius * np.minimum(widths, stride / steepest)
        slopes.data *= reach[slopes.indices] / softness
        move = _best_move(heights / softness, slopes)
        radius *= np.where(move * last < -0.05, 0.55, np.where(move * last > 0.5, 1.3, 1.0))
        strides = zip(radius.clip(_LEAST_RADIUS, _MOST_RADIUS).tolist(), move.tolist(), strict=True)
        self._strides = dict(zip(names, strides, strict=True))
        branches = {
            node: branch._replace(threshold=branch.threshold + shift)
            for (node, branch), shift in zip(layout.branches.items(), (move * reach).tolist(), strict=True)
        }
        moved = Layout(branches, {}, layout.root)
        return self._context.updated(moved, {leaves: leaves for leaves in layout.regions}, layout)

    def _linearise(self, layout: Layout) -> tuple[Floats, sparse.csr_array]:
        """One row for each model of each region: its present height, and its slope in each threshold."""
        place = {node: index for index, node in enumerate(layout.branches)}
        models: dict[Hashable, list[_Model]] = {}
        heights, columns, slopes = [], [], []
        for leaves, solved in layout.regions.items():
            limits = [limit for cell in layout.cells_of(leaves) for limit in cell.limits]
            signs, thresholds = np.array([(limit.sign, limit.threshold) for limit in limits]).T
            sources = np.array([place[source] for leaf in leaves for source in layout.sources[leaf]])
            now = signs * np.concatenate([cases.slopes for cases in solved.cases])
            newest = solved.bound - float(now @ thresholds), now
            name = leaves, tuple((limit.total, limit.high) for limit in limits)
            older = [model for model in self._models.get(name, ()) if model[0] != newest[0]]
            models[name] = [*older[1 - _MODELS_KEPT :], newest]
            for offset, own in models[name]:
                movable = np.abs(own) > 1e-9
                heights.append(min(solved.bound, offset + float(own @ thresholds)))
                columns.append(sources[movable])
                slopes.append(own[movable])
        self._models = models
        rows = np.concatenate(slopes), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        return np.array(heights), sparse.csr_array(rows, shape=(len(heights), len(layout.branches)))


def _best_move(heights: Floats, slopes: sparse.csr_array) -> Floats:
    """The move, from -1 to 1 for each threshold, with the least soft maximum of the models."""
    from scipy.optimize import minimize

    count, transposed = slopes.shape[1], slopes.T

    def objective(move: Floats) -> tuple[float, Floats]:
        # The small square keeps a threshold that matters to no region where it is.
        moved = heights + slopes @ move
        weights = np.exp(moved - moved.max())
        value = count * (moved.max() + np.log(weights.sum())) + 0.01 * move @ move
        return value, count * (transposed @ (weights / weights.sum())) + 0.02 * move

    limits = np.tile([-1.0, 1.0], (count, 1))
    found = minimize(objective, np.zeros(count), jac=True, bounds=limits, options={"maxiter": 50})
    # Rounded, so that noise in the last digits neither solves a region again nor changes the plan.
    move: Floats = np.round(found.x, 2)
    return move
