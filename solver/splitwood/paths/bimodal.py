"""The main paper's choice of pairs, "according to the bimodal distribution".

The paper says no more. This follows the bimodal traffic model of Applegate and Cohen (2003), whose
method it uses for its maps: a few pairs are heavy and the rest are light. Each pair draws a demand
from one of two normal distributions, and pairs are chosen in proportion to it.
"""

import itertools

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Network
from splitwood.paths.graph import ArcGraph

_HEAVY_SHARE = 0.2
_LIGHT, _HEAVY, _SPREAD = 150.0, 400.0, 20.0


def choose(network: Network, count: int, seed: int) -> list[tuple[str, str]]:
    """`count` pairs that have a path. With the same seed, a larger count only adds pairs."""
    graph = ArcGraph(network)
    every = itertools.combinations if network.undirected else itertools.permutations
    ends = [(source, target) for source, target in every(network.nodes, 2) if target in graph.reachable(source)]
    if count > len(ends):
        raise InputError(f"--pairs bimodal:{count} asks for more than the {len(ends):,} pairs that have a path")
    random = np.random.default_rng(seed)
    demand = random.normal(np.where(random.random(len(ends)) < _HEAVY_SHARE, _HEAVY, _LIGHT), _SPREAD)
    # The order in which exponential clocks ring is a weighted draw without replacement.
    order = np.argsort(random.exponential(size=len(ends)) / np.maximum(demand, 1.0))
    return [ends[index] for index in order[:count]]
