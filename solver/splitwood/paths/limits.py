"""Which of a problem's paths respect limits on delay, stretch and number.

A path's *stretch* is its length over that of its pair's shortest path in the whole network.
Length is delay where every link has one, and the IGP weight otherwise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph, path_sums, stretch_metric
from splitwood.model import Floats, Network, Pair, PathTable, Problem

# Sums of decimal delays must meet a limit that they equal on paper.
SLACK = 1 + 1e-9


def allowed_paths(
    problem: Problem,
    max_delay: float | None = None,
    max_stretch: float | None = None,
    max_paths: int | None = None,
    split: Floats | None = None,
) -> NDArray[np.bool_]:
    """A mask over `problem.table.paths` that leaves every pair at least one path.

    `max_paths` keeps the paths with the largest ratios in `split`, or else the first ones.
    """
    table = problem.table
    allowed = np.ones(len(table.paths), dtype=np.bool_)
    if max_delay is not None:
        delays = arc_values(table.network, "delay", "--max-delay")
        lengths = path_sums(table.paths, delays)
        allowed &= lengths <= max_delay * SLACK
        if (pair := _first_without_path(table, allowed)) is not None:
            best, anywhere = (
                lengths[table.span(pair)].min(),
                Graph(table.network).pair_distances(delays, table.pairs)[pair],
            )
            hint = _hint(f"{anywhere:.10g} ms") if anywhere * SLACK < best else ""
            cause = f"no path meets --max-delay {max_delay:g}; its best is {best:.10g} ms{hint}"
            raise unmet(table.pairs[pair], cause)
    if max_stretch is not None:
        metric = stretch_metric(table.network)
        lengths, shortest = (
            path_sums(table.paths, metric),
            Graph(table.network).pair_distances(metric, table.pairs),
        )
        allowed &= lengths <= max_stretch * shortest[table.pair_of_path] * SLACK
        if (pair := _first_without_path(table, allowed)) is not None:
            best = lengths[table.span(pair)].min() / shortest[pair] if shortest[pair] else math.inf
            hint = _hint("1") if best > SLACK else ""
            cause = f"no path meets --max-stretch {max_stretch:g}; its best is {best:.10g}{hint}"
            raise unmet(table.pairs[pair], cause)
    if max_paths is not None:
        if max_paths < 1:
            raise InputError(f"--max-paths must be at least 1, not {max_paths}")
        _keep_busiest(table, allowed, max_paths, np.zeros(len(allowed)) if split is None else split)
    return allowed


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


def _hint(best: str) -> str:
    return f" among the chosen paths ({best} is possible with other --paths)"


def _first_without_path(table: PathTable, allowed: NDArray[np.bool_]) -> int | None:
    stranded = np.flatnonzero(~np.logical_or.reduceat(allowed, table.starts))
    return int(stranded[0]) if len(stranded) else None


def _keep_busiest(table: PathTable, allowed: NDArray[np.bool_], count: int, split: Floats) -> None:
    for pair in range(len(table.pairs)):
        candidates = table.starts[pair] + np.flatnonzero(allowed[table.span(pair)])
        ranked = candidates[np.argsort(-split[candidates], kind="stable")]
        allowed[ranked[count:]] = False
