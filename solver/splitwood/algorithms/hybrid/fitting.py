"""Of the splits that keep a region within the bound, the one that is best on measured traffic.

"Best" is the least mean, over sampled intervals, of peak utilisation over that interval's optimum. A
region learns from the intervals that followed one inside it, since a controller is one measurement
behind, and from a sample of the whole history, so that a few intervals cannot mislead it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.region_lp import RegionProgram, RegionSolver
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices, Traffic, Tree
from splitwood.programs.optimum import optimal_utilisation
from splitwood.programs.polyhedron import Cell, Space

# Rows of the history that are given an optimum, and how many of them stand for all of it.
_MOST_INTERVALS = 400
_TYPICAL_INTERVALS = 6
_WEIGHT_OF_TYPICAL = 0.03
# The weight of the mean utilisation beside the peak: it keeps paths short where the peak does not care.
_THRIFT = 0.05
_ROUNDS = 5
_CLOSE_ENOUGH = 2e-3


@dataclass(frozen=True, eq=False)
class Sample:
    """Matrices scaled so that each one's optimum is 1, their weights, and the region's share of history."""

    matrices: Floats
    weights: Floats
    share: float


class Sampler:
    """Chooses the intervals to which each region is fitted."""

    def __init__(self, space: Space, history: Traffic) -> None:
        rates = history.for_pairs(space.table.pairs)
        busy = np.flatnonzero(rates.any(axis=1))
        rows = busy[spread(len(busy), _MOST_INTERVALS)]
        self.is_empty = not len(rows)
        self._matrices = rates[rows] / optimal_utilisation(space.table, rates[rows])[:, None] / space.unit
        if history.probabilities is None:
            self._weights, self._seen = np.ones(len(rows)), rates[np.maximum(rows - 1, 0)]
        else:
            self._weights, self._seen = history.probabilities[rows] * len(rows), rates[rows]
        self._typical = np.zeros(len(rows))
        self._typical[spread(len(rows), _TYPICAL_INTERVALS)] = (
            _WEIGHT_OF_TYPICAL * len(rows) / _TYPICAL_INTERVALS
        )

    def by_region(self, tree: Tree, region_count: int) -> list[Sample]:
        region_of = np.array([tree.region_of(matrix) for matrix in self._seen])
        return [self._sample(self._weights * (region_of == region)) for region in range(region_count)]

    def typical(self) -> Sample:
        return self._sample(np.zeros(len(self._weights)))

    def _sample(self, own: Floats) -> Sample:
        weights = own + self._typical
        used = np.flatnonzero(weights)
        return Sample(self._matrices[used], weights[used], float(own.sum() / (self._weights.sum() or 1.0)))


def fit(solver: RegionSolver, cells: Sequence[Cell], split: Floats, level: float, sample: Sample) -> Floats:
    """The best split for `sample` that keeps `cells` at or below `level`, as `split` does.

    An interval's rows are added only for the arcs that turn out to hold its peak.
    """
    space = solver.space
    region = RegionProgram(solver, cells)
    guarded = region.program()
    weights = sample.weights / sample.weights.sum()
    loads = sample.matrices @ space.weights(split).T
    best, least = split, float(weights @ loads.max(axis=1))
    few = len(weights) <= 2 * _TYPICAL_INTERVALS
    watched = np.full(loads.shape, few)
    for _ in range(_ROUNDS):
        np.put_along_axis(watched, np.argsort(-loads.round(9), axis=1, kind="stable")[:, :3], True, axis=1)
        program = _program(space, guarded, region.bound_column, level, sample, *np.nonzero(watched))
        solver.check()
        # On the dense rows of many intervals, GLOP takes tens of times longer than HiGHS.
        solution = solve_once(program, "dual" if few else "highs")
        if not solution.optimal:
            break
        split = region.split(solution)
        loads = sample.matrices @ space.weights(split).T
        mean = float(weights @ loads.max(axis=1))
        if mean <= least * (1 + _CLOSE_ENOUGH):
            best, least = split, mean
        if mean <= weights @ solution.values[-len(weights) :] + _CLOSE_ENOUGH:
            break
    return best


def _program(
    space: Space,
    guarded: Program,
    bound_column: int,
    level: float,
    sample: Sample,
    intervals: Indices,
    arcs: Indices,
) -> Program:
    row_lower, row_upper, lower, upper = guarded.limits()
    upper[bound_column] = level
    weights = sample.weights / sample.weights.sum()
    loads = space.use[arcs].tocoo()
    values = loads.data * sample.matrices[intervals[loads.row], space.table.pair_of_path[loads.col]]
    on_split = sparse.csr_array((values, (loads.row, loads.col)), shape=(len(arcs), len(upper)))
    on_peaks = sparse.csr_array((-np.ones(len(arcs)), (np.arange(len(arcs)), intervals)))
    cost = np.append(np.zeros(len(upper)), weights)
    mean_rates = (weights @ sample.matrices)[space.table.pair_of_path]
    cost[:bound_column] = _THRIFT * space.use.mean(axis=0) * mean_rates
    return Program(
        cost,
        sparse.block_array([[guarded.matrix, None], [on_split, on_peaks]], format="csr"),
        np.append(row_lower, np.full(len(arcs), -np.inf)),
        np.append(row_upper, np.zeros(len(arcs))),
        np.append(lower, np.ones(len(weights))),
        np.append(upper, np.full(len(weights), np.inf)),
    )


def spread(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, at steps of the golden ratio, which no daily cycle can match."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(1, most + 1) * 0.6180339887498949 % 1 * count).astype(np.intp))
