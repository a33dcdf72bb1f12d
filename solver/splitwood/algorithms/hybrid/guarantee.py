"""The rows that turn "for every matrix of a polyhedron" into a linear program.

An arc's worst case is itself an LP over the polyhedron. Its dual enters as one block of prices an arc,
as in LP (11)-(15) of Németh and Rétvári.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.model import Floats, Indices
from splitwood.programs.polyhedron import Polyhedron, Space


class Entries(NamedTuple):
    """A sparse matrix as plain arrays: SciPy's own take longer to stack than a small LP takes to solve."""

    rows: Indices
    columns: Indices
    values: Floats

    def moved(self, rows: int, columns: int) -> "Entries":
        return Entries(self.rows + rows, self.columns + columns, self.values)

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape=shape)


class Guarantee:
    """Rows that hold each of `arcs` at or below a bound on all of `polyhedron`.

    With prices y >= 0 they read ``on_split @ split + on_prices @ y <= 0`` and ``costs @ y <= bound``.
    """

    def __init__(self, space: Space, polyhedron: Polyhedron, arcs: Indices | None = None) -> None:
        self.polyhedron = polyhedron
        self.arcs = np.arange(len(space.arcs)) if arcs is None else arcs
        self._path_count = len(space.table.paths)
        matrix, scale = polyhedron.matrix, polyhedron.scale
        limit_of_entry = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        block, column, path, value = space.exposure(polyhedron, arcs)

        # A pair that misses an arc is best left idle there, unless some limit pushes its rate up.
        matters = np.zeros((len(self.arcs), space.pair_count), dtype=np.bool_)
        matters[block, polyhedron.owner[column]] = True
        matters[:, polyhedron.owner[matrix.indices[(matrix.data < 0) & (scale[matrix.indices] > 0)]]] = True
        self._kept = matters[:, polyhedron.owner]
        row_of = self._kept.cumsum().reshape(self._kept.shape) - 1
        self.row_count = int(row_of[-1, -1]) + 1
        self.split_entries = Entries(row_of[block, column], path, value)

        block, entry = np.nonzero(self._kept[:, matrix.indices])
        limit = limit_of_entry[entry]
        priced = np.zeros((len(self.arcs), matrix.shape[0]), dtype=np.bool_)
        priced[block, limit] = True
        price_of = priced.cumsum().reshape(priced.shape) - 1
        self.price_entries = Entries(
            row_of[block, matrix.indices[entry]], price_of[block, limit], -matrix.data[entry]
        )
        self.block_of_price, self.limit_of_price = np.nonzero(priced)
        self.price_count = len(self.limit_of_price)
        self.cost_entries = Entries(
            self.block_of_price, np.arange(self.price_count), polyhedron.limits[self.limit_of_price]
        )

    @property
    def on_split(self) -> sparse.csr_array:
        return self.split_entries.matrix((self.row_count, self._path_count))

    @property
    def on_prices(self) -> sparse.csr_array:
        return self.price_entries.matrix((self.row_count, self.price_count))

    @property
    def costs(self) -> sparse.csr_array:
        return self.cost_entries.matrix((len(self.arcs), self.price_count))

    def replies(self, duals: Floats, nudge: float = 0.0) -> tuple[Indices, Floats, Floats]:
        """The binding arcs, their weights and their matrices, from the duals of both groups of rows.

        Where the objective gave every arc the weight `nudge`, all are listed, with their weights beyond it.
        """
        weights = np.abs(duals[: self.row_count + len(self.arcs)])
        mix = weights[self.row_count :]
        lifted = np.zeros(self._kept.shape)
        lifted[self._kept] = weights[: self.row_count]
        binding = np.flatnonzero(mix + nudge > 1e-7)
        matrices = (self.polyhedron.rates @ (lifted[binding].T / (mix[binding] + nudge))).T
        return self.arcs[binding], mix[binding], matrices
