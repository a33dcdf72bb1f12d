"""``mix:K``: paths of few hops, mixed with paths that share no link with them."""

from collections.abc import Iterator
from itertools import islice

from splitwood.graph.arcs import Graph
from splitwood.graph.k_shortest import KShortest
from splitwood.model import Indices, Path

# The paper's M: how many hops a disjoint path may have beyond its base path.
_EXTRA_HOPS = 3


def select(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    """The K paths of fewest hops are the bases. Each in turn is taken, followed by the paths disjoint from
    it and from each other, until there are K (Li, Bai, Harms and Holte, section IV-D).

    Of two paths with as many hops, the one over wider links comes first.
    """
    capacities = graph.network.capacities
    finder = KShortest(graph, (1 + capacities.min() / capacities / graph.node_count).tolist())
    return (tuple(islice(_mixed(graph, finder, *pair), count)) for pair in ends.tolist())


def _mixed(graph: Graph, finder: KShortest, source: int, target: int) -> Iterator[Path]:
    taken: set[Path] = set()
    for base in finder.by_length(source, target):
        path: Path | None = base
        used: set[int] = set()
        while path is not None and len(path) <= len(base) + _EXTRA_HOPS:
            if path not in taken:
                taken.add(path)
                yield path
            used.update(path, graph.turned(path))
            path = finder.shortest(source, target, used)
