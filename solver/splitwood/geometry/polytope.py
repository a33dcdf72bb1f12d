"""A polytope kept as both vertices and inequalities, so that a cut costs one step.

This is the double description method (Motzkin and others, 1953). Qhull starts afresh for each
polytope and must triangulate degenerate vertices, of which those of a network are full.
Coordinates should be of the order of 1.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splitwood.model import Floats, Indices

# A vertex this near to a hyperplane is on it.
NEAR = 1e-9
_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points with ``rows @ (x, 1) <= 0``; `tight[v, r]` says whether vertex v lies on row r.

    A `flat` polytope has no interior, and may keep redundant rows.
    """

    vertices: Floats
    rows: Floats
    tight: NDArray[np.bool_]
    flat: bool = False

    @classmethod
    def box(cls, lower: Floats, upper: Floats) -> "Polytope":
        wide = upper - lower > NEAR
        ends = [(low, high) if free else (low,) for low, high, free in zip(lower, upper, wide, strict=True)]
        vertices, unit = np.array(list(itertools.product(*ends))), np.eye(len(lower))
        rows = np.vstack([np.column_stack([-unit, lower]), np.column_stack([unit, -upper])])
        return cls(vertices, rows, np.abs(heights(rows, vertices)) <= NEAR, not wide.all())

    @classmethod
    def simplex(cls, vertices: Floats) -> "Polytope":
        rows = -np.linalg.inv(np.column_stack([vertices, np.ones(len(vertices))])).T
        return cls(vertices, unit_rows(rows), ~np.eye(len(vertices), dtype=np.bool_))

    @cached_property
    def facets(self) -> Indices:
        """The indices of the rows that are facets."""
        return _facets(self.tight)

    def split(self, row: Floats) -> "tuple[Polytope | None, Polytope | None]":
        """The parts below and above a unit row; None for a side that the polytope only touches or misses."""
        height = heights(row, self.vertices)
        if height.max() <= NEAR:
            return self, None
        if height.min() >= -NEAR:
            return None, self
        crossing = self._crossing(height)
        return self._below(row, height, *crossing), self._below(-row, -height, *crossing)

    def clip(self, rows: Floats) -> "Polytope | None":
        """The part that meets all the unit `rows`, which may be flat; None if there is none."""
        polytope = self
        for _ in range(len(rows)):
            table = heights(rows, polytope.vertices)
            deepest = int(table.max(axis=0).argmax())
            height = table[:, deepest]
            if height.max() <= NEAR:
                break
            if height.min() > NEAR:
                return None
            polytope = polytope._below(rows[deepest], height, *polytope._crossing(height))
        return polytope

    def _crossing(self, height: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Where edges cross height 0, and the rows on which each such point lies."""
        fewer, more = sorted((height < -NEAR, height > NEAR), key=np.count_nonzero)
        starts = np.flatnonzero(fewer)
        on = self.tight.astype(np.float32)
        step = max(1, _BLOCK // len(on))
        blocks = (starts[at : at + step] for at in range(0, len(starts), step))
        none = np.zeros((2, 0), dtype=np.intp)
        low, high = np.concatenate([none, *(self._edges(block, more, on) for block in blocks)], axis=1)
        shared = self.tight[low] & self.tight[high]
        part = (height[low] / (height[low] - height[high]))[:, None]
        return self.vertices[low] + part * (self.vertices[high] - self.vertices[low]), shared

    def _edges(self, starts: Indices, wanted: NDArray[np.bool_], on: NDArray[np.float32]) -> Indices:
        """The edges from `starts` to `wanted` vertices, one a column.

        Two vertices span an edge when no third lies on every row that they share.
        """
        dimension = self.vertices.shape[1]
        near, other = np.divmod(np.flatnonzero(on[starts] @ on.T >= dimension - 1), len(on))
        start, high = near[wanted[other]], other[wanted[other]]
        low = starts[start]
        # At a vertex on just `dimension` rows, any `dimension - 1` of them make an edge.
        degenerate = on.sum(axis=1) > dimension
        doubtful = np.flatnonzero(degenerate[low] & degenerate[high])
        edge = np.ones(len(low), dtype=np.bool_)
        if doubtful.size:
            # A third vertex could only be among those near the start.
            first = np.searchsorted(near, np.arange(len(starts) + 1))
            counts = np.diff(first)[start[doubtful]]
            offsets = np.cumsum(counts) - counts
            third = other[np.repeat(first[start[doubtful]] - offsets, counts) + np.arange(counts.sum())]
            covers = np.ones(len(third), dtype=np.bool_)
            for bits in _words(self.tight):
                covers &= np.repeat(bits[low[doubtful]] & bits[high[doubtful]], counts) & ~bits[third] == 0
            edge[doubtful] = np.add.reduceat(covers, offsets, dtype=np.intp) == 2
        return np.stack([low[edge], high[edge]])

    def _below(self, row: Floats, height: Floats, points: Floats, on: NDArray[np.bool_]) -> "Polytope":
        kept = np.flatnonzero(height <= NEAR)
        tight = np.ones((len(kept) + len(points), len(self.rows) + 1), dtype=np.bool_)
        tight[: len(kept), :-1], tight[len(kept) :, :-1] = self.tight[kept], on
        tight[: len(kept), -1] = height[kept] >= -NEAR
        flat = self.flat or bool(height.min() >= -NEAR)
        useful = np.flatnonzero(tight.any(axis=0)) if flat else _facets(tight)
        rows = np.concatenate([self.rows, row[None]])
        return Polytope(np.concatenate([self.vertices[kept], points]), rows[useful], tight[:, useful], flat)


def heights(rows: Floats, points: Floats) -> Floats:
    """Points by rows: how far each point is above each row."""
    table: Floats = points @ rows[..., :-1].T + rows[..., -1]
    return table


def unit_rows(rows: Floats) -> Floats:
    """`rows` with normals of length 1. Those with no normal go if they hold, and else exclude everything."""
    length = np.linalg.norm(rows[:, :-1], axis=1)
    slanted = length > NEAR
    scaled: Floats = (rows / np.where(slanted, length, 1.0)[:, None])[slanted | (rows[:, -1] > NEAR)]
    return scaled


def _facets(tight: NDArray[np.bool_]) -> Indices:
    """A row is a facet unless it holds every vertex, or another such row holds all of its vertices."""
    on = tight.astype(np.float32)
    shared = on.T @ on
    size, order = shared.diagonal(), np.arange(len(shared))
    proper = (size > 0) & (size < len(on))
    beaten = (shared == size[:, None]) & ((size > size[:, None]) | (order < order[:, None])) & proper
    return np.flatnonzero(proper & ~beaten.any(axis=1))


def _words(tight: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """`tight` with 64 rows to a word: words by vertices."""
    padded = np.zeros((len(tight), -(-tight.shape[1] // 64) * 64), dtype=np.bool_)
    padded[:, : tight.shape[1]] = tight
    return np.packbits(padded, axis=1).view(np.uint64).T
