"""The linear program for the least worst case, whose variables move traffic away from a starting routing.

With a fixed matrix, each link has one row: its load is at most the peak times its capacity. Where traffic
varies over ``{x >= 0 : A x <= b}``, duality turns the link's worst case into more rows: it is at most
``b . pi`` for any ``pi >= 0`` with ``A' pi >= c``, where c holds the load that each column of x puts on the
link. Few of those rows bind, so they are added as they are violated.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.graph.arcs import Graph
from splitwood.lp import HighsSolver, Program, Solution
from splitwood.model import Floats, Indices
from splitwood.programs.rerouting.traffic import Spread, TrafficRange

# Moving all traffic is worth it if that lowers the peak by this share. So the peak comes first.
PEAK_TOLERANCE = 1e-4
# A link that may pass the peak by less than this share needs no further row.
_SLACK = 1e-7
# One row often covers many others, so a link gains only its most violated few at a time.
_ROWS_A_LINK = 16


class Optimum(NamedTuple):
    """The least `peak`, the amount of each move, and the dual variables.

    ``prices[pair, link]`` is the cost of a unit of the pair's amount on the link, ``link_duals`` that of a
    unit of the link's utilisation, and ``supply_duals`` (zero or less) that of a unit of each supply.
    """

    peak: float
    amounts: Floats
    prices: Floats
    link_duals: Floats
    supply_duals: Floats


class MoveProgram:
    """Minimises the peak, and then the cost of the moves.

    `start` is pairs by links: the utilisation that 1 bit/s of the pair causes before any move. A move takes
    an amount from one of the `supplies`. Amounts are rates in units of `unit`, taken at the pair's reach.
    """

    def __init__(self, graph: Graph, traffic: TrafficRange, start: Floats, supplies: Floats, unit: float):
        self._graph, self._traffic, self._start, self._supplies = graph, traffic, start, supplies
        # Rows count utilisation in the amounts that would cause it on a link of the median capacity.
        self._row_unit = graph.unit / unit
        self._per_amount = np.divide(unit, traffic.reach, np.zeros(len(start)), where=traffic.reach > 0)
        self._solver = HighsSolver(self._link_rows(), presolve="off")
        self._first_move = self._solver.shape[1]
        self._costs = np.zeros(self._first_move)
        self._supply_rows = np.full(len(supplies), -1)
        self._peak = float((traffic.reach @ start).max())
        self._pairs: Indices = np.empty(0, dtype=np.intp)
        self._changes = sparse.csc_array((0, graph.link_count))
        columns = len(traffic.spread.owner) if traffic.spread else 0
        self._spread_rows = np.full((columns, graph.link_count), -1)

    def add_moves(self, supplies: Indices, pairs: Indices, change: Any, costs: Floats) -> None:
        """`change` is moves by links, sparse: the utilisation that moving 1 bit/s adds."""
        change = sparse.diags_array(self._per_amount[pairs] * self._row_unit) @ change
        fixed = (sparse.diags_array(self._traffic.floor[pairs]) @ change).tocoo()
        new = np.unique(supplies[self._supply_rows[supplies] < 0])
        empty = sparse.csr_array((len(new), 1))
        self._supply_rows[new] = self._solver.add_rows(empty, upper=self._supplies[new])
        entries = [
            (fixed.col, fixed.row, fixed.data),
            (self._supply_rows[supplies], np.arange(len(pairs)), np.ones(len(pairs))),
        ]
        if spread := self._traffic.spread:
            moves, columns = np.nonzero(pairs[:, None] == spread.owner)
            varying = (sparse.diags_array(spread.scale[columns]) @ change[moves]).tocoo()
            rows = self._spread_rows[columns[varying.row], varying.col]
            entries.append((rows[rows >= 0], moves[varying.row[rows >= 0]], varying.data[rows >= 0]))
        rows, moves, values = map(np.concatenate, zip(*entries, strict=True))
        shape = (self._solver.shape[0], len(pairs))
        self._solver.add_columns(costs, sparse.csc_array((values, (rows, moves)), shape=shape))
        self._costs, self._pairs = np.append(self._costs, costs), np.append(self._pairs, pairs)
        self._changes = sparse.vstack([self._changes, change], format="csc")

    def solve(self) -> Optimum:
        """The optimum for the moves so far."""
        solution = self._solve()
        # The last entry stands for the rows that do not exist, whose index is -1.
        duals = np.append(np.maximum(-solution.duals, 0.0), 0.0)
        link_duals = duals[: self._graph.link_count]
        # Pairs whose rate is fixed get the very same prices, so one search for paths serves them all.
        reach = np.where(self._traffic.reach > 0, self._traffic.reach, np.inf)
        prices = np.outer(self._traffic.floor / reach, link_duals)
        if spread := self._traffic.spread:
            parts = spread.scale / reach[spread.owner]
            np.add.at(prices, spread.owner, parts[:, None] * duals[self._spread_rows])
        prices /= self._graph.scaled_capacities
        amounts = solution.values[self._first_move :]
        return Optimum(self._peak, amounts, prices, link_duals * self._row_unit, -duals[self._supply_rows])

    def _solve(self) -> Solution:
        """The peak's cost is relative to the last peak, so a much lower one is solved for again."""
        last = self._peak
        self._costs[0] = self._supplies.sum() / (PEAK_TOLERANCE * self._row_unit * (last or 1.0))
        self._solver.set_cost(self._costs)
        solution = self._solver.solve("primal").require("the least worst case")
        while (spread := self._traffic.spread) and self._add_violated_rows(spread, solution.values):
            solution = self._solver.solve("dual").require("the least worst case")
        self._peak = float(solution.values[0]) / self._row_unit
        return self._solve() if 0 < self._peak < last / 2 else solution

    def _link_rows(self) -> Program:
        """Column 0 is the peak. Each link's dual variables pi follow."""
        count, spread = self._graph.link_count, self._traffic.spread
        blocks = [sparse.csr_array(-np.ones((count, 1)))]
        if spread:
            blocks.append(sparse.kron(sparse.eye_array(count), spread.limits[None, :]))
        matrix = sparse.hstack(blocks, format="csr")
        loads = self._traffic.floor @ self._start * self._row_unit
        return Program(np.zeros(matrix.shape[1]), matrix, row_upper=-loads)

    def _add_violated_rows(self, spread: Spread, values: Floats) -> bool:
        """Add the most violated rows of each link that might pass the peak. Says whether there were any."""
        duals = values[1 : self._first_move].reshape(self._graph.link_count, len(spread.limits))
        cells = (self._pairs, np.arange(len(self._pairs)))
        amounts = sparse.csr_array((values[self._first_move :], cells), (len(self._start), len(self._pairs)))
        loads = self._start * self._row_unit + (amounts @ self._changes).toarray()
        uncovered = spread.scale[:, None] * loads[spread.owner] - spread.matrix.T @ duals.T
        risks = np.where(self._spread_rows < 0, uncovered.clip(min=0.0), 0.0) * spread.peaks[:, None]
        ceilings = self._traffic.floor @ loads + duals @ spread.limits + risks.sum(axis=0)
        links = np.flatnonzero((ceilings > values[0] * (1 + _SLACK)) & risks.any(axis=0))
        columns = np.argsort(-risks[:, links], axis=0, kind="stable")[:_ROWS_A_LINK]
        ranks, places = np.nonzero(risks[columns, links] > 0)
        if len(places):
            self._add_spread_rows(spread, columns[ranks, places], links[places])
        return bool(len(places))

    def _add_spread_rows(self, spread: Spread, columns: Indices, links: Indices) -> None:
        pairs, scale = spread.owner[columns], spread.scale[columns]
        cover = sparse.csr_array(spread.matrix.T)[columns].tocoo()
        moves = self._changes[:, links].tocoo()
        own = self._pairs[moves.row] == pairs[moves.col]
        rows = np.append(cover.row, moves.col[own])
        places = np.append(
            1 + links[cover.row] * len(spread.limits) + cover.col, self._first_move + moves.row[own]
        )
        values = np.append(-cover.data, (scale[moves.col] * moves.data)[own])
        matrix = sparse.csr_array((values, (rows, places)), shape=(len(columns), len(self._costs)))
        loads = scale * self._start[pairs, links] * self._row_unit
        self._spread_rows[columns, links] = self._solver.add_rows(matrix, upper=-loads)
