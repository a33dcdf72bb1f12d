"""Uniform samples of a traffic set, from many Gibbs chains at once.

Each step redraws one pair's rate uniformly from what the others leave it. The routable set has no
short list of facets, so the chains walk in a larger polytope, which learns a facet from each
unroutable point during the warm-up. Draws that are still unroutable are then dropped; as the
polytope no longer changes, the rest are uniform.
"""

import math
from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError, SolverError
from splitwood.evaluate.verify.program import bounded_program, essential_arcs
from splitwood.geometry.polytope import NEAR, heights
from splitwood.geometry.traffic_polytope import Capacity, enclosing_box, plain_rows, units_of
from splitwood.model import Floats, Indices, PathTable, TrafficSet

_DRAWS_A_CHAIN = 20
_FEWEST_CHAINS = 16
_WARM_UP = 30
_THINNING = (2, 6, 20, 60)
_AGREEMENT = 1.05
_LESSONS = 40
_PUPILS = 100
_MOST_PAIRS = 150


@dataclass(frozen=True, eq=False)
class Sample:
    """`rates` has one matrix a row, in bit/s, and `chains` says which chain drew it."""

    rates: Floats
    chains: Indices
    r_hat: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= _AGREEMENT


def sample_set(
    table: PathTable, traffic_set: TrafficSet, samples: int | None = None, seed: int = 0
) -> Sample:
    """About `samples` matrices. By default 10,000, and fewer where each takes a large LP."""
    if samples is None:
        samples = int(np.clip(300_000 / len(table.pairs), 500, 10_000)) if traffic_set.routable else 10_000
    chains = _Chains(table, traffic_set, max(math.ceil(samples / _DRAWS_A_CHAIN), _FEWEST_CHAINS), seed)
    capacity = Capacity(table, chains.unit, traffic_set.routable_share) if traffic_set.routable else None
    if capacity:
        _learn_facets(chains, capacity)
    chains.advance(_WARM_UP)
    for sweeps in _THINNING:
        draws = np.array([chains.advance(sweeps) for _ in range(_DRAWS_A_CHAIN)])
        if (r_hat := _r_hat(draws)) <= _AGREEMENT:
            break
    points, owners = draws.reshape(-1, draws.shape[2]), np.tile(np.arange(draws.shape[1]), len(draws))
    if capacity:
        routable = np.array([capacity.proof(point) is None for point in points])
        if not routable.any():
            raise SolverError("no sampled matrix was routable; the set has too many pairs to sample")
        points, owners = points[routable], owners[routable]
    return Sample(points * chains.unit, owners, r_hat)


class _Chains:
    """Points in a box, under rows and a surge budget, in units of `unit`."""

    def __init__(self, table: PathTable, traffic_set: TrafficSet, count: int, seed: int) -> None:
        lower, upper = enclosing_box(table, traffic_set)
        self.unit = units_of(upper)
        self._lower, self._upper = lower / self.unit, upper / self.unit
        self._start = _inner_point(table, traffic_set, lower) / self.unit
        self._rows = plain_rows(traffic_set, self.unit)
        self._random = np.random.default_rng(seed)
        self._points = np.tile(self._start[:, None], count)
        surge = traffic_set.surge
        self._budget = surge.budget if surge else None
        self._base = np.array(surge.base) / self.unit if surge else self._lower
        self._size = np.array(surge.size) / self.unit if surge else self._lower

    def advance(self, sweeps: int) -> Floats:
        """Redraw every rate `sweeps` times, and give each chain's matrix."""
        points, rows = self._points, self._rows
        per_size = np.divide(1.0, self._size, out=np.zeros(len(points)), where=self._size > 0)
        slack = -heights(rows, points.T).T.copy()
        spent = per_size @ np.maximum(points - self._base[:, None], 0.0)
        free = np.flatnonzero(self._upper > self._lower)
        touching = {pair: np.flatnonzero(np.abs(rows[:, pair]) > 1e-14) for pair in free.tolist()}
        for _ in range(sweeps):
            for pair in self._random.permutation(free).tolist():
                old, lines = points[pair], touching[pair]
                weights = rows[lines, pair, None]
                room = np.maximum(slack[lines], 0.0) / weights
                most = np.minimum(
                    old + room.min(axis=0, where=weights > 0, initial=np.inf), self._upper[pair]
                )
                least = np.maximum(
                    old + room.max(axis=0, where=weights < 0, initial=-np.inf), self._lower[pair]
                )
                if self._budget is not None:
                    spent -= np.maximum(old - self._base[pair], 0.0) * per_size[pair]
                    most = np.minimum(most, self._base[pair] + self._size[pair] * (self._budget - spent))
                new = least + np.maximum(most - least, 0.0) * self._random.random(len(old))
                if self._budget is not None:
                    spent += np.maximum(new - self._base[pair], 0.0) * per_size[pair]
                slack[lines] -= weights * (new - old)
                points[pair] = new
        return points.T.copy()

    def confine(self, row: Floats) -> None:
        """Add a row, and pull each chain that breaks it back towards the start."""
        self._rows = np.vstack([self._rows, row])
        height, depth = heights(row, self._points.T), max(-float(heights(row, self._start)), 0.0)
        outside = height > 0
        step = self._points[:, outside] - self._start[:, None]
        self._points[:, outside] = self._start[:, None] + step * depth / (depth + height[outside])

    def point(self, chain: int) -> Floats:
        return self._points[:, chain % self._points.shape[1]]

    def __len__(self) -> int:
        return int(self._points.shape[1])


def _learn_facets(chains: _Chains, capacity: Capacity) -> None:
    """Test the chains' points until, twice in a row, nine in ten are routable."""
    passes, tested = 0, min(len(chains), _PUPILS)
    for _ in range(_LESSONS * _PUPILS // tested):
        chains.advance(3)
        failed = 0
        for chain in range(tested):
            if (row := capacity.proof(chains.point(chain))) is not None:
                chains.confine(row)
                failed += 1
        if failed == tested and len(capacity.unit) > _MOST_PAIRS:
            cause = f"the routable set of {len(capacity.unit):,} pairs has too many facets to sample"
            raise InputError(f"{cause}; the limit is {_MOST_PAIRS} pairs")
        passes = passes + 1 if failed <= tested / 10 else 0
        if passes == 2:
            return


def _inner_point(table: PathTable, traffic_set: TrafficSet, lower: Floats) -> Floats:
    """A matrix of the set from which changing one rate at a time can reach all of it."""
    program = bounded_program(table, traffic_set, essential_arcs(table)[1])
    if all(weight >= 0 for row in traffic_set.rows for weight in row.weights):
        return lower
    unit = program.unit.max()
    rows = plain_rows(traffic_set, np.full(len(lower), unit))
    costs = [*np.eye(len(lower)), *-np.eye(len(lower)), *-rows[:, :-1]]
    solutions = (program.maximise(program.lift(cost) / unit).require("an inner matrix") for cost in costs)
    corners = np.array([program.rates(solution) for solution in solutions])
    centre: Floats = corners.mean(axis=0)
    varying = np.ptp(corners, axis=0) > NEAR * unit
    if (np.abs(rows[heights(rows, centre / unit) > -NEAR, :-1][:, varying]) > NEAR).any():
        raise InputError("the traffic set fixes a sum of rates, so it has no volume to sample")
    return centre


def _r_hat(draws: Floats) -> float:
    """The split statistic of Gelman and Rubin: the worst over each rate and their total."""
    series = np.concatenate([draws, draws.sum(axis=2, keepdims=True)], axis=2)
    halves = np.concatenate(np.split(series, 2), axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    pooled = within * (1 - 1 / len(halves)) + halves.mean(axis=0).var(axis=0, ddof=1)
    moving = pooled > NEAR**2
    return float(np.sqrt(pooled[moving] / np.maximum(within[moving], NEAR**2)).max(initial=1.0))
