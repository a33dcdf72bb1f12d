"""The local search after rounding: rounds of tabu search, with new candidate paths between them.

The peak utilisation hides every gain that does not touch the busiest link, so moves are ranked by a
soft peak, ``log(sum_l exp(sharpness * u[l])) / sharpness`` in each profile. A move multiplies each term
by a factor of its own, which makes the worth of all moves, and of all twos of them, a matrix product.
"""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands, unsplit
from splitwood.algorithms.known_demand.pricing import PathFinder
from splitwood.model import Floats, Indices, Path
from splitwood.running.monitor import NEVER, Deadline

# A round's sharpness is its first number over the gap to the LP's bound, and the least effect of a
# move its second number times that gap. Bold rounds cross ridges, and fine ones finish.
_STYLES = ((1.5, 0.02), (1.4, 0.16), (1.8, 0.2), (1.2, 0.14), (2.0, 0.25), (6.0, 0.01))
_SHARPNESS = (30.0, 200.0)
_CALM = 8.0
_CLOSE_ENOUGH = 1e-4
_TURNS_A_PATH = 2
_PATHS_A_ROUND = 700
_MOST_FACTORS = 4e6
# The effort is counted in multiplications, so that the result does not depend on the clock. A routing
# that is already within `_WIDE_GAP` of the bound gets proportionally less.
_MOST_ROUNDS = 18
_WORK_A_ROUND = 4e8
_WIDE_GAP = 0.02

Pool = list[dict[Path, None]]
# Two moves at once: one of the best few, with a partner among the best many.
_LEADERS, _PARTNERS = 60, 300
_REST = (3, 10)
LARGEST_EXPONENT = 200.0
_SINGLE_PRECISION_RANGE = 85.0


def improve(
    demands: Demands,
    paths: Sequence[Path],
    candidates: Sequence[Iterable[Path]],
    finder: PathFinder,
    lower_bound: float,
    rng: np.random.Generator,
    stop: Deadline = NEVER,
) -> list[Path]:
    """One path a pair, at most as congested as `paths`. No routing is below `lower_bound`."""
    best = list(paths)
    pool = [dict.fromkeys([path, *others]) for path, others in zip(paths, candidates, strict=True)]
    for number, (sharp, bold) in enumerate(itertools.islice(itertools.cycle(_STYLES), _MOST_ROUNDS)):
        gap = 1 - lower_bound / demands.congestion(unsplit(best))
        if stop() or gap < _CLOSE_ENOUGH or number > _MOST_ROUNDS * gap / _WIDE_GAP:
            break
        sharpness = float(np.clip(sharp / gap, *_SHARPNESS))
        blame = _widen(pool, demands, best, finder, sharpness)
        # The pairs that press hardest on the peak come first, in an order that chance shuffles.
        order = np.argsort(rng.exponential(size=len(blame)) / (blame + 0.05 * blame.mean()))
        if batch := next(_batches(demands, pool, order.tolist()), None):
            size = sum(map(len, batch.values()))
            turns = min(_TURNS_A_PATH * size, _WORK_A_ROUND / (size * _cells(demands)))
            best = Walk(demands, best, batch, sharpness).explore(int(turns), bold * gap, rng)
    # Traffic strays from the profiles, so relieve the links below the peak as well.
    blame = _widen(pool, demands, best, finder, _CALM)
    for batch in _batches(demands, pool, np.argsort(-blame).tolist()):
        if not stop():
            best = Walk(demands, best, batch, _CALM).descend()
    return best


def _cells(demands: Demands) -> int:
    return len(demands.rates) * demands.graph.link_count


def _batches(demands: Demands, pool: Pool, order: list[int]) -> Iterator[dict[int, dict[Path, None]]]:
    """The pairs that have a choice, in groups small enough for one walk."""
    batch, size = {}, 0
    for pair in order:
        if len(pool[pair]) > 1 and demands.rates[:, pair].any():
            batch[pair] = pool[pair]
            size += len(pool[pair])
        if size >= min(_PATHS_A_ROUND, _MOST_FACTORS / _cells(demands)):
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


def _widen(pool: Pool, demands: Demands, paths: list[Path], finder: PathFinder, sharpness: float) -> Floats:
    """Offer each pair its best path for the soft peak, and its best way off its present path.

    Returns how much the soft peak would fall without each pair, to first order.
    """
    graph, use = demands.graph, demands.utilisations(unsplit(paths))
    scale = scales(use, sharpness)
    present = graph.footprints(paths).toarray() > 0
    signs, prices = np.where(present, -1.0, 1.0), np.zeros(present.shape)
    parts = pressure(use, scale) * (demands.probabilities / scale)[:, None]
    for rates, part in zip(demands.rates * scale[:, None], parts, strict=True):
        steps = np.minimum(np.outer(rates, 1 / graph.capacities), LARGEST_EXPONENT)
        prices += signs * np.expm1(signs * steps) * (part + 1e-6 * part.max())
    blame: Floats = (prices * present).sum(axis=1)
    pairs = np.flatnonzero(blame)
    for tariff in (prices, prices + present * blame[:, None]):
        for pair, path in zip(pairs, finder(pairs, tariff[pairs][:, graph.link_of_arc]), strict=True):
            pool[pair][path] = None
    return blame


def scales(use: Floats, sharpness: float) -> Floats:
    """For each profile, the factor that makes its peak equal to `sharpness`."""
    peaks = use.max(axis=1)
    return sharpness / np.where(peaks > 0, peaks, 1.0)


def pressure(use: Floats, scale: Floats) -> Floats:
    """Profiles by links: each link's part in its profile's soft peak."""
    terms = np.exp(np.maximum((use - use.max(axis=1, keepdims=True)) * scale[:, None], -LARGEST_EXPONENT))
    return np.asarray(terms / terms.sum(axis=1, keepdims=True))


class Walk:
    """Moves one or two pairs at a time, from `paths`.

    Only the pairs in `pool` move, among paths that include their present one.
    """

    def __init__(
        self, demands: Demands, paths: Sequence[Path], pool: Mapping[int, Collection[Path]], sharpness: float
    ) -> None:
        self._probabilities, self._start, self._pairs = demands.probabilities, paths, list(pool)
        self._paths = [path for listed in pool.values() for path in listed]
        counts = [len(listed) for listed in pool.values()]
        self._bounds = np.cumsum([0, *counts])
        self._owner = np.repeat(np.arange(len(pool)), counts)
        self._current = self._bounds[:-1] + [list(listed).index(paths[pair]) for pair, listed in pool.items()]
        self._rates = demands.rates[:, self._pairs]
        self._footprints = demands.graph.footprints(self._paths).toarray()
        self._use = demands.utilisations(unsplit(paths))
        self._scales = scales(self._use, sharpness)
        steepest = (self._rates[:, self._owner] * self._scales[:, None] * self._footprints.max(axis=1)).max()
        narrow = sharpness + 2 * steepest < _SINGLE_PRECISION_RANGE
        self._precision: Any = np.float32 if narrow else np.float64
        weights = self._probabilities / self._scales / self._congestion()
        self._weights: Floats = weights.astype(self._precision)
        self._factors: Floats = np.empty((len(self._use), *self._footprints.shape), dtype=self._precision)
        for pair in range(len(pool)):
            self._refresh(pair)

    def explore(self, turns: int, least_effect: float, rng: np.random.Generator) -> list[Path]:
        """Tabu search: always take the best move, even uphill, and then let its pairs rest a few turns.

        Moves among idle links cost nothing and would be taken for ever. So one that changes the soft
        peaks by less than `least_effect` of the congestion is allowed only if it helps.
        """
        best, least = self._current.copy(), self._congestion()
        resting = np.zeros(len(self._pairs), dtype=np.intp)
        rests = np.minimum(rng.integers(*_REST, (turns, 2)), len(self._pairs) // 3 + 2)
        for turn in range(turns):
            parts, by_profile = self._single_moves()
            changes = self._weights @ by_profile
            allowed = (self._weights @ np.abs(by_profile) >= least_effect) | (changes < -1e-6)
            allowed[self._current] = False
            if not allowed.any():
                break
            moves = np.flatnonzero(allowed & (resting[self._owner] <= turn))
            if not len(moves):
                continue
            ranked = moves[changes[moves].argsort()[:_PARTNERS]]
            chosen = self._best_two(ranked, parts, changes[ranked[0]])
            for path, rest in zip(chosen, rests[turn], strict=False):
                resting[self._owner[path]] = turn + rest
                self._move(path)
            if (congestion := self._congestion()) < least * (1 - 1e-12):
                best, least = self._current.copy(), congestion
        self._current = best
        return self._routing()

    def descend(self) -> list[Path]:
        """Lower the soft peak by single moves that do not raise the true one."""
        limit = self._congestion() * (1 + 1e-12)
        for _ in self._paths:
            changes = self._weights @ self._single_moves()[1]
            helpful = np.flatnonzero(changes < -1e-6)
            ranked = helpful[changes[helpful].argsort()].tolist()
            path = next((path for path in ranked if self._congestion(self._shift(path)) <= limit), None)
            if path is None:
                break
            self._move(path)
        return self._routing()

    def _congestion(self, shift: Floats | float = 0.0) -> float:
        return float(self._probabilities @ (self._use + shift).max(axis=1))

    def _single_moves(self) -> tuple[Floats, Floats]:
        """The links' parts in the soft peaks, and by profile and path the log of each move's factor."""
        parts: Floats = pressure(self._use, self._scales).astype(self._precision)
        return parts, np.log(self._factors @ parts[:, :, None])[:, :, 0]

    def _best_two(self, ranked: Indices, parts: Floats, best_alone: float) -> list[int]:
        partners, leaders = self._factors[:, ranked], ranked[:_LEADERS]
        together = (partners[:, :_LEADERS] * parts[:, None]) @ partners.transpose(0, 2, 1)
        changes = np.tensordot(self._weights, np.log(together, out=together), 1)
        changes[self._owner[leaders, None] == self._owner[ranked]] = np.inf
        leader, partner = divmod(int(changes.argmin()), len(ranked))
        return [ranked[leader], ranked[partner]] if changes[leader, partner] < best_alone else [ranked[0]]

    def _shift(self, path: int) -> Floats:
        pair = self._owner[path]
        return np.outer(self._rates[:, pair], self._footprints[path] - self._footprints[self._current[pair]])

    def _move(self, path: int) -> None:
        self._use += self._shift(path)
        self._current[self._owner[path]] = path
        self._refresh(self._owner[path])

    def _refresh(self, pair: int) -> None:
        own = slice(self._bounds[pair], self._bounds[pair + 1])
        change = self._footprints[own] - self._footprints[self._current[pair]]
        exponents = np.multiply.outer(self._rates[:, pair] * self._scales, change)
        self._factors[:, own] = np.exp(np.minimum(exponents, LARGEST_EXPONENT))

    def _routing(self) -> list[Path]:
        paths = list(self._start)
        for pair, path in zip(self._pairs, self._current, strict=True):
            paths[pair] = self._paths[path]
        return paths
