"""Moving all thresholds at once, now that the tree below each is known.

A cut is chosen as if its halves were final. Once they have been cut again, another threshold is
usually better. Each region's LP gives the slope of its bound in every threshold; a step minimises a
soft maximum of those linear models, within a radius for each threshold that shrinks when it turns.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats

_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.08, 0.02, 0.2
# A bound has kinks; its last few linear models together see them.
_MODELS_KEPT = 3
# With no softness, a threshold's first step changes no region's bound by more than this part of the gain.
_STRIDE = 0.15

_Model = tuple[float, list[int], list[float]]


class Tuner:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._radius: dict[int, float] = {}

    def steps(self, layout: Layout, gain: float, softness: Sequence[float]) -> Iterator[Layout]:
        """One solved layout for each of `softness`: how far below the bound a region still counts.

        Softness is in units of `gain`, which is about what twice the regions would take off the bound.
        """
        nodes = list(layout.branches)
        place = {node: index for index, node in enumerate(nodes)}
        width = np.array([layout.branches[node].width for node in nodes])
        known = np.array([self._radius.get(node, _FIRST_RADIUS) for node in nodes])
        radius, last = known.clip(min=_LEAST_RADIUS), np.zeros(len(nodes))
        models: dict[Leaves, list[_Model]] = {leaves: [] for leaves in layout.regions}
        for soft in (part * gain for part in softness) if nodes else ():
            thresholds = np.array([layout.branches[node].threshold for node in nodes])
            for leaves, kept in models.items():
                kept[:] = [*kept[1 - _MODELS_KEPT :], _linearise(layout, leaves, place, thresholds)]
            steepest = np.full(len(nodes), 1e-12)
            for kept in models.values():
                for _, columns, slopes in kept:
                    np.maximum.at(steepest, columns, np.abs(slopes))
            # High in the tree, a small part of the width is already much for the small cells below.
            reach = np.minimum(
                radius * width, (_STRIDE * gain + 2 * soft) / steepest * radius / _FIRST_RADIUS
            )
            move = _best_move(layout, models, thresholds, reach, soft)
            layout = self._solved(layout, dict(zip(nodes, (thresholds + move * reach).tolist(), strict=True)))
            radius *= np.where(move * last < -0.05, 0.55, np.where(move * last > 0.5, 1.3, 1.0))
            radius, last = radius.clip(max=_MOST_RADIUS), move
            self._radius = dict(zip(nodes, radius.tolist(), strict=True))
            yield layout

    def _solved(self, layout: Layout, thresholds: dict[int, float]) -> Layout:
        moved = layout.moved(thresholds)
        changed = [leaves for leaves in layout.regions if moved.cells_of(leaves) != layout.cells_of(leaves)]
        saddles = self._workers.map(RegionSolver.solve, [moved.cells_of(leaves) for leaves in changed])
        moved.regions = layout.regions | dict(zip(changed, saddles, strict=True))
        return moved


def _linearise(layout: Layout, leaves: Leaves, place: dict[int, int], thresholds: Floats) -> _Model:
    saddle = layout.regions[leaves]
    columns, slopes = [], []
    for leaf, reply in zip(leaves, saddle.replies, strict=True):
        for limit, source, slope in zip(
            layout.cells[leaf].limits, layout.sources[leaf], reply.slopes, strict=True
        ):
            if slope > 1e-9:
                columns.append(place[source])
                slopes.append(limit.sign * slope)
    return saddle.bound - float(thresholds[columns] @ slopes), columns, slopes


def _best_move(
    layout: Layout, models: dict[Leaves, list[_Model]], thresholds: Floats, reach: Floats, soft: float
) -> Floats:
    """Each threshold's move, as a part of its `reach` from -1 to 1."""
    from scipy.optimize import minimize

    flat = [model for kept in models.values() for model in kept]
    columns = np.array([column for model in flat for column in model[1]], dtype=np.intp)
    slopes = np.array([slope for model in flat for slope in model[2]], dtype=np.float64)
    ends = np.cumsum([0, *(len(model[1]) for model in flat)])
    matrix = sparse.csr_array((slopes, columns, ends), shape=(len(flat), len(reach)))
    now = np.array([layout.regions[leaves].bound for leaves, kept in models.items() for _ in kept])
    level = np.minimum(now, np.array([model[0] for model in flat]) + matrix @ thresholds) / soft
    matrix = matrix @ sparse.diags_array(reach / soft)
    transposed = matrix.T.tocsr()

    def soft_maximum(move: Floats) -> tuple[float, Floats]:
        heights = level + matrix @ move
        weights = np.exp(heights - heights.max())
        value = len(move) * (heights.max() + np.log(weights.sum())) + 0.01 * move @ move
        return value, len(move) * (transposed @ (weights / weights.sum())) + 0.02 * move

    limits = np.tile([-1.0, 1.0], (len(reach), 1))
    found = minimize(soft_maximum, np.zeros(len(reach)), jac=True, bounds=limits, options={"maxiter": 50})
    # Rounded, so that noise in the last digits neither re-solves a region nor changes the plan.
    move: Floats = np.round(found.x, 2)
    return move
