"""The main paper's choice of pairs, "according to the bimodal distribution".

The paper says no more. In the bimodal traffic model each pair is heavy or light by an independent
toss, so the K heaviest are a uniform draw; the authors' published code draws them just so.
"""

import itertools

import numpy as np

from splitwood.errors import InputError
from splitwood.graph.shortest import ArcGraph
from splitwood.model import Network


def choose(network: Network, count: int, seed: int) -> list[tuple[str, str]]:
    """`count` pairs that have a path. With the same seed, a larger count only adds pairs."""
    graph = ArcGraph(network)
    every = itertools.combinations if network.undirected else itertools.permutations
    ends = [
        (source, target) for source, target in every(network.nodes, 2) if target in graph.reachable(source)
    ]
    if count > len(ends):
        raise InputError(
            f"--pairs bimodal:{count} asks for more than the {len(ends):,} pairs that have a path"
        )
    return [ends[index] for index in np.random.default_rng(seed).permutation(len(ends))[:count]]
