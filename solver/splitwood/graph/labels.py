"""The cheapest path that keeps limits on sums along it, such as its delay, by setting labels.

A label is a path's price and its sums so far. One that is no better than another at its node in any respect
is dropped. On real networks few are left, though in theory their number can grow exponentially.
"""

import heapq
import math
import operator
from collections.abc import Callable, Sequence
from typing import TypeAlias

from splitwood.errors import SolverError
from splitwood.graph.arcs import Graph
from splitwood.model import Path

Sums: TypeAlias = tuple[float, ...]

# Extending a label along its node's arcs takes about as long as this many comparisons of two labels.
_WORK_A_LABEL = 10


class TooManyLabelsError(SolverError):
    """The search needed more work than it was allowed."""


def cheapest_within(
    graph: Graph,
    ends: tuple[int, int],
    prices: Sequence[float],
    nothing: Sums,
    extend: Callable[[Sums, int, int], Sums | None],
    most_comparisons: float = math.inf,
) -> Path | None:
    """The cheapest allowed path between the nodes `ends`, or None. `prices` has one an arc, none negative.

    A path starts with the sums `nothing`. ``extend(sums, arc, head)`` gives its sums after one more arc, or
    None if that breaks a limit.
    """
    source, target = ends
    settled: list[list[Sums]] = [[] for _ in range(graph.node_count)]
    queue: list[tuple[float, Sums, int, Path]] = [(0.0, nothing, source, ())]
    comparisons = 0
    while queue:
        price, used, node, path = heapq.heappop(queue)
        if node == target:
            return path
        if any(all(map(operator.le, cheaper, used)) for cheaper in settled[node]):
            continue
        # A label that this one beats in every sum can reject nothing that this one does not.
        settled[node] = [used, *(old for old in settled[node] if not all(map(operator.le, used, old)))]
        if (comparisons := comparisons + _WORK_A_LABEL + len(settled[node])) > most_comparisons:
            raise TooManyLabelsError("too many paths trade price against length")
        for arc, head in graph.leaving[node]:
            if (after := extend(used, arc, head)) is not None:
                heapq.heappush(queue, (price + prices[arc], after, head, (*path, arc)))
    return None
