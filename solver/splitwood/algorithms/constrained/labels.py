"""The cheapest path within limits, by setting labels."""

import heapq
import operator
from collections.abc import Sequence

import numpy as np

from splitwood.algorithms.constrained.allowances import Gauge, Limit, gauge_of
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums
from splitwood.model import Floats, Indices, Path
from splitwood.paths.limits import SLACK
from splitwood.programs.pathflow.demands import Demands
from splitwood.programs.pathflow.integer import Listed
from splitwood.programs.pathflow.pricing import AnyPath, ListedPaths, PathFinder, shortest_paths

_MOST_COMPARISONS = 3_000_000


class LimitedPaths:
    """Every loop-free path that meets `limits`, or with `epsilon` meets their rounded form.

    A label is a path's price and lengths so far. One that is no better than another at its node in any
    respect is dropped. That leaves the useful states of the paper's layered network, and on real
    networks they are few. `epsilon` bounds their number on any network.
    """

    def __init__(self, demands: Demands, limits: Sequence[Limit], epsilon: float | None = None) -> None:
        self._demands, self._limits, self._epsilon = demands, limits, epsilon
        self._gauges: dict[int, Gauge] = {}

    def cheapest(self, pairs: Indices, prices: Floats) -> list[Path]:
        paths = AnyPath(self._demands).cheapest(pairs, prices)
        broken = [path_sums(paths, limit.lengths) > limit.allowed[pairs] * SLACK for limit in self._limits]
        for index in np.flatnonzero(np.any(broken, axis=0)):
            paths[index] = self._search(int(pairs[index]), prices[index].tolist())
        return paths

    def _search(self, pair: int, prices: list[float]) -> Path:
        if pair not in self._gauges:
            self._gauges[pair] = gauge_of(self._demands, pair, self._limits, self._epsilon)
        gauge, leaving = self._gauges[pair], self._demands.graph.leaving
        settled: list[list[tuple[float, ...]]] = [[] for _ in leaving]
        queue: list[tuple[float, tuple[float, ...], int, Path]] = [(0.0, gauge.nothing, gauge.source, ())]
        comparisons = 0
        while queue:
            price, used, node, path = heapq.heappop(queue)
            if node == gauge.target:
                return path
            if any(all(map(operator.le, cheaper, used)) for cheaper in settled[node]):
                continue
            # A label that this one beats in every length can reject nothing that this one does not.
            settled[node] = [used, *(old for old in settled[node] if not all(map(operator.le, used, old)))]
            if (comparisons := comparisons + 10 + len(settled[node])) > _MOST_COMPARISONS:
                raise InputError(
                    f"too many paths trade price against length; {advice(self._epsilon)}",
                    place=f"pair {self._demands.label(pair)}",
                )
            for arc, head in leaving[node]:
                if (after := gauge.extend(used, arc, head)) is not None:
                    heapq.heappush(queue, (price + prices[arc], after, head, (*path, arc)))
        raise SolverError(f"lost the path of pair {self._demands.label(pair)} that met the limits")


def advice(epsilon: float | None) -> str:
    """What to do about a program that is too large."""
    return "give --epsilon, such as --epsilon 0.1" if epsilon is None else "give a larger --epsilon"


def finder_within(
    demands: Demands, limits: Sequence[Limit], listed: Listed | None, epsilon: float | None = None
) -> PathFinder:
    """The paths that meet `limits`: of those `listed`, or of the whole network."""
    if listed is not None:
        return ListedPaths(
            [
                [path for path in paths if all(limit.admits(pair, path) for limit in limits)]
                for pair, paths in enumerate(listed)
            ]
        )
    return LimitedPaths(demands, limits, epsilon) if limits else AnyPath(demands)


def require_paths(demands: Demands, limits: Sequence[Limit], listed: Listed | None) -> None:
    """Refuse limits that leave some pair no path, naming the worst such pair and the best it can do."""
    for number, limit in enumerate(limits):
        best = shortest_paths(demands, finder_within(demands, limits[:number], listed), limit.lengths)
        lengths = path_sums(best, limit.lengths)
        stranded = np.flatnonzero(lengths > limit.allowed * SLACK)
        if not len(stranded):
            continue
        values = [limit.shown(float(lengths[pair]), int(pair)) for pair in stranded]
        value = min(values) if limit.name.startswith("min_") else max(values)
        pair = int(stranded[values.index(value)])
        cause = f"no path meets {limit.wording(pair)}; its best is {value:.10g}{limit.unit}"
        if listed is not None:
            cause += " among the chosen paths"
        if number:
            cause += f" within {' and '.join(other.wording(pair) for other in limits[:number])}"
        raise InputError(cause, place=f"pair {demands.label(pair)}")
