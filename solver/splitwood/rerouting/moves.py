"""The linear program that moves traffic off a routing, and its form for one surge on the listed paths.

Its variables are amounts moved away from where they are. So it starts at that routing, and needs a column
only for a move that the dual variables show to be worth making (column generation). A surge concerns a few
links, so most pairs of a large network can stay as they are.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import DEVEX, Program, Solution, WarmSolver
from splitwood.model import Floats, Indices, PathTable
from splitwood.programs.optimum import unit_utilisation

# Pairs that join in one round. Fewer mean more rounds, and more mean larger programs.
_PAIRS_A_ROUND = 300
# A gain below this share of a link's capacity is rounding error.
_EXACT = 1e-9


class MoveProgram:
    """`program`, which minimises and whose rows hold the loads before any move, with moves added to it.

    Each move draws on one of `supplies`, such as a pair's traffic on one path.
    """

    def __init__(self, program: Program, supplies: Floats) -> None:
        # Costs are not perturbed, as taking that back after each short solve costs more than ties do.
        self.solver = WarmSolver(
            program,
            presolve=False,
            simplex_dual_edge_weight_strategy=DEVEX,
            dual_simplex_cost_perturbation_multiplier=0.0,
        )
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
        return self.solver.add_columns(costs, matrix)

    def supply_duals(self, solution: Solution) -> Floats:
        """What one more unit of each supply would add to the cost: zero or less."""
        return np.where(self._supply_rows < 0, 0.0, np.minimum(solution.duals[self._supply_rows], 0.0))


class Moves:
    """Each way to move part of a pair's traffic from a path that `split` uses to another of its paths.

    Move m takes ratio from the path `source[m]` to `target[m]`. `usage` (paths by arcs) is the utilisation
    that 1 bit/s causes, and `loads` is each arc's utilisation when `split` carries `base`.
    """

    def __init__(self, table: PathTable, split: Floats, base: Floats) -> None:
        self.table, self.split, self.base = table, split, base
        self.usage = sparse.csr_array(unit_utilisation(table).T / table.network.capacities.max())
        self.loads = table.utilisation(split, base)
        used = np.flatnonzero(split > 0)
        counts = table.counts[table.pair_of_path[used]]
        source = used.repeat(counts)
        target = ranges(table.starts[table.pair_of_path[used]], counts)
        self.source, self.target = source[source != target], target[source != target]
        self.pair = table.pair_of_path[self.source]
        self.counts = np.bincount(self.pair, minlength=len(table.pairs))
        self.starts = self.counts.cumsum() - self.counts
        # Moves by arcs: what moving 1 bit/s, and the pair's whole base rate, adds to the utilisation.
        self.per_rate = self.usage[self.target] - self.usage[self.source]
        self.effect = sparse.csr_array(self.per_rate * base[self.pair, None])

    def of_pairs(self, pairs: Indices) -> Indices:
        return ranges(self.starts[pairs], self.counts[pairs])


class ListedMoveProgram(MoveProgram):
    """`program`, which minimises, with moves added as they pay. Its first rows hold the arcs' base loads.

    `costs` has one value a move. `column_of` gives each move's column, or -1 while its pair has to stay.
    """

    def __init__(self, moves: Moves, program: Program, costs: Floats) -> None:
        super().__init__(program, moves.split)
        self.column_of = np.full(len(moves.pair), -1)
        self._moves, self._costs = moves, costs

    def admit(self, pairs: Indices, effect: sparse.csr_array | None = None) -> None:
        """Let `pairs` move. `effect` (moves by rows) replaces what their base rates would do."""
        moves, new = self._moves, self._moves.of_pairs(pairs)
        if not len(new):
            return
        entries = moves.effect[new] if effect is None else effect
        self.column_of[new] = self.add_moves(moves.source[new], entries, self._costs[new])
        # The supplies imply these limits, but with them the dual method takes fewer steps.
        self.solver.set_limits(self.column_of[new], 0.0, moves.split[moves.source[new]])

    def admit_useful(self, solution: Solution, tolerance: float) -> bool:
        """Admit the pairs that gain most, unless all together cannot gain more than `tolerance`."""
        moves = self._moves
        gains = moves.effect @ solution.duals[: len(moves.loads)] - self._costs
        useful = np.flatnonzero((gains > 0) & (self.column_of < 0))
        by_pair = np.bincount(moves.pair[useful], gains[useful] * moves.split[moves.source[useful]])
        if by_pair.sum() <= tolerance:
            return False
        pairs = np.flatnonzero(by_pair)
        self.admit(np.sort(pairs[np.argsort(-by_pair[pairs], kind="stable")[:_PAIRS_A_ROUND]]))
        return True

    def split(self, solution: Solution) -> Floats:
        moves, chosen = self._moves, np.flatnonzero(self.column_of >= 0)
        amounts, paths = solution.values[self.column_of[chosen]], len(moves.split)
        gained = np.bincount(moves.target[chosen], amounts, paths)
        return moves.split + gained - np.bincount(moves.source[chosen], amounts, paths)


def largest_surge(moves: Moves, pair: int) -> float:
    """The most that `pair` can add to the base, in bit/s, while some split fills no arc, or not further."""
    usage = moves.usage[moves.table.span(pair)].toarray()
    unit = 1 / usage.max(axis=1).min()
    program = Program(-np.ones(len(usage)), usage.T * unit, row_upper=np.maximum(1 - moves.loads, 0.0))
    moving = ListedMoveProgram(moves, program, np.zeros(len(moves.pair)))
    while True:
        solution = moving.solver.solve("primal").require("the size of a surge")
        if not moving.admit_useful(solution, _EXACT):
            return float(-solution.objective * unit)


def ranges(starts: Indices, counts: Indices) -> Indices:
    """The concatenation of ``range(start, start + count)`` for each start and count."""
    offsets: Indices = starts - (counts.cumsum() - counts)
    return np.arange(int(counts.sum())) + offsets.repeat(counts)
