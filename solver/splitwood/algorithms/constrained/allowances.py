"""Limits on single paths. Each is a length that adds up along a path, and an allowance for each pair."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from splitwood.algorithms.constrained import LimitOptions
from splitwood.algorithms.method import flag
from splitwood.errors import InputError
from splitwood.graph.arcs import path_sums
from splitwood.model import Floats, Path, Problem
from splitwood.paths.limits import SLACK, arc_values, stretch_metric
from splitwood.programs.pathflow.demands import Demands, PathShares
from splitwood.programs.pathflow.pricing import AnyPath, shortest_paths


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


def asked(problem: Problem, name: str, default: float | None) -> Floats | None:
    """Each pair's own limit, or else the `default`; None if no pair has any."""
    own = problem.pair_limits.get(name, (None,) * len(problem.pairs))
    if default is None and all(value is None for value in own):
        return None
    default = no_limit(name) if default is None else default
    return np.array([default if value is None else value for value in own], dtype=np.float64)


def no_limit(name: str) -> float:
    return 0.0 if name.startswith("min_") else math.inf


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
        limits.append(_reliability(demands, least))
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


def _reliability(demands: Demands, least: Floats) -> Limit:
    """A product of probabilities is a sum of their logarithms."""
    if least.max() > 1:
        raise InputError(f"--min-reliability is a probability, such as 0.999, not {least.max():g}")
    lengths = -np.log1p(-arc_values(demands.graph.network, "failure_probability", "--min-reliability"))
    allowed = np.array([abs(math.log(value)) if value else math.inf for value in least])
    return Limit("min_reliability", least, lengths, allowed, lambda length, pair: math.exp(-length))


class Gauge:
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


def gauge_of(demands: Demands, pair: int, limits: Sequence[Limit], epsilon: float | None = None) -> Gauge:
    return Gauge(
        demands, pair, limits, [limit.step(pair, epsilon, demands.graph.node_count) for limit in limits]
    )
