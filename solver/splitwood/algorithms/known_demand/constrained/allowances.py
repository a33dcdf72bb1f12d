"""Each pair's limits on its paths, and the cheapest path within them."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from splitwood.algorithms.known_demand.demands import Demands
from splitwood.algorithms.known_demand.pricing import (
    Listed,
    PathFinder,
    any_path,
    listed_paths,
    shortest_paths,
)
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums
from splitwood.graph.labels import TooManyLabelsError, cheapest_within
from splitwood.model import Floats, Indices, Path
from splitwood.paths.limits import SLACK, Limit

_MOST_COMPARISONS = 3_000_000


def plain_limit(demands: Demands, name: str, value: float, lengths: Floats) -> Limit:
    """The same allowance for every pair."""
    allowed = np.full(demands.pair_count, float(value))
    return Limit(name, allowed, lengths, allowed)


class PairLimits:
    """One pair's view of several limits, with each one's lengths rounded down to its step, if it has one.

    Rounding down only admits more paths, so the congestion is never above the true optimum. A
    loop-free path hides less than one step a link (Theorems 4.2 and 4.4).
    """

    def __init__(
        self,
        demands: Demands,
        pair: int,
        limits: Sequence[Limit],
        epsilon: float | None,
        first_step: float | None = None,
    ) -> None:
        self.source, self.target = demands.ends[pair].tolist()
        steps = [_hidden(limit, pair, epsilon) / demands.graph.node_count for limit in limits]
        columns, room = [], []
        for limit, step in zip(
            limits, steps if first_step is None else [first_step, *steps[1:]], strict=True
        ):
            lengths = np.floor(limit.lengths / step) if step else limit.lengths
            columns.append(lengths)
            ahead = demands.distances_to(self.target, lengths)
            allowed = limit.allowed[pair] * SLACK / (step or 1.0)
            room.append(np.where(np.isfinite(ahead), allowed - np.nan_to_num(ahead, posinf=0.0), -1.0))
        self.nothing = (0.0,) * len(limits)
        self.lengths: list[list[float]] = np.transpose(columns).tolist()
        self._room: list[list[float]] = np.transpose(room).tolist()

    def extend(self, used: tuple[float, ...], arc: int, head: int) -> tuple[float, ...] | None:
        """The lengths after `arc`, or None if the target is then out of reach within some limit."""
        after = tuple(map(operator.add, used, self.lengths[arc]))
        return after if all(map(operator.le, after, self._room[head])) else None


def _hidden(limit: Limit, pair: int, epsilon: float | None) -> float:
    """What rounding may hide of a path's length. Over the number of nodes, this is the paper's delta."""
    if epsilon is None or limit.name == "max_hops" or not math.isfinite(limit.allowed[pair]):
        return 0.0
    hidden = epsilon * float(limit.allowed[pair])
    return min(hidden, math.log1p(epsilon)) if limit.name == "min_reliability" else hidden


def advice(epsilon: float | None) -> str:
    """What to do about a program that is too large."""
    return "give --epsilon, such as --epsilon 0.1" if epsilon is None else "give a larger --epsilon"


def finder_within(
    demands: Demands, limits: Sequence[Limit], listed: Listed | None, epsilon: float | None = None
) -> PathFinder:
    """The paths that meet `limits`, or with `epsilon` their rounded form: of those `listed`, or of all.

    The search's labels are the useful states of the paper's layered network, and on real networks they are
    few. `epsilon` bounds their number on any network.
    """
    if listed is not None:
        return listed_paths([admitted(limits, pair, paths) for pair, paths in enumerate(listed)])
    anywhere, limits_for = any_path(demands), cache(lambda pair: PairLimits(demands, pair, limits, epsilon))

    def search(pair: int, prices: list[float]) -> Path:
        own, label = limits_for(pair), demands.label(pair)
        ends = own.source, own.target
        try:
            path = cheapest_within(demands.graph, ends, prices, own.nothing, own.extend, _MOST_COMPARISONS)
        except TooManyLabelsError as error:
            raise InputError(f"{error}; {advice(epsilon)}", place=f"pair {label}") from None
        if path is None:
            raise SolverError(f"lost the path of pair {label} that met the limits")
        return path

    def cheapest(pairs: Indices, prices: Floats) -> list[Path]:
        paths = anywhere(pairs, prices)
        broken = [path_sums(paths, limit.lengths) > limit.allowed[pairs] * SLACK for limit in limits]
        for index in np.flatnonzero(np.any(broken, axis=0)):
            paths[index] = search(int(pairs[index]), prices[index].tolist())
        return paths

    return cheapest


def admitted(limits: Sequence[Limit], pair: int, paths: Sequence[Path]) -> list[Path]:
    return [path for path in paths if all(limit.admits(pair, path) for limit in limits)]


def require_paths(demands: Demands, limits: Sequence[Limit], listed: Listed | None) -> None:
    """Refuse limits that leave some pair no path, naming the worst such pair and the best it can do."""
    for number, limit in enumerate(limits):
        best = shortest_paths(demands, finder_within(demands, limits[:number], listed), limit.lengths)
        lengths = path_sums(best, limit.lengths)
        stranded = np.flatnonzero(lengths > limit.allowed * SLACK)
        if not len(stranded):
            continue
        values = [limit.shown(float(lengths[pair]), int(pair)) for pair in stranded]
        pair = int(stranded[values.index(loosest(limit.name, values))])
        cause = limit.unmet(pair, float(lengths[pair]))
        if listed is not None:
            cause += " among the chosen paths"
        if number:
            cause += f" within {' and '.join(other.wording(pair) for other in limits[:number])}"
        raise InputError(cause, place=f"pair {demands.label(pair)}")


def loosest(name: str, values: Iterable[float]) -> float:
    return float(min(values) if name.startswith("min_") else max(values))
