"""``shortest:K``: the K shortest loop-free paths by IGP weight."""

from collections.abc import Sequence
from itertools import islice

from splitwood.graph.shortest import ArcGraph
from splitwood.model import Network, Pair


def select(network: Network, ends: Sequence[tuple[str, str]], count: int) -> tuple[Pair, ...]:
    graph = ArcGraph(network)
    return tuple(Pair(*pair, tuple(islice(graph.by_length(*pair), count))) for pair in ends)
