"""The linear program for the least worst case, whose variables move traffic away from a starting routing.

With a fixed matrix, each link has one row: its load is at most the peak times its capacity. Where traffic
varies over ``{x >= 0 : A x <= b}``, duality turns the link's worst case into more rows: it is at most
``b . pi`` for any ``pi >= 0`` with ``A' pi >= c``, where c holds the load that each column of x puts on the
link. A column whose pair never crosses the link needs no row, unless A has a negative entry there.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.graph.arcs import Graph
from splitwood.lp import HighsSolver, Program
from splitwood.model import Floats, Indices
from splitwood.programs.rerouting.traffic import Spread, TrafficRange

# Moving all traffic is worth it if that lowers the peak by this share. So the peak comes first.
PEAK_TOLERANCE = 1e-4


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
        self._solved = False
        if spread := traffic.spread:
            self._spread_rows = np.full((len(spread.owner), graph.link_count), -1)
            negative = np.asarray((spread.matrix < 0).sum(axis=0)) > 0
            self._add_spread_rows(spread, *np.nonzero((start[spread.owner] > 0) | negative[:, None]))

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
            cells = (columns[varying.row], varying.col)
            self._add_spread_rows(spread, *cells)
            entries.append((self._spread_rows[cells], moves[varying.row], varying.data))
        rows, moves, values = map(np.concatenate, zip(*entries, strict=True))
        shape = (self._solver.shape[0], len(pairs))
        self._solver.add_columns(costs, sparse.csc_array((values, (rows, moves)), shape=shape))
        self._costs = np.append(self._costs, costs)

    def solve(self) -> Optimum:
        """The optimum for the moves so far."""
        self._costs[0] = self._supplies.sum() / (PEAK_TOLERANCE * self._row_unit * (self._peak or 1.0))
        self._solver.set_cost(self._costs)
        cold = not self._solved and self._traffic.spread is not None
        solution = self._solver.solve("interior" if cold else "primal").require("the least worst case")
        self._solved, self._peak = True, float(solution.values[0]) / self._row_unit
        # The last entry stands for the rows that do not exist, whose index is -1.
        duals = np.append(np.maximum(-solution.duals, 0.0), 0.0)
        link_duals = duals[: self._graph.link_count]
        weighted = np.outer(self._traffic.floor, link_duals)
        if spread := self._traffic.spread:
            np.add.at(weighted, spread.owner, spread.scale[:, None] * duals[self._spread_rows])
        reach = self._traffic.reach[:, None]
        prices = np.divide(weighted, reach, weighted, where=reach > 0) / self._graph.scaled_capacities
        amounts = solution.values[self._first_move :]
        return Optimum(self._peak, amounts, prices, link_duals * self._row_unit, -duals[self._supply_rows])

    def _link_rows(self) -> Program:
        """Column 0 is the peak. Each link's dual variables pi follow."""
        count, spread = self._graph.link_count, self._traffic.spread
        blocks = [sparse.csr_array(-np.ones((count, 1)))]
        if spread:
            blocks.append(sparse.kron(sparse.eye_array(count), spread.limits[None, :]))
        matrix = sparse.hstack(blocks, format="csr")
        loads = self._traffic.floor @ self._start * self._row_unit
        return Program(np.zeros(matrix.shape[1]), matrix, row_upper=-loads)

    def _add_spread_rows(self, spread: Spread, columns: Indices, links: Indices) -> None:
        missing = self._spread_rows[columns, links] < 0
        columns, links = np.unique([columns[missing], links[missing]], axis=1)
        cover = sparse.csr_array(spread.matrix.T)[columns].tocoo()
        places = (cover.row, 1 + links[cover.row] * len(spread.limits) + cover.col)
        matrix = sparse.csr_array((-cover.data, places), shape=(len(columns), self._first_move))
        loads = spread.scale[columns] * self._start[spread.owner[columns], links] * self._row_unit
        self._spread_rows[columns, links] = self._solver.add_rows(matrix, upper=-loads)
