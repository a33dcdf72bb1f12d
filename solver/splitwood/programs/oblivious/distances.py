"""Rows that hold variables w(i, j) at or below the distances under variable link lengths."""

from typing import Any

import numpy as np
import scipy.sparse

from splitwood.graph.arcs import Graph
from splitwood.model import Indices


class DistanceRows:
    """The triangle inequalities of LP (13), and a choice of as few as do the job.

    The paper writes ``w(i, v) <= w(i, u) + length(u, v)`` for every source and arc. A path can as well
    be shortened at its first arc, and induction needs only one of the two ends for each (i, j). Taking
    the end with fewer arcs, and one variable for both directions where links are undirected, leaves a
    third of the rows.
    """

    def __init__(self, graph: Graph) -> None:
        self._count = graph.node_count
        self._symmetric = graph.network.undirected and None not in graph.network.reverse
        nodes, arcs = np.divmod(np.arange(graph.node_count * graph.arc_count), graph.arc_count)
        tails, heads = graph.tails[arcs], graph.heads[arcs]
        self._starts, self._ends = np.concatenate([nodes, tails]), np.concatenate([heads, nodes])
        self._at_end = np.arange(2 * len(arcs)) < len(arcs)
        self._proper = self._starts != self._ends
        rest = np.concatenate([nodes, heads]), np.concatenate([tails, nodes])
        rows, onward = np.arange(2 * len(arcs)), rest[0] != rest[1]
        shape = (len(rows), graph.node_count**2)
        self._distances = _ones(rows, self.column(self._starts, self._ends), shape) - _ones(
            rows[onward], self.column(*rest)[onward], shape
        )
        self._lengths = _ones(rows, np.tile(graph.link_of_arc[arcs], 2), (len(rows), graph.link_count))
        entering = np.bincount(graph.heads, minlength=graph.node_count)
        leaving = np.bincount(graph.tails, minlength=graph.node_count)
        self._for_all = self._proper & (self._at_end == (entering[self._ends] <= leaving[self._starts]))
        if self._symmetric:
            self._for_all &= self._starts < self._ends

    def column(self, sources: Indices, targets: Indices) -> Indices:
        """The variable of each (source, target)."""
        if self._symmetric:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        return sources * self._count + targets

    def needed_for(self, sources: Indices, targets: Indices) -> Indices:
        """The fewest rows that bound these pairs: those of their sources, of their targets, or of all."""
        choices = (
            self._proper & self._at_end & np.isin(self._starts, sources),
            self._proper & ~self._at_end & np.isin(self._ends, targets),
            self._for_all,
        )
        return np.flatnonzero(min(choices, key=np.count_nonzero))

    def matrices(self, rows: Indices) -> tuple[Any, Any]:
        """(A, B) such that the rows read ``A @ w <= B @ lengths``."""
        return self._distances[rows], self._lengths[rows]


def _ones(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
