"""The traffic that a region's split must carry while the estimate lags behind. `model.live` defines drift."""

import contextlib
from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import StoppedError
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Limit, Polyhedron, Space, Total
from splitwood.programs.worst_case import Adversary


class Drift:
    """Traffic may rise by `share` above an estimate, which may lie `hysteresis` beyond its cell.

    On a plain surge set the estimate is raised to the base, which is then the `start` of every rate.
    """

    def __init__(self, space: Space, share: float, hysteresis: float) -> None:
        self.share, self.hysteresis, self._space = share, hysteresis, space
        surge = space.traffic_set.surge
        self.ranges = surge.arrays[1] / space.unit if surge else space.reach.copy()
        if not surge:
            # The most that each pair can send alone. When time runs out, the others keep their upper limit.
            adversary = Adversary(space)
            with contextlib.suppress(StoppedError):
                for pair in range(space.pair_count):
                    self.ranges[pair] = max(adversary.rate(pair), 0.0)
        self.clamped = space.traffic_set.plain_surge is not None
        self.start = surge.arrays[0] / space.unit if surge and self.clamped else np.zeros(space.pair_count)

    def margin(self, total: Total, threshold: float) -> float:
        """How far `total` can be past `threshold`, by hysteresis and drift, while a split stays."""
        rise = self.share * (self.ranges[list(total.pairs)] * (total.weights or 1.0)).max()
        return float(rise) + self._band(total, threshold)

    def widened(self, cell: Cell) -> Cell:
        """`cell` with every cut moved out by the hysteresis and the drift.

        On a plain surge set this holds all the traffic that the cell's split can meet. Elsewhere it is a
        guide for the search, and `adversary` has the last word.
        """
        return _eased(cell, self.margin)

    def adversary(self, cell: Cell) -> Adversary:
        """The adversary that picks an estimate and true traffic. Its rates count from `start`."""
        normals, limits = _eased(cell, self._band).rows(self._space.pair_count)
        build = self._above_the_base if self.clamped else self._two_matrices
        return Adversary(self._space, *build(sparse.csr_array(normals), limits - normals @ self.start))

    def _band(self, total: Total, threshold: float) -> float:
        return self.hysteresis * abs(threshold - float(total.of(self.start)))

    def _above_the_base(self, cuts: sparse.csr_array, limits: Floats) -> tuple[Polyhedron, Floats]:
        """Each pair has three shares of its surge: in both matrices, in the estimate only, and true only."""
        surge, count = self._space.traffic_set.surge, self._space.pair_count
        assert surge is not None
        size, ones, each = sparse.diags_array(self.ranges), np.ones((1, count)), sparse.eye_array(count)
        blocks = [
            [ones, ones, None],
            [ones, None, ones],
            [None, None, ones],
            [cuts @ size, cuts @ size, None],
        ]
        right = [np.array([surge.budget, surge.budget, self.share]), limits]
        if surge.budget > 1:
            blocks += [[each, each, None], [each, None, each]]
            right.append(np.ones(2 * count))
        rates = sparse.hstack([size, 0 * size, size], format="csr")
        matrix, owner = sparse.block_array(blocks, format="csr"), np.tile(np.arange(count), 3)
        return Polyhedron(rates, matrix, np.concatenate(right), owner), np.ones(3 * count)

    def _two_matrices(self, cuts: sparse.csr_array, limits: Floats) -> tuple[Polyhedron, Floats]:
        """The columns of the true matrix, those of the estimate, and each pair's share of the drift."""
        whole, count, ranged = self._space.whole, self._space.pair_count, np.flatnonzero(self.ranges)
        blocks = [
            [whole.matrix, None, None],
            [None, whole.matrix, None],
            [None, cuts @ whole.rates, None],
            [whole.rates[ranged], -whole.rates[ranged], -sparse.diags_array(self.ranges).tocsr()[ranged]],
            [None, None, np.ones((1, count))],
        ]
        right = np.concatenate([whole.limits, whole.limits, limits, np.zeros(len(ranged)), [self.share]])
        rates = sparse.hstack(
            [whole.rates, sparse.csr_array((count, len(whole.owner) + count))], format="csr"
        )
        owner = np.concatenate([whole.owner, whole.owner, np.arange(count)])
        peaks = np.concatenate([self._space.peaks, self._space.peaks, np.full(count, self.share)])
        return Polyhedron(rates, sparse.block_array(blocks, format="csr"), right, owner), peaks


def _eased(cell: Cell, margin: Callable[[Total, float], float]) -> Cell:
    moved = [limit.threshold + limit.sign * margin(limit.total, limit.threshold) for limit in cell.limits]
    return Cell(tuple(Limit(old.total, at, old.high) for old, at in zip(cell.limits, moved, strict=True)))
