"""The rows that turn "for every matrix of a cell" into a linear program.

An arc's worst case is itself an LP over the cell. Its dual enters the region's LP, as in LP (11)-(15) of
Németh and Rétvári: one variable for each limit of the cell, and one row for each of its columns. Most arcs
never hold the bound and most rows never bind, so a block has only those that have been needed.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.region.result import Watch, WorstCases
from splitwood.lp import Flags, solve_once
from splitwood.model import Floats, Indices
from splitwood.programs.optimum import pair_membership
from splitwood.programs.polyhedron import Cell, Space

# Utilisations and dual weights below this are the LP solver's noise.
TOLERANCE = 1e-7
# A row is handed on while its column adds this part of what the dual variables allow it.
_NEARLY_TIGHT = 0.5
# Up to this many rows, holding them all in the LP costs less than checking those left out.
FEW_ROWS = 1000
NOTHING = np.empty(0, dtype=np.intp)


class Entries(NamedTuple):
    """A sparse matrix as plain arrays: SciPy's own take longer to stack than a small LP takes to solve."""

    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of_rows(cls, matrix: sparse.csr_array, rows: Indices) -> "Entries":
        counts = matrix.indptr[rows + 1] - matrix.indptr[rows]
        which = np.repeat(np.arange(len(rows)), counts)
        places = np.arange(len(which)) + (matrix.indptr[rows + 1] - counts.cumsum())[which]
        return cls(which, matrix.indices[places], matrix.data[places])


class Columns:
    """The traffic set's columns, counted from an `origin` so that leaving one at zero is usually the worst.

    A column with nothing but an upper limit, such as a pair's ordinary rate in a surge set, is counted down
    from that limit. It then needs no row until a cut rewards a lower rate.
    """

    def __init__(self, space: Space) -> None:
        self.space, whole = space, space.whole
        self.count = len(whole.owner)
        self.by_column = sparse.csr_array(whole.matrix.T)
        shared = (np.diff(whole.matrix.indptr) > 1) @ abs(whole.matrix) + (whole.matrix < 0).sum(axis=0)
        flipped = (np.diff(self.by_column.indptr) == 1) & (shared == 0)
        self.origin: Floats = whole.rates @ np.where(flipped, space.peaks, 0.0)
        self.scale = np.where(flipped, -whole.scale, whole.scale)
        # The row with the key ``arc * count + column``: what each path's ratio lets the column add to the
        # arc.
        use = space.use.tocoo()
        loads = sparse.coo_array((pair_membership(space.table).T @ whole.rates).tocsr()[use.col])
        keys = use.row[loads.row].astype(np.intp) * self.count + loads.col
        values = use.data[loads.row] * self.scale[loads.col]
        shape = (len(space.arcs) * self.count, use.shape[1])
        self.exposure = sparse.csr_array((values, (keys, use.col[loads.row])), shape=shape)
        self._loading = np.unique(keys[values > 0])

    def loading(self, arcs: Indices) -> Indices:
        """The rows of the columns that can add to `arcs`."""
        return self._loading[np.isin(self._loading // self.count, arcs)]


class Block:
    """One cell's part of the LP: first a row for each of `watch.rows`, then one for each of `watch.arcs`.

    The former read ``on_split @ split + on_duals @ duals <= 0``, and the latter take their arc's worst case,
    less its load at the origin, from `on_duals`.
    """

    def __init__(self, columns: Columns, cell: Cell, watch: Watch) -> None:
        self.cell, self._columns, whole = cell, columns, columns.space.whole
        normals, thresholds = cell.rows(columns.space.pair_count)
        self._cuts = normals[:, whole.owner] * columns.scale
        self._limits = np.concatenate([whole.limits, thresholds - normals @ columns.origin])
        self.arcs = arcs = watch.arcs
        rows = _merged(watch.rows, (arcs[:, None] * columns.count + self._ways_in()).ravel())
        self.watch = watch._replace(rows=rows)
        self._place, self._column = np.searchsorted(arcs, rows // columns.count), rows % columns.count
        self.on_split = Entries.of_rows(columns.exposure, rows)

        row, limit, value = Entries.of_rows(columns.by_column, self._column)
        cut, cut_row = np.nonzero(on_cuts := self._cuts[:, self._column])
        row, limit = np.concatenate([row, cut_row]), np.concatenate([limit, len(whole.limits) + cut])
        used = np.zeros((len(arcs), len(self._limits)), dtype=np.bool_)
        used[self._place[row], limit] = True
        self._dual_place, self._dual_limit = np.nonzero(used)
        self.of_cuts = self._dual_limit >= len(whole.limits)
        dual = used.cumsum()[self._place[row] * len(self._limits) + limit] - 1
        self.on_duals = Entries(
            np.concatenate([row, len(rows) + self._dual_place]),
            np.concatenate([dual, np.arange(len(self.of_cuts))]),
            np.concatenate([-value, -on_cuts[cut, cut_row], self._limits[self._dual_limit]]),
        )
        self._row_keys = np.concatenate([rows, -1 - arcs])
        self._dual_keys = self._dual_limit * len(columns.space.arcs) + arcs[self._dual_place]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._row_keys), len(self._dual_keys)

    def basis(self) -> tuple[Flags, Flags]:
        """The basic dual variables and rows, as far as the watch knows them."""
        return _among(self._dual_keys, self.watch.basic), ~_among(self._row_keys, self.watch.tight)

    def review(
        self,
        values: Floats,
        duals: Floats,
        basis: tuple[Flags, Flags],
        weights: Floats,
        at_origin: Floats,
        level: float,
    ) -> WorstCases:
        """The block's part of a solution. Its watch gains the rows whose absence lets an arc pass `level`.

        `weights` are the routing's utilisations by arc and pair, and `at_origin` its loads at the origin.
        """
        columns, space, count = self._columns, self._columns.space, len(self.watch.rows)
        by_limit = np.zeros((len(self.arcs), len(self._limits)))
        by_limit[self._dual_place, self._dual_limit] = np.maximum(values, 0.0)
        of_set, of_cuts = by_limit[:, : len(space.whole.limits)], by_limit[:, len(space.whole.limits) :]
        covered = (columns.by_column @ of_set.T).T + of_cuts @ self._cuts
        gains = weights[self.arcs][:, space.whole.owner] * columns.scale
        uncovered = np.maximum(gains - covered, 0.0) * space.peaks
        ceilings = np.full(len(space.arcs), np.inf)
        ceilings[self.arcs] = at_origin[self.arcs] + by_limit @ self._limits + uncovered.sum(axis=1)
        uncovered[ceilings[self.arcs] <= level + TOLERANCE] = 0.0
        place, column = np.nonzero(uncovered > TOLERANCE / columns.count)
        rows = _merged(self.watch.rows, self.arcs[place] * columns.count + column)
        watch = Watch(self.arcs, rows, np.sort(self._row_keys[~basis[1]]), np.sort(self._dual_keys[basis[0]]))
        complete = len(rows) == count
        if complete and count > FEW_ROWS:
            needed = (gains > 0) & (gains >= _NEARLY_TIGHT * covered)
            watch = watch._replace(rows=rows[~basis[1][:count] | needed[self._place, self._column]])

        mix, pairs = np.abs(duals[count:]), space.pair_count
        cells = self._place * pairs + space.whole.owner[self._column]
        moved = np.bincount(
            cells, np.abs(duals[:count]) * columns.scale[self._column], len(self.arcs) * pairs
        )
        binding = mix > TOLERANCE
        matrices = columns.origin + moved.reshape(-1, pairs)[binding] / mix[binding, None]
        return WorstCases(
            self.arcs[binding], mix[binding], matrices, mix @ of_cuts, ceilings, watch, complete
        )

    def _ways_in(self) -> Indices:
        """Columns that can meet the limits which the origin misses. Without them the cell seems empty.

        Where they are many, those of one matrix in the cell will do. The others come when they are violated.
        """
        columns, missed = self._columns, self._limits[len(self._limits) - len(self._cuts) :] < 0
        ways = np.flatnonzero((self._cuts[missed] < 0).any(axis=0))
        if len(ways) * len(self.arcs) > FEW_ROWS:
            inwards = -self.cell.rows(columns.space.pair_count)[0][missed].sum(axis=0)
            furthest = columns.space.polyhedron(self.cell).program(inwards)
            if (found := solve_once(furthest, "primal")).optimal:
                moved = np.where(columns.scale < 0, columns.space.peaks - found.values, found.values)
                return ways[moved[ways] > TOLERANCE]
        return ways


def _merged(keys: Indices, more: Indices) -> Indices:
    """Two sets of keys as one, sorted. The first is sorted already."""
    if not len(fresh := more[~_among(more, keys)]):
        return keys
    keys = np.sort(np.concatenate([keys, fresh]))
    return keys.compress(np.append(True, keys[1:] != keys[:-1]))


def _among(keys: Indices, ordered: Indices) -> Flags:
    if not len(ordered):
        return np.zeros(len(keys), dtype=np.bool_)
    return np.asarray(ordered.take(np.searchsorted(ordered, keys), mode="clip") == keys)
