"""The local search after rounding: rounds of tabu search, with new candidate paths between them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from splitwood.model import Floats, Path
from splitwood.programs.pathflow.demands import Demands, unsplit
from splitwood.programs.pathflow.pricing import PathFinder
from splitwood.programs.unsplit.walk import LARGEST_EXPONENT, Walk, pressure, scales
from splitwood.running.deadline import NEVER, Deadline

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
        for pair, path in zip(
            pairs, finder.cheapest(pairs, tariff[pairs][:, graph.link_of_arc]), strict=True
        ):
            pool[pair][path] = None
    return blame
