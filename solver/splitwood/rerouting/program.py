"""The linear program that moves traffic off a routing.

Its variables are amounts moved away from where they are. So it starts at that routing, and needs a column
only for a move that the dual variables show to be worth making (column generation).
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import DEVEX, Program, Solution, WarmSolver
from splitwood.model import Floats, Indices


class MoveProgram:
    """`program`, which minimises and whose rows hold the loads before any move, with moves added to it.

    Each move draws on one of `supplies`, such as a pair's traffic on one path. `columns` lists the moves'
    variables in the order in which they were added.
    """

    def __init__(self, program: Program, supplies: Floats) -> None:
        # Costs are not perturbed, as taking that back after each short solve costs more than ties do.
        self.solver = WarmSolver(
            program,
            presolve=False,
            simplex_dual_edge_weight_strategy=DEVEX,
            dual_simplex_cost_perturbation_multiplier=0.0,
        )
        self.columns: Indices = np.empty(0, dtype=np.intp)
        self._supplies = supplies
        self._supply_rows = np.full(len(supplies), -1)

    def add_moves(self, sources: Indices, effects: Any, costs: Floats) -> Indices:
        """Add moves from the supplies `sources`, and return their columns.

        `effects` is moves by rows, sparse: what a unit of each move adds. It may leave out trailing rows.
        """
        new = np.unique(sources[self._supply_rows[sources] < 0])
        self._supply_rows[new] = self.solver.add_rows(None, upper=self._supplies[new])
        by_move = sparse.csr_array(effects)
        # Each move also enters its supply's row. By hand, as SciPy's sums take longer than a small program.
        ends, count = by_move.indptr[1:], len(sources)
        values = np.insert(by_move.data, ends, 1.0)
        rows = np.insert(by_move.indices, ends, self._supply_rows[sources])
        entries = (values, rows, by_move.indptr + np.arange(count + 1))
        matrix = sparse.csc_array(entries, shape=(self.solver.shape[0], count))
        added = self.solver.add_columns(costs, matrix)
        self.columns = np.append(self.columns, added)
        return added

    def supply_duals(self, solution: Solution) -> Floats:
        """What one more unit of each supply would add to the cost: zero or less."""
        return np.where(self._supply_rows < 0, 0.0, np.minimum(solution.duals[self._supply_rows], 0.0))
