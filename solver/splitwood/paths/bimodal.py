"""The main paper's choice of pairs, "according to the bimodal distribution".

The paper says no more. In the bimodal traffic model each pair is heavy or light by an independent
toss, so the K heaviest are a uniform draw; the authors' published code draws them just so.
"""

import numpy as np

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.model import Network


def choose(network: Network, count: int, seed: int) -> list[tuple[str, str]]:
    """`count` pairs that have a path. With the same seed, a larger count only adds pairs."""
    graph = Graph(network)
    ends = graph.joined_pairs()
    if count > len(ends):
        raise InputError(
            f"--pairs bimodal:{count} asks for more than the {len(ends):,} pairs that have a path"
        )
    return graph.named(ends[np.random.default_rng(seed).permutation(len(ends))[:count]])
