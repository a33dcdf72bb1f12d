"""Boundary triangulations, and volumes from them.

The *pulling* triangulation of a face joins its first vertex to the triangulations of its facets that
miss that vertex. It adds no point, and needs only to know which vertices lie on which facets.
"""

import math

import numpy as np

from splitwood.geometry.polytope import Polytope
from splitwood.model import Floats, Indices


class Triangulation:
    """Faces are bit sets of vertices. Vertices on many facets come first, which makes fewer simplices."""

    def __init__(self, polytope: Polytope) -> None:
        tight = polytope.tight[:, polytope.facets]
        self._order = np.lexsort((*-np.round(polytope.vertices, 9).T[::-1], -tight.sum(axis=1)))
        packed = np.packbits(tight[self._order].T, axis=1, bitorder="little")
        self._facets = [int.from_bytes(bits.tobytes(), "little") for bits in packed]
        self._whole = (1 << len(tight)) - 1
        self._bases: dict[int, list[int]] = {}
        self._counts: dict[int, int] = {}
        self._simplices: dict[int, Indices] = {}

    def count(self, limit: float = math.inf) -> int:
        """How many simplices there are, without listing them. Counting stops once past `limit`."""
        return self._count(self._whole, limit)

    def simplices(self) -> Indices:
        """One simplex a row, as indices of the polytope's vertices."""
        return self._order[self._list(self._whole)]

    def _bases_of(self, face: int) -> list[int]:
        if face not in self._bases:
            largest: list[int] = []
            for part in sorted({face & facet for facet in self._facets} - {face, 0}, key=int.bit_count)[::-1]:
                if all(part & other != part for other in largest):
                    largest.append(part)
            self._bases[face] = [part for part in largest if not part & face & -face]
        return self._bases[face]

    def _count(self, face: int, limit: float) -> int:
        if face not in self._counts:
            total = int(face.bit_count() == 1)
            for base in self._bases_of(face):
                total += self._count(base, limit)
                if total > limit:
                    return total
            self._counts[face] = total
        return self._counts[face]

    def _list(self, face: int) -> Indices:
        if face not in self._simplices:
            parts = [self._list(base) for base in self._bases_of(face)] or [np.zeros((1, 0), dtype=np.intp)]
            # Rounding can make a sliver look like a facet of too low a dimension. It has no volume.
            size = max(part.shape[1] for part in parts)
            bases = np.concatenate([part for part in parts if part.shape[1] == size])
            apex = (face & -face).bit_length() - 1
            self._simplices[face] = np.column_stack([np.full(len(bases), apex), bases])
        return self._simplices[face]


def directions(polytope: Polytope) -> Floats:
    """An orthonormal basis, one vector a column, of the directions in which the polytope extends."""
    _, spread, axes = np.linalg.svd(polytope.vertices - polytope.vertices[0], full_matrices=False)
    return np.asarray(axes[spread > 1e-8].T, dtype=np.float64)


def volume(polytope: Polytope, basis: Floats) -> float:
    """The polytope's volume within the space that `basis` spans."""
    simplices, dimension = Triangulation(polytope).simplices(), basis.shape[1]
    if simplices.shape[1] != dimension + 1:
        return 0.0
    corners = (polytope.vertices @ basis)[simplices]
    return float(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / math.factorial(dimension))
