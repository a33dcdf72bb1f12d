"""Which of a problem's paths respect limits on delay, stretch, reliability and number.

A path's *stretch* is its length over that of its pair's shortest path in the whole network.
Length is delay where every link has one, and the IGP weight otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, path_sums, stretch_metric
from splitwood.model import Floats, Network, Pair, Path, PathTable, Plan, Problem
from splitwood.options import flag

# Sums of decimal delays must meet a limit that they equal on paper.
SLACK = 1 + 1e-9
Flags: TypeAlias = NDArray[np.bool_]
PATH_LIMITS = ("max_delay", "max_stretch", "min_reliability", "max_paths")


@dataclass(frozen=True, eq=False)
class Limit:
    """A path's sum of `lengths`, one an arc, may be its pair's entry in `allowed`.

    `values` is what was asked of each pair, and `shown(length, pair)` puts a length in those terms.
    """

    name: str
    values: Floats
    lengths: Floats
    allowed: Floats
    shown: Callable[[float, int], float] = lambda length, pair: length

    def wording(self, pair: int) -> str:
        return f"{flag(self.name)} {self.values[pair]:.10g}"

    def text(self, length: float, pair: int) -> str:
        return f"{self.shown(length, pair):.10g}{' ms' * (self.name == 'max_delay')}"

    def unmet(self, pair: int, best: float) -> str:
        return f"no path meets {self.wording(pair)}; its best is {self.text(best, pair)}"

    def admits(self, pair: int, path: Path) -> bool:
        return bool(self.lengths[list(path)].sum() <= self.allowed[pair] * SLACK)


def limits_of(problem: Problem, options: object) -> list[Limit]:
    """The limits on single paths that `options` or the pairs themselves ask for."""
    network, limits = problem.network, []

    def wanted(name: str) -> Floats | None:
        return asked(problem, name, getattr(options, name, None))

    if (longest := wanted("max_delay")) is not None:
        limits.append(Limit("max_delay", longest, arc_values(network, "delay", "--max-delay"), longest))
    if (factors := wanted("max_stretch")) is not None:
        shortest = Graph(network).pair_distances(metric := stretch_metric(network), problem.pairs)

        def stretch(length: float, pair: int) -> float:
            return length / float(shortest[pair]) if shortest[pair] else math.inf

        limits.append(Limit("max_stretch", factors, metric, factors * shortest, stretch))
    if (hops := wanted("max_hops")) is not None:
        limits.append(Limit("max_hops", hops, np.ones(len(network.arcs)), hops))
    if (least := wanted("min_reliability")) is not None:
        if least.max() > 1:
            raise InputError(f"--min-reliability is a probability, such as 0.999, not {least.max():g}")
        # As logarithms, reliabilities add up.
        risks = -np.log1p(-arc_values(network, "failure_probability", "--min-reliability"))
        most = np.array([abs(math.log(value)) if value else math.inf for value in least])
        limits.append(Limit("min_reliability", least, risks, most, lambda risk, pair: math.exp(-risk)))
    return limits


def allowed_paths(problem: Problem, options: object) -> Flags:
    """A mask over `problem.table.paths` for those within `limits_of`, which must leave every pair a path."""
    table = problem.table
    allowed = np.ones(len(table.paths), dtype=np.bool_)
    for limit in limits_of(problem, options):
        sums = np.where(allowed, path_sums(table.paths, limit.lengths), np.inf)
        allowed[sums > limit.allowed[table.pair_of_path] * SLACK] = False
        for pair in np.flatnonzero(~np.logical_or.reduceat(allowed, table.starts)).tolist():
            cause = limit.unmet(pair, best := sums[table.span(pair)].min())
            least = Graph(table.network).pair_distances(limit.lengths, table.pairs)[pair]
            if least * SLACK < best:
                cause += f" among the chosen paths ({limit.text(least, pair)} is possible with other --paths)"
            raise InputError(cause, place=f"pair {table.pairs[pair].label}")
    return allowed


def busiest_paths(table: PathTable, allowed: Flags, split: Floats, most: int) -> Flags:
    """Of each pair's `allowed` paths, at `most` so many: those with the largest ratios, then the first."""
    order = np.lexsort((-split, ~allowed, table.pair_of_path))
    return allowed & (np.argsort(order) - table.starts[table.pair_of_path] < most)


def pairs_on(table: PathTable, allowed: Flags) -> tuple[Pair, ...]:
    """The pairs with only their `allowed` paths."""
    kept = iter(allowed)
    return tuple(replace(pair, paths=tuple(p for p in pair.paths if next(kept))) for pair in table.pairs)


def claiming(plan: Plan, problem: Problem, options: object) -> Plan:
    """`plan`, which uses only `allowed_paths`, with the limits that it so keeps."""
    limits = {name: value for name in PATH_LIMITS if (value := getattr(options, name, None)) is not None}
    own = {
        name: tuple(limits.get(name) if value is None else value for value in values)
        for name, values in problem.pair_limits.items()
        if name in ("max_delay", "min_reliability")
    }
    return replace(plan, limits={name: limits[name] for name in limits if name not in own}, pair_limits=own)


def own_limits(owner: Problem | Plan, name: str, default: float) -> Floats:
    """Each pair's own limit, or else the `default`."""
    own = owner.pair_limits.get(name, (None,) * len(owner.pairs))
    return np.array([default if value is None else value for value in own], dtype=np.float64)


def asked(problem: Problem, name: str, default: float | None) -> Floats | None:
    """`own_limits`, or None if no pair has any limit."""
    if default is None and all(value is None for value in problem.pair_limits.get(name, ())):
        return None
    return own_limits(problem, name, no_limit(name) if default is None else default)


def no_limit(name: str) -> float:
    return 0.0 if name.startswith("min_") else math.inf


def arc_values(network: Network, attribute: str, flag: str) -> Floats:
    """Each arc's `attribute`, or an error that says that `flag` needs it."""
    for arc in network.arcs:
        if getattr(arc, attribute) is None:
            cause = f"has no {attribute}, which {flag} needs on every link"
            if attribute == "delay":
                cause += "; give links a delay in ms or nodes coordinates, or use --max-stretch"
            raise InputError(cause, place=f"link {arc.label}")
    return np.array([getattr(arc, attribute) for arc in network.arcs], dtype=np.float64)
