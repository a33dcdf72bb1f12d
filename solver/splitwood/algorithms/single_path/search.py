"""A tabu search that moves one pair at a time to another path.

The peak utilisation hides every gain that does not touch the busiest link, so moves are ranked by a
soft peak, ``log(sum_l exp(sharpness * u[l]))``. To first order a move changes it by a sum over the links
left and joined. That makes every move's worth one vector product, and a pair's best new path a
shortest path. The true objective decides which routing is kept.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse

from splitwood.algorithms.pathflow.demands import Demands, unsplit
from splitwood.algorithms.pathflow.generation import GAP, Stop, never
from splitwood.algorithms.pathflow.pricing import PathFinder
from splitwood.model import Floats, Path

_SHARPNESS = (40.0, 60.0, 30.0, 90.0, 45.0, 150.0, 60.0, 400.0)
_MOVES_A_PAIR = 12
_MOST_MOVES = 2500
# Multiplications a round. It bounds the time on large networks without reading the clock.
_MOST_WORK = 1e9
_TENURE = (3, 12)
_LARGEST_EXPONENT = 50.0
_CALM = 8.0


def improve(
    demands: Demands,
    paths: Sequence[Path],
    candidates: Sequence[Iterable[Path]],
    finder: PathFinder,
    rng: np.random.Generator,
    *,
    lower_bound: float = 0.0,
    stop: Stop = never,
) -> list[Path]:
    """One path a pair, at most as congested as `paths`. It ends early on reaching `lower_bound`."""
    best = list(paths)
    pool = [dict.fromkeys([path, *others]) for path, others in zip(paths, candidates, strict=True)]
    for sharpness in _SHARPNESS:
        if stop() or demands.congestion(unsplit(best)) <= lower_bound * (1 + GAP):
            break
        _widen(pool, demands, best, finder, sharpness)
        best = _Walk(demands, best, pool, sharpness).explore(rng, stop)
    if not stop():
        _widen(pool, demands, best, finder, _CALM)
        best = _Walk(demands, best, pool, _CALM).settle(stop)
    return best


def _scales(use: Floats, sharpness: float) -> Floats:
    peaks = use.max(axis=1)
    return sharpness / np.where(peaks > 0, peaks, 1.0)


def _pressure(demands: Demands, use: Floats, scales: Floats) -> Floats:
    """Profiles by links: each link's part in the soft objective."""
    weights = np.exp((use - use.max(axis=1, keepdims=True)) * scales[:, None])
    pressure: Floats = weights * (demands.probabilities / scales / weights.sum(axis=1))[:, None]
    return pressure


def _widen(
    pool: list[dict[Path, None]], demands: Demands, paths: list[Path], finder: PathFinder, sharpness: float
) -> None:
    """Offer each pair the path that would lower the soft peak most."""
    graph, use = demands.graph, demands.utilisations(unsplit(paths))
    scales = _scales(use, sharpness)
    pairs = np.flatnonzero(demands.rates.any(axis=0))
    signs = np.where(graph.footprints([paths[pair] for pair in pairs]).toarray() > 0, -1.0, 1.0)
    prices = np.zeros(signs.shape)
    for rates, scale, pressure in zip(demands.rates, scales, _pressure(demands, use, scales), strict=True):
        steps = np.minimum(np.outer(rates[pairs] * scale, 1 / graph.capacities), _LARGEST_EXPONENT)
        prices += signs * np.expm1(signs * steps) * (pressure + 1e-6 * pressure.max())
    for pair, path in zip(pairs, finder.cheapest(pairs, prices[:, graph.link_of_arc]), strict=True):
        pool[pair][path] = None


class _Walk:
    """A routing that moves within a pool of paths. A *cell* is a link that some path of a pair uses."""

    def __init__(self, demands: Demands, paths: list[Path], pool: list[dict[Path, None]], sharpness: float):
        self._demands, self._start = demands, paths
        self._use = demands.utilisations(unsplit(paths))
        self._scales = _scales(self._use, sharpness)
        self._free = [
            pair for pair, listed in enumerate(pool) if len(listed) > 1 and demands.rates[:, pair].any()
        ]
        self._paths = [path for pair in self._free for path in pool[pair]]
        counts = [len(pool[pair]) for pair in self._free]
        self._owner = np.repeat(np.arange(len(counts)), counts)
        places = [list(pool[pair]).index(paths[pair]) for pair in self._free]
        self._current = (np.cumsum(counts) - counts + places).astype(np.intp)

        link_count = len(demands.graph.capacities)
        hops = demands.graph.footprints(self._paths)
        owners = np.repeat(self._owner, np.diff(hops.indptr))
        cells, columns = np.unique(owners * link_count + hops.indices, return_inverse=True)
        self._cells_of = np.split(columns, hops.indptr[1:-1])
        self._sums = scipy.sparse.csr_array(
            (np.ones(len(columns)), columns, hops.indptr), (len(self._paths), len(cells))
        )
        self._links = cells % link_count
        rates = demands.rates.T[np.array(self._free, dtype=np.intp)[cells // link_count]]
        self._loads = rates / demands.graph.capacities[self._links, None]
        steps = np.minimum(self._loads * self._scales, _LARGEST_EXPONENT)
        self._joining, self._leaving = np.expm1(steps), -np.expm1(-steps)
        self._factors = self._joining.copy()
        for path in self._current:
            self._factors[self._cells_of[path]] = self._leaving[self._cells_of[path]]

    def explore(self, rng: np.random.Generator, stop: Stop) -> list[Path]:
        """Always take the best move, even uphill; a pair that has moved rests for a few turns."""
        best, least = self._current.copy(), self._congestion()
        resting = np.zeros(len(self._free), dtype=np.intp)
        # With few pairs, long rests would leave none to move.
        rests = np.minimum(rng.integers(*_TENURE, self._moves()), len(self._free) // 2 + 1)
        for turn, rest in enumerate(rests):
            changes = self._changes()
            changes[resting[self._owner] > turn] = np.inf
            path = int(changes.argmin())
            resting[self._owner[path]] = turn + rest
            self._move(path)
            if (congestion := self._congestion()) < least * (1 - 1e-12):
                best, least = self._current.copy(), congestion
            if turn % 64 == 0 and stop():
                break
        self._current = best
        return self._routing()

    def settle(self, stop: Stop) -> list[Path]:
        """Relieve the links below the peak, for traffic that strays from the profiles."""
        limit = self._congestion() * (1 + 1e-12)
        refused = np.zeros(len(self._paths), dtype=np.bool_)
        changes = self._changes()
        for _ in range(self._moves()):
            path = int(np.where(refused, np.inf, changes).argmin())
            if refused[path] or changes[path] >= -1e-9 * limit or stop():
                break
            before = int(self._current[self._owner[path]])
            self._move(path)
            if self._congestion() > limit:
                self._move(before)
                refused[path] = True
            else:
                changes = self._changes()
        return self._routing()

    def _moves(self) -> int:
        if not self._free:
            return 0
        return int(min(_MOVES_A_PAIR * len(self._free), _MOST_MOVES, _MOST_WORK / self._factors.size))

    def _congestion(self) -> float:
        return float(self._demands.probabilities @ self._use.max(axis=1))

    def _changes(self) -> Floats:
        pressure = np.ascontiguousarray(_pressure(self._demands, self._use, self._scales).T)
        prices = self._sums @ np.einsum("ck,ck->c", pressure.take(self._links, axis=0), self._factors)
        changes: Floats = prices - prices[self._current][self._owner]
        changes[self._current] = np.inf
        return changes

    def _move(self, path: int) -> None:
        pair = self._owner[path]
        left, joined = self._cells_of[self._current[pair]], self._cells_of[path]
        self._use[:, self._links[left]] -= self._loads[left].T
        self._use[:, self._links[joined]] += self._loads[joined].T
        self._factors[left] = self._joining[left]
        self._factors[joined] = self._leaving[joined]
        self._current[pair] = path

    def _routing(self) -> list[Path]:
        paths = list(self._start)
        for pair, path in zip(self._free, self._current, strict=True):
            paths[pair] = self._paths[path]
        return paths
