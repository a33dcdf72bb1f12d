"""The fit by gradient descent, for a surge set with too many paths for a linear program.

Each maximum is smoothed (log-sum-exp), ever less as the descent goes on, and each pair's ratios are the
softmax of free parameters, moved by Adam (Kingma and Ba). The result is near the optimum but not at it. Its
onset bound and its cost are computed exactly, and a limit on either is met exactly, by mixing with a split
that keeps it.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import Flags, check_stop
from splitwood.model import Floats, PathTable, Region, Surge
from splitwood.programs.optimum import unit_utilisation
from splitwood.programs.ordinary.sample import TIE_BREAK, Sample, Stretch
from splitwood.programs.worst_case import worst_on_surge

_STEPS = 1500
# Both move geometrically from the first value to the second.
_STEP_SIZES, _SHARPNESS = (0.3, 0.002), (10.0, 500.0)
# Adam's memory of the gradient and of its square.
_MOMENTUM, _SCALE_MEMORY = 0.9, 0.99
# A limit's multiplier changes by this many times the share by which it is missed, and at most by the second.
_PULL, _MOST_PULL = 3.0, 0.05
# While the maxima are still smooth a limit may be out of reach, and its multiplier must not run away.
_MOST_MULTIPLIER = 300.0
# The descent aims this far inside a limit, since mixing to meet it would cost more.
_MARGIN = 3e-3
# A softmax never reaches zero, and no group has a bucket for less than this.
_LEAST_RATIO = 1e-3
# A path's parameter sinks no further than this below its pair's best, so that the path can come back.
_DEEPEST = 8.0

# An aim's value, and the gradient of its smoothed form by the slopes, at a given sharpness.
Aim = Callable[[Floats, float], tuple[float, Floats]]


class Descent:
    """Aims are functions of the slopes. Only the `allowed` paths carry traffic."""

    def __init__(self, table: PathTable, surge: Surge, allowed: Flags | None = None) -> None:
        self._start = np.zeros(len(table.paths)) if allowed is None else np.where(allowed, 0.0, -np.inf)
        self._table, self._surge = table, surge
        usage = (unit_utilisation(table) / table.network.capacities.max()).tocoo()
        count = len(table.pairs)
        # One slope for each arc and each pair that can cross it: the utilisation that 1 bit/s causes.
        keys, entries = np.unique(
            usage.row.astype(np.intp) * count + table.pair_of_path[usage.col], return_inverse=True
        )
        self._slopes = sparse.csr_array((usage.data, (entries, usage.col)))
        self._arcs, self._pairs = np.divmod(keys, count)
        self._arc_count = len(table.network.capacities)
        self._row_starts = np.searchsorted(self._arcs, np.arange(self._arc_count + 1))
        self._base, self._reach = surge.arrays[0][self._pairs], surge.budget * surge.arrays[1][self._pairs]

    def judged(self, split: Floats) -> Region:
        return Region(split, worst_on_surge(self._table, self._surge, split))

    def onset(self, slopes: Floats, sharpness: float) -> tuple[float, Floats]:
        loads = self._base_loads(slopes)[self._arcs] + slopes * self._reach
        weights = _softmax(loads, sharpness)
        by_arc = np.bincount(self._arcs, weights, self._arc_count)
        return float(loads.max()), by_arc[self._arcs] * self._base + weights * self._reach

    def cost_on(self, sample: Sample) -> Aim:
        matrices = np.ascontiguousarray(sample.matrices.T)
        rates = matrices[self._pairs]

        def cost(slopes: Floats, sharpness: float) -> tuple[float, Floats]:
            shape = (self._arc_count, len(matrices))
            loads = sparse.csr_array((slopes, self._pairs, self._row_starts), shape=shape) @ matrices
            weights = (_softmax(loads, sharpness) + TIE_BREAK / len(loads)) * sample.weights
            gradient = np.einsum("ij,ij->i", weights[self._arcs], rates)
            return float(loads.max(axis=0) @ sample.weights), gradient

        return cost

    def minimise(
        self, aim: Aim, limited: Aim | None = None, limit: float = math.inf, stretch: Stretch | None = None
    ) -> Floats:
        """A split with a low `aim`, and with the aim `limited` close to `limit` or below it."""
        table, multiplier, on_stretch = self._table, 1.0, TIE_BREAK
        parameters, (mean, square) = self._start.copy(), np.zeros((2, len(table.paths)))
        schedule = zip(np.geomspace(*_STEP_SIZES, _STEPS), np.geomspace(*_SHARPNESS, _STEPS), strict=True)
        for step, (size, sharpness) in enumerate(schedule, 1):
            check_stop()
            split = table.normalise(np.exp(parameters))
            slopes = self._slopes @ split
            by_slope = aim(slopes, sharpness)[1]
            if limited:
                value, pull = limited(slopes, sharpness)
                multiplier = _pulled(multiplier, value / limit, 1 / _MOST_MULTIPLIER)
                by_slope = (by_slope + multiplier * pull) / (1 + multiplier)
            # Any arc that the base overloads pushes back as hard as the aim itself.
            by_slope += (self._base_loads(slopes) > 1)[self._arcs] * self._base
            by_ratio = self._slopes.T @ by_slope
            if stretch:
                on_stretch = _pulled(on_stretch, float(stretch.costs @ split) / stretch.most, TIE_BREAK)
                by_ratio += on_stretch * stretch.costs
            gradient = split * (by_ratio - table.pair_sums(split * by_ratio)[table.pair_of_path])
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SCALE_MEMORY) * (gradient**2 - square)
            parameters -= size * mean / (np.sqrt(square / (1 - _SCALE_MEMORY**step)) + 1e-12)
            parameters -= np.maximum.reduceat(parameters, table.starts)[table.pair_of_path]
            parameters = np.maximum(parameters, -_DEEPEST) + self._start
        split = table.normalise(np.exp(parameters))
        split = table.normalise(np.where(split < _LEAST_RATIO, 0.0, split))
        if stretch is None:
            return split
        shortest = stretch.shortest(table, self._start == 0)
        length, least = (float(stretch.costs @ each) for each in (split, shortest))
        return _mix_within(stretch.most, split, length, shortest, least)

    def _base_loads(self, slopes: Floats) -> Floats:
        return np.bincount(self._arcs, slopes * self._base, self._arc_count).astype(np.float64)


class DescentFit:
    """The same questions as `ExactFit` answers. `static` is the safest split known."""

    def __init__(self, descent: Descent, sample: Sample, static: Region, stretch: Stretch) -> None:
        self._descent, self._sample, self._static = descent, sample, static
        self._cost, self._stretch = descent.cost_on(sample), stretch

    def cheapest(self, cap: float) -> Region:
        descent, static = self._descent, self._static
        found = descent.minimise(self._cost, descent.onset if cap < math.inf else None, cap, self._stretch)
        split = _mix_within(cap, found, descent.judged(found).bound, static.split, static.bound)
        if self._stretch.costs @ split > self._stretch.most * (1 + 1e-9):
            raise self._stretch.conflict()
        return descent.judged(split)

    def safest(self, cheapest: Region, most_cost: float) -> Region:
        descent, cost = self._descent, self._sample.cost
        split = descent.minimise(descent.onset, self._cost, most_cost, self._stretch)
        split = _mix_within(most_cost, split, cost(split), cheapest.split, cost(cheapest.split))
        return descent.judged(split)


def _pulled(multiplier: float, share_of_limit: float, least: float) -> float:
    multiplier *= math.exp(min(max(_PULL * (share_of_limit - 1 + _MARGIN), -_MOST_PULL), _MOST_PULL))
    return min(max(multiplier, least), _MOST_MULTIPLIER)


def _mix_within(limit: float, split: Floats, value: float, other: Floats, other_value: float) -> Floats:
    """`split`, moved towards `other` until a convex function with these two values is within `limit`."""
    if value <= max(limit, other_value):
        return split
    return split + min((value - limit) / (value - other_value), 1.0) * (other - split)


def _softmax(values: Floats, sharpness: float) -> Floats:
    """Along the first axis. The floor keeps the exponential off its slow path for tiny numbers."""
    peak = values.max(axis=0)
    weights = np.exp(np.maximum(sharpness * (values / peak - 1), -60.0))
    softmax: Floats = weights / weights.sum(axis=0)
    return softmax
