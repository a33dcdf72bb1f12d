"""Which of a problem's paths respect limits on delay, stretch, reliability and number.

A path's *stretch* is its length over that of its pair's shortest path in the whole network.
Length is delay where every link has one, and the IGP weight otherwise.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, path_sums, stretch_metric
from splitwood.model import Floats, Network, Pair, Plan, Problem
from splitwood.options import flag

# Sums of decimal delays must meet a limit that they equal on paper.
SLACK = 1 + 1e-9
PATH_LIMITS = ("max_delay", "max_stretch", "min_reliability", "max_paths")


def allowed_paths(
    problem: Problem,
    max_delay: float | None = None,
    max_stretch: float | None = None,
    max_paths: int | None = None,
    split: Floats | None = None,
    min_reliability: float | None = None,
) -> NDArray[np.bool_]:
    """A mask over `problem.table.paths` that leaves every pair a path. A pair's own limit comes first.

    `max_paths` keeps the paths with the largest ratios in `split`, or else the first ones.
    """
    table, graph = problem.table, Graph(problem.network)
    allowed = np.ones(len(table.paths), dtype=np.bool_)

    def keep(
        name: str, limits: Floats, lengths: Floats, most: Floats, shown: Callable[[float, int], str]
    ) -> None:
        sums = np.where(allowed, path_sums(table.paths, lengths), np.inf)
        allowed[sums > most[table.pair_of_path] * SLACK] = False
        for pair in np.flatnonzero(~np.logical_or.reduceat(allowed, table.starts)).tolist():
            best, anywhere = sums[table.span(pair)].min(), graph.pair_distances(lengths, table.pairs)[pair]
            cause = f"no path meets {flag(name)} {limits[pair]:g}; its best is {shown(best, pair)}"
            if anywhere * SLACK < best:
                cause += f" among the chosen paths ({shown(anywhere, pair)} is possible with other --paths)"
            raise unmet(table.pairs[pair], cause)

    if (longest := asked(problem, "max_delay", max_delay)) is not None:
        delays = arc_values(table.network, "delay", "--max-delay")
        keep("max_delay", longest, delays, longest, lambda delay, pair: f"{delay:.10g} ms")
    if (factors := asked(problem, "max_stretch", max_stretch)) is not None:
        shortest = graph.pair_distances(metric := stretch_metric(table.network), table.pairs)
        keep(
            "max_stretch",
            factors,
            metric,
            factors * shortest,
            lambda length, pair: f"{length / shortest[pair] if shortest[pair] else math.inf:.10g}",
        )
    if (least := asked(problem, "min_reliability", min_reliability)) is not None:
        keep(
            "min_reliability",
            least,
            *risks(table.network, least),
            lambda risk, pair: f"{math.exp(-risk):.10g}",
        )
    if max_paths is not None:
        if max_paths < 1:
            raise InputError(f"--max-paths must be at least 1, not {max_paths}")
        ranks = np.zeros(len(allowed)) if split is None else split
        for pair in range(len(table.pairs)):
            candidates = table.starts[pair] + np.flatnonzero(allowed[table.span(pair)])
            allowed[candidates[np.argsort(-ranks[candidates], kind="stable")][max_paths:]] = False
    return allowed


def claiming(plan: Plan, problem: Problem, options: object) -> Plan:
    """`plan`, which uses only `allowed_paths`, with the limits that it so keeps."""
    limits = {name: value for name in PATH_LIMITS if (value := getattr(options, name, None)) is not None}
    own = {
        name: tuple(limits.get(name) if value is None else value for value in values)
        for name, values in problem.pair_limits.items()
        if name in ("max_delay", "min_reliability")
    }
    return replace(plan, limits={name: limits[name] for name in limits if name not in own}, pair_limits=own)


def asked(problem: Problem, name: str, default: float | None) -> Floats | None:
    """Each pair's own limit, or else the `default`; None if no pair has any."""
    own = problem.pair_limits.get(name, (None,) * len(problem.pairs))
    if default is None and all(value is None for value in own):
        return None
    default = no_limit(name) if default is None else default
    return np.array([default if value is None else value for value in own], dtype=np.float64)


def no_limit(name: str) -> float:
    return 0.0 if name.startswith("min_") else math.inf


def risks(network: Network, least: Floats) -> tuple[Floats, Floats]:
    """Reliabilities as logarithms, which add up: each arc's, and the most that each of `least` allows."""
    if least.max() > 1:
        raise InputError(f"--min-reliability is a probability, such as 0.999, not {least.max():g}")
    lengths = -np.log1p(-arc_values(network, "failure_probability", "--min-reliability"))
    return lengths, np.array([abs(math.log(value)) if value else math.inf for value in least])


def arc_values(network: Network, attribute: str, flag: str) -> Floats:
    """Each arc's `attribute`, or an error that says that `flag` needs it."""
    for arc in network.arcs:
        if getattr(arc, attribute) is None:
            cause = f"has no {attribute}, which {flag} needs on every link"
            if attribute == "delay":
                cause += "; give links a delay in ms or nodes coordinates, or use --max-stretch"
            raise InputError(cause, place=f"link {arc.label}")
    return np.array([getattr(arc, attribute) for arc in network.arcs], dtype=np.float64)


def unmet(pair: Pair, cause: str) -> InputError:
    """The error for a limit that `pair` cannot meet."""
    return InputError(cause, place=f"pair {pair.label}")
