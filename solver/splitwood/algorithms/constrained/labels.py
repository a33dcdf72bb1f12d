"""The cheapest path within limits, by setting labels."""

from collections.abc import Sequence

import numpy as np

from splitwood.algorithms.constrained.allowances import Gauge, Limit, gauge_of
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums
from splitwood.graph.labels import TooManyLabelsError, cheapest_within
from splitwood.model import Floats, Indices, Path
from splitwood.paths.limits import SLACK
from splitwood.programs.pathflow.demands import Demands
from splitwood.programs.pathflow.integer import Listed
from splitwood.programs.pathflow.pricing import AnyPath, ListedPaths, PathFinder, shortest_paths

_MOST_COMPARISONS = 3_000_000


class LimitedPaths:
    """Every loop-free path that meets `limits`, or with `epsilon` meets their rounded form.

    The search's labels are the useful states of the paper's layered network, and on real networks they are
    few. `epsilon` bounds their number on any network.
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
        gauge, label = self._gauges[pair], self._demands.label(pair)
        graph, ends = self._demands.graph, (gauge.source, gauge.target)
        try:
            path = cheapest_within(graph, ends, prices, gauge.nothing, gauge.extend, _MOST_COMPARISONS)
        except TooManyLabelsError as error:
            raise InputError(f"{error}; {advice(self._epsilon)}", place=f"pair {label}") from None
        if path is None:
            raise SolverError(f"lost the path of pair {label} that met the limits")
        return path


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
