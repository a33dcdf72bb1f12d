"""A linear program over splits, one of whose variables is the split's worst case on a traffic set.

"For every matrix of the set" is far too many rows to write down, so they are added as a split violates them.
"""

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import Band, Program, WarmSolver
from splitwood.model import Floats, Indices, PathTable, Surge, TrafficSet
from splitwood.programs.optimum import pair_membership, unit_utilisation
from splitwood.programs.polyhedron import Space
from splitwood.programs.worst_case import Adversary, worst_on_surge

# A row that is violated by less is within the solver's own tolerance.
_EXACT = 1e-6
# The worst rows lift the bound so far that most others are never needed.
_ROWS_A_ROUND = 300


class OnsetProgram:
    """The columns are the ratios, the `onset` bound, the `base_peak`, and each arc's utilisation at the base.

    Only a plain surge set has a base; `base_peak` is never below 1.
    """

    def __init__(self, table: PathTable, traffic_set: TrafficSet) -> None:
        self.table = table
        # Arcs by paths: the utilisation that 1 bit/s causes.
        self.usage = unit_utilisation(table) / table.network.capacities.max()
        arcs, paths = self.usage.shape
        self.onset, self.base_peak, self._first_load = paths, paths + 1, paths + 2
        surge = traffic_set.plain_surge
        # One surge at a time needs no LP for its worst case.
        self._traffic = surge if surge and surge.budget <= 1 else Adversary(Space(table, traffic_set))
        self._guarded = np.zeros((arcs, len(table.pairs)), dtype=np.bool_)
        # After whole blocks of rows were added, the last basis is of little use.
        self._far_off = False
        base = surge.arrays[0] if surge else np.zeros(len(table.pairs))
        loads, limit = sparse.eye_array(arcs), np.tile([0.0, -1.0], (arcs, 1))
        at_base = self.usage * base[table.pair_of_path]
        equal: list[Band] = [([pair_membership(table), None, None], 1.0), ([at_base, None, -loads], 0.0)]
        at_most: list[Band] = [([None, limit, loads], 0.0), ([None, limit[:, ::-1], loads], 0.0)]
        self.solver = WarmSolver(Program.of_blocks(np.zeros(paths), equal, at_most))
        self.solver.set_limits(self.base_peak, 1.0, np.inf)

    def solve(self, purpose: str) -> tuple[Floats, Floats]:
        """The best split under the rows so far, and the values of all columns."""
        values = self.solver.solve("interior" if self._far_off else "dual").require(purpose).values
        return self.table.normalise(values[: self.onset]), values

    def worst(self, split: Floats) -> float:
        """The largest utilisation that `split` gives any arc on the whole set."""
        if isinstance(self._traffic, Surge):
            return worst_on_surge(self.table, self._traffic, split)
        return self._traffic.worst(split)

    def guard(self, split: Floats, level: float) -> bool:
        """Add rows for the traffic with which `split` passes `level`, and say whether there was any."""
        if isinstance(traffic := self._traffic, Adversary):
            space, arcs = traffic.space, traffic.above(split, level + _EXACT)
            arcs = arcs[~self._guarded[space.arcs[arcs], 0]]
            for arc in arcs.tolist():
                self._limit_arc(space, arc)
            self._far_off = bool(len(arcs))
            return bool(len(arcs))
        (base, size), slopes = traffic.arrays, self.table.slopes(split)
        surged = (slopes @ base)[:, None] + slopes * (traffic.budget * size)
        excess = np.where(self._guarded, 0.0, surged - level)
        # Each pair's worst arc: a pair that leaves it often relieves its other arcs too.
        worst = excess.max(axis=0)
        pairs = np.argsort(-worst, kind="stable")[: min(_ROWS_A_ROUND, np.count_nonzero(worst > _EXACT))]
        self._limit_surges(traffic, excess.argmax(axis=0)[pairs], pairs)
        return bool(len(pairs))

    def limit_loads(self, arcs: Indices, matrices: Floats, columns: Indices) -> None:
        """Keep each of `arcs`, under its row of `matrices`, at or below its variable in `columns`."""
        loads = self.usage[arcs].tocoo()
        loads.data = loads.data * matrices[loads.row, self.table.pair_of_path[loads.col]]
        self._add_rows(loads, (columns, -1.0))

    def _limit_arc(self, space: Space, arc: int) -> None:
        """The arc's worst case is itself a linear program, which enters through its dual variables."""
        self._guarded[space.arcs[arc]] = True
        whole, first = space.whole, self.solver.shape[1]
        loads = sparse.csr_array(whole.rates.T @ (pair_membership(self.table) * space.use[[arc]]))
        # A column that misses the arc is best left at zero, unless it loosens some limit.
        kept = np.flatnonzero(np.diff(loads.indptr) + (whole.matrix < 0).sum(axis=0))
        loads.resize((loads.shape[0], first))
        bound = sparse.csr_array(([-1.0], ([0], [self.onset])), shape=(1, first))
        self.solver.add_columns(np.zeros(len(whole.limits)))
        blocks = [[loads[kept], -whole.matrix.T.tocsr()[kept]], [bound, whole.limits[None]]]
        self.solver.add_rows(sparse.block_array(blocks, format="csr"), upper=0.0)

    def _limit_surges(self, surge: Surge, arcs: Indices, pairs: Indices) -> None:
        self._guarded[arcs, pairs] = True
        reach = (surge.budget * surge.arrays[1])[self.table.pair_of_path]
        loads = sparse.coo_array(self.usage[arcs] * (pair_membership(self.table)[pairs] * reach))
        self._add_rows(loads, (self._first_load + arcs, 1.0), (np.full(len(arcs), self.onset), -1.0))

    def _add_rows(self, on_split: sparse.coo_array, *terms: tuple[Indices, float]) -> None:
        """Rows that are at most 0. Each of `terms` gives every row one more column, and its coefficient."""
        count = on_split.shape[0]
        rows = np.concatenate([on_split.row, *(np.arange(count) for _ in terms)])
        columns = np.concatenate([on_split.col, *(columns for columns, _ in terms)])
        values = np.concatenate([on_split.data, *(np.full(count, value) for _, value in terms)])
        shape = (count, self.solver.shape[1])
        self.solver.add_rows(sparse.csr_array((values, (rows, columns)), shape=shape), upper=0.0)
