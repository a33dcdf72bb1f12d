"""The loads of an IGP that has reconverged: equal-cost multipath on the links that are left."""

from collections.abc import Collection

import numpy as np

from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, PathTable

# Sums of decimal weights that are equal on paper differ by less than this share.
_TIE = 1e-12
# A weight of zero counts as this share of the least other weight, so that fewer hops win.
_LEAST_WEIGHT = 1e-6


def igp_shares(table: PathTable, down: Collection[int]) -> Floats:
    """Arcs by pairs: the part of each pair's rate that loads each arc. A pair that is cut off loads none.

    Each node divides its traffic for a target equally among the arcs that begin a shortest path. That is a
    Markov chain, and a pair's share of a node is its expected number of visits.
    """
    graph = Graph(table.network)
    weights = graph.weights
    lengths = np.where(weights > 0, weights, _LEAST_WEIGHT * weights[weights > 0].min(initial=1.0))
    lengths[list(down)] = np.inf
    distances = graph.distances(lengths)
    sources, targets = pair_ends(table.network, table.pairs)
    shares = np.zeros((graph.arc_count, len(table.pairs)))
    for target in np.unique(targets):
        here, there = distances[graph.tails, target], distances[graph.heads, target]
        used = np.flatnonzero(np.isfinite(here) & (there < here) & (lengths + there <= here * (1 + _TIE)))
        tails = graph.tails[used]
        parts = 1 / np.bincount(tails)[tails]
        steps = np.eye(graph.node_count)
        np.subtract.at(steps, (tails, graph.heads[used]), parts)
        pairs = np.flatnonzero(targets == target)
        visits = np.linalg.inv(steps)[sources[pairs]].clip(min=0.0)
        shares[np.ix_(used, pairs)] = (visits[:, tails] * parts).T
    return np.asarray(graph.link_use @ shares)[graph.link_of_arc]
