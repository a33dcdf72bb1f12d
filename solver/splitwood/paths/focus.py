"""``focus:K``: up to K paths from an optimal oblivious routing that prefers to stay near shortest paths."""

from collections.abc import Iterator

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.model import Indices, Path


def select(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    # The other rules need no LP solver, which takes a while to load.
    from splitwood.programs.oblivious.focus import focus_pairs
    from splitwood.programs.oblivious.ratio_program import TooLargeError

    try:
        return (pair.paths for pair in focus_pairs(graph.network, graph.named(ends), count))
    except TooLargeError:
        raise InputError(
            f"{len(ends):,} pairs on {graph.arc_count:,} arcs are too large a problem for focus:{count}; "
            f"use --paths mix:{count} or fewer --pairs"
        ) from None
