"""Each pair's limits on its paths, and the cheapest path within them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from splitwood.algorithms.known_demand.constrained import LimitOptions
from splitwood.algorithms.known_demand.demands import Demands, PathShares
from splitwood.algorithms.known_demand.integer import Listed
from splitwood.algorithms.known_demand.pricing import AnyPath, ListedPaths, PathFinder, shortest_paths
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums, stretch_metric
from splitwood.graph.labels import TooManyLabelsError, cheapest_within
from splitwood.model import Floats, Indices, Path, Problem
from splitwood.options import flag
from splitwood.paths.limits import SLACK, arc_values, asked, risks

_MOST_COMPARISONS = 3_000_000


@dataclass(frozen=True, eq=False)
class Limit:
    """`values` is what was asked of each pair, and `shown(length, pair)` puts a length in those terms."""

    name: str
    values: Floats
    lengths: Floats
    allowed: Floats
    shown: Callable[[float, int], float] = lambda length, pair: length
    unit: str = ""

    def wording(self, pair: int) -> str:
        return f"{flag(self.name)} {self.values[pair]:.10g}"

    def admits(self, pair: int, path: Path) -> bool:
        return bool(self.lengths[list(path)].sum() <= self.allowed[pair] * SLACK)

    def met_by(self, routing: PathShares) -> Floats:
        """For each pair the limit itself if `routing` keeps it, and otherwise its worst value."""
        met = self.values.copy()
        for pair, shares in enumerate(routing):
            if beyond := [path for path, share in shares.items() if share and not self.admits(pair, path)]:
                met[pair] = self.shown(float(path_sums(beyond, self.lengths).max()), pair)
        return met

    def step(self, pair: int, epsilon: float | None, node_count: int) -> float:
        """The paper's delta: rounding lengths down to it hides under `epsilon` of the allowance."""
        if epsilon is None or self.name == "max_hops" or not math.isfinite(self.allowed[pair]):
            return 0.0
        hidden = epsilon * float(self.allowed[pair])
        return (min(hidden, math.log1p(epsilon)) if self.name == "min_reliability" else hidden) / node_count


def limits_of(problem: Problem, demands: Demands, options: LimitOptions) -> list[Limit]:
    network, limits = problem.network, []
    if (longest := asked(problem, "max_delay", options.max_delay)) is not None:
        limits.append(
            Limit("max_delay", longest, arc_values(network, "delay", "--max-delay"), longest, unit=" ms")
        )
    if options.max_stretch is not None:
        limits.append(_stretch(demands, options.max_stretch))
    if options.max_hops is not None:
        limits.append(plain_limit(demands, "max_hops", options.max_hops, np.ones(len(network.arcs))))
    if (least := asked(problem, "min_reliability", options.min_reliability)) is not None:
        limits.append(
            Limit("min_reliability", least, *risks(network, least), lambda risk, pair: math.exp(-risk))
        )
    return limits


def plain_limit(demands: Demands, name: str, value: float, lengths: Floats) -> Limit:
    """The same allowance for every pair."""
    allowed = np.full(demands.pair_count, float(value))
    return Limit(name, allowed, lengths, allowed)


def _stretch(demands: Demands, factor: float) -> Limit:
    lengths = stretch_metric(demands.graph.network)
    shortest = path_sums(shortest_paths(demands, AnyPath(demands), lengths), lengths)

    def shown(length: float, pair: int) -> float:
        return length / float(shortest[pair]) if shortest[pair] else math.inf

    return Limit("max_stretch", np.full(len(shortest), factor), lengths, factor * shortest, shown)


class PairLimits:
    """One pair's view of several limits, with each one's lengths rounded down to its step, if it has one.

    Rounding down only admits more paths, so the congestion is never above the true optimum. A
    loop-free path hides less than one step a link (Theorems 4.2 and 4.4).
    """

    def __init__(self, demands: Demands, pair: int, limits: Sequence[Limit], steps: Sequence[float]) -> None:
        self.source, self.target = demands.ends[pair].tolist()
        columns, room = [], []
        for limit, step in zip(limits, steps, strict=True):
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
        after = tuple([sum_ + length for sum_, length in zip(used, self.lengths[arc], strict=True)])
        return (
            after if all(sum_ <= room for sum_, room in zip(after, self._room[head], strict=True)) else None
        )


def pair_limits_of(
    demands: Demands, pair: int, limits: Sequence[Limit], epsilon: float | None = None
) -> PairLimits:
    return PairLimits(
        demands, pair, limits, [limit.step(pair, epsilon, demands.graph.node_count) for limit in limits]
    )


class LimitedPaths:
    """Every loop-free path that meets `limits`, or with `epsilon` meets their rounded form.

    The search's labels are the useful states of the paper's layered network, and on real networks they are
    few. `epsilon` bounds their number on any network.
    """

    def __init__(self, demands: Demands, limits: Sequence[Limit], epsilon: float | None = None) -> None:
        self._demands, self._limits, self._epsilon = demands, limits, epsilon
        self._pair_limits: dict[int, PairLimits] = {}

    def cheapest(self, pairs: Indices, prices: Floats) -> list[Path]:
        paths = AnyPath(self._demands).cheapest(pairs, prices)
        broken = [path_sums(paths, limit.lengths) > limit.allowed[pairs] * SLACK for limit in self._limits]
        for index in np.flatnonzero(np.any(broken, axis=0)):
            paths[index] = self._search(int(pairs[index]), prices[index].tolist())
        return paths

    def _search(self, pair: int, prices: list[float]) -> Path:
        if pair not in self._pair_limits:
            self._pair_limits[pair] = pair_limits_of(self._demands, pair, self._limits, self._epsilon)
        bounded, label = self._pair_limits[pair], self._demands.label(pair)
        graph, ends = self._demands.graph, (bounded.source, bounded.target)
        try:
            path = cheapest_within(graph, ends, prices, bounded.nothing, bounded.extend, _MOST_COMPARISONS)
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
