"""``shortest:K``: the K shortest loop-free paths by IGP weight."""

from collections.abc import Iterator
from itertools import islice

from splitwood.graph.arcs import Graph
from splitwood.graph.k_shortest import KShortest
from splitwood.model import Indices, Path


def select(graph: Graph, ends: Indices, count: int) -> Iterator[tuple[Path, ...]]:
    finder = KShortest(graph, graph.weights.tolist())
    return (tuple(islice(finder.by_length(*pair), count)) for pair in ends.tolist())
