"""``mix:K``: paths of few hops, mixed with paths that share no link with them."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from splitwood.graph.shortest import ArcGraph
from splitwood.model import Network, Pair, Path

# The paper's M: how many hops a disjoint path may have beyond its base path.
_EXTRA_HOPS = 3


def select(network: Network, ends: Sequence[tuple[str, str]], count: int) -> tuple[Pair, ...]:
    """The K paths of fewest hops are the bases. Each in turn is taken, followed by the paths disjoint from
    it and from each other, until there are K (Li, Bai, Harms and Holte, section IV-D).

    Of two paths with as many hops, the one over wider links comes first.
    """
    narrowest = min(arc.capacity for arc in network.arcs)
    lengths = [1 + narrowest / arc.capacity / len(network.nodes) for arc in network.arcs]
    graph = ArcGraph(network, lengths)
    return tuple(Pair(*pair, tuple(islice(_mixed(graph, *pair), count))) for pair in ends)


def _mixed(graph: ArcGraph, source: str, target: str) -> Iterator[Path]:
    taken: set[Path] = set()
    for base in graph.by_length(source, target):
        for path in _with_disjoint(graph, source, target, base):
            if path not in taken:
                taken.add(path)
                yield path


def _with_disjoint(graph: ArcGraph, source: str, target: str, base: Path) -> Iterator[Path]:
    network, lengths = graph.network, list(graph.lengths)
    path: Path | None = base
    while path is not None and len(path) <= len(base) + _EXTRA_HOPS:
        yield path
        for arc in path:
            back = network.reverse[arc]
            lengths[arc] = lengths[arc if back is None else back] = math.inf
        path = ArcGraph(network, lengths).shortest(source, target)
