"""What an IGP does with equal-cost multipath (ECMP).

ECMP divides a node's traffic for a target equally among the arcs that begin a shortest path to it
(RFC 2992). A path's ratio is therefore the product of 1 / (choices) over its hops.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from splitwood.graph.arcs import Graph, pair_ends
from splitwood.model import Floats, Network, Pair, Path

_TIE = 1e-12
# A weight of zero counts as this share of the least other one, so that fewer hops win.
_ZERO_WEIGHT = 1e-6


class EqualCost:
    """The shortest paths under `weights`, one an arc. An arc of infinite weight is down."""

    def __init__(self, network: Network, weights: Floats) -> None:
        self._towards, self._index = Graph(network, reverse=True), network.node_index
        self._lengths = np.where(weights > 0, weights, _ZERO_WEIGHT * weights[weights > 0].min(initial=1.0))
        self._next_hops: dict[str, list[list[tuple[int, int]]]] = {}

    def paths(self, source: str, target: str) -> Iterator[tuple[Path, float]]:
        """Each path with its ratio; none if the two are not joined."""
        hops, end = self._next_hops_to(target), self._index[target]
        pending: list[tuple[int, Path, float]] = [(self._index[source], (), 1.0)]
        while pending:
            node, path, ratio = pending.pop()
            if node == end:
                yield path, ratio
            pending += [(head, (*path, arc), ratio / len(hops[node])) for arc, head in hops[node][::-1]]

    def shares(self, pairs: Sequence[Pair]) -> Floats:
        """Arcs by pairs: the part of each pair's rate that loads each arc, without listing any path.

        Forwarding is a Markov chain, and a pair's share of a node is its expected number of visits. A pair
        that is not joined loads nothing.
        """
        graph = self._towards
        sources, targets = pair_ends(graph.network, pairs)
        shares = np.zeros((graph.arc_count, len(pairs)))
        for target in np.unique(targets):
            hops = self._next_hops_to(graph.network.nodes[target])
            arcs = np.array([arc for leaving in hops for arc, _ in leaving], dtype=np.intp)
            tails, heads = graph.heads[arcs], graph.tails[arcs]
            parts, steps = 1 / np.bincount(tails)[tails], np.eye(graph.node_count)
            np.subtract.at(steps, (tails, heads), parts)
            served = np.flatnonzero(targets == target)
            visits = np.linalg.inv(steps)[sources[served]].clip(min=0.0)
            shares[np.ix_(arcs, served)] = (visits[:, tails] * parts).T
        return np.asarray(graph.link_use @ shares)[graph.link_of_arc]

    def is_shortest(self, path: Path, target: str) -> bool:
        hops, ends = self._next_hops_to(target), self._towards
        return all((arc, ends.tails[arc]) in hops[ends.heads[arc]] for arc in path)

    def _next_hops_to(self, target: str) -> list[list[tuple[int, int]]]:
        """For each node, the (arc, head) pairs that begin a shortest path."""
        if target not in self._next_hops:
            graph, tails, heads = self._towards, self._towards.heads, self._towards.tails
            trees = graph.trees(self._lengths, np.array([self._index[target]]))
            to_go = graph.distances(self._lengths, np.array([self._index[target]]))[0]
            # Going only to nodes that are strictly nearer rules out loops, whatever the rounding.
            nearer = trees.distances[0, heads] < trees.distances[0, tails]
            shortest = np.isfinite(to_go[tails]) & (self._lengths + to_go[heads] <= to_go[tails] * (1 + _TIE))
            hops: list[list[tuple[int, int]]] = [[] for _ in range(graph.node_count)]
            for arc in np.flatnonzero(nearer & shortest).tolist():
                hops[tails[arc]].append((arc, int(heads[arc])))
            self._next_hops[target] = hops
        return self._next_hops[target]
