"""Shortest-path trees from many roots at once."""

from dataclasses import dataclass

import numpy as np

from splitwood.model import Floats, Indices, Path


@dataclass(frozen=True, eq=False)
class Trees:
    """Shortest paths from some roots, one a row: each node's distance, and the arc that reaches it or -1."""

    distances: Floats
    arcs: Indices
    previous: Indices

    def crossings(self, rows: Indices, nodes: Indices) -> tuple[Indices, Indices]:
        """(positions, arcs): the arcs between ``nodes[position]`` and the root of ``rows[position]``."""
        positions = np.arange(len(rows))
        found_positions, found_arcs = [positions[:0]], [positions[:0]]
        while len(positions):
            arcs = self.arcs[rows, nodes]
            going = arcs >= 0
            positions, rows, nodes = positions[going], rows[going], self.previous[rows, nodes][going]
            found_positions.append(positions)
            found_arcs.append(arcs[going])
        return np.concatenate(found_positions), np.concatenate(found_arcs)

    def paths(self, rows: Indices, nodes: Indices) -> list[Path]:
        """The path from the root of each of `rows` to the matching one of `nodes`."""
        backwards: list[list[int]] = [[] for _ in rows]
        positions, arcs = self.crossings(rows, nodes)
        for position, arc in zip(positions.tolist(), arcs.tolist(), strict=True):
            backwards[position].append(arc)
        return [tuple(reversed(path)) for path in backwards]
