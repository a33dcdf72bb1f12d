"""The least worst case over all allowed paths, by column generation.

A *flow* is the part of a pair's traffic that starts on one path. A column moves some of a flow to
another path. So the program begins at the given routing, and holds only the pairs that are worth moving.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.graph.arcs import flatten, path_sums
from splitwood.lp import Program, Solution
from splitwood.model import Floats, Indices, Path
from splitwood.model.pairs import Ratios
from splitwood.programs.polyhedron import Polyhedron
from splitwood.programs.worst_case import TrafficRange
from splitwood.rerouting.choices import Choices, Prices
from splitwood.rerouting.moves import MoveProgram

# Moving a unit of traffic off a working path costs 1. Among equal moves, these prefer a path that the
# switches hold anyway, and then a short one: the second is the cost of an arc of the mean IGP weight.
_NEW_PATH_COST = 1e-3
_HOP_COST = 1e-4
# A smaller share of a pair, or a smaller gain a unit, is the solver's rounding error.
_NOISE = 1e-6
# Most moves that gain at one round's duals are never used, so only the best few for each link are added.
_MOVES_A_LINK = 2
# Moving all traffic is worth it if that lowers the peak by this share. So the peak comes first.
PEAK_TOLERANCE = 1e-4
# A second aim moves a pair only if that lowers its peak by this share.
_WORTH_A_PAIR = 2e-3
# A link that may pass the peak by less than this share needs no further row.
_SLACK = 1e-7
# One row often covers many others, so a link gains only its most violated few at a time.
_ROWS_A_LINK = 16


@dataclass(frozen=True, eq=False)
class BestRouting:
    """A `routing`, with no path for the pairs that are cut off, and its worst utilisation `peak`.

    No routing stays below `lower_bound`. With other capacities c, one a link, none stays below
    ``lower_bound / (link_weights @ c)``.
    """

    routing: list[Ratios]
    peak: float
    lower_bound: float
    link_weights: Floats
    out_of_rounds: bool = False


def least_worst_case(
    choices: Choices,
    traffic: TrafficRange,
    before: Sequence[Ratios],
    *,
    least_change: bool = False,
    enough: float = 0.0,
    background: Floats | float = 0.0,
    keep_floor: bool = False,
    rounds: float = np.inf,
) -> BestRouting:
    """The routing on `choices` whose fullest link is least full in the worst matrix of `traffic`.

    It starts from the routing `before`. With `least_change` it is, among such routings, the one that moves
    the least traffic; a pair counts with the most that it can send. The search ends early once the peak is
    at most `enough`, or after so many `rounds` of new moves. `background` is each link's utilisation by
    traffic that cannot be moved.

    `keep_floor` makes this a second aim. At the floor of `traffic`, the peak then stays as it is under
    `before`, and no link becomes overloaded or more so.
    """
    flows = _Flows(choices, traffic, before, keep_floor)
    if not flows.amounts.any():
        return BestRouting(flows.routing(np.empty(0)), 0.0, 0.0, np.zeros(choices.graph.link_count))
    program = _PeakProgram(flows, background, keep_floor)
    # The gains of all moves together bound what is left to win, in costs of moving.
    negligible = 1.0 if keep_floor else flows.amounts.sum() * (PEAK_TOLERANCE if least_change else 1.0)
    while (optimum := program.solve()).peak > enough and (rounds := rounds - 1) >= 0:
        numbers, paths, gain = flows.gaining_moves(optimum)
        if gain <= negligible or not flows.offer(program, numbers, paths):
            break
    weight = float(optimum.link_duals.sum()) or 1.0
    link_weights = optimum.link_duals / weight / choices.graph.capacities
    lower_bound = 0.0 if keep_floor else flows.least_price(optimum) / weight
    return BestRouting(flows.routing(optimum.amounts), optimum.peak, lower_bound, link_weights, rounds < 0)


class MoveOptimum(NamedTuple):
    """The least `peak`, the amount of each move, and the dual variables.

    `prices` has the cost of a unit of each pair's amount on each arc, ``link_duals`` that of a
    unit of each link's utilisation, and ``supply_duals`` (zero or less) that of a unit of each supply.
    """

    peak: float
    amounts: Floats
    prices: Prices
    link_duals: Floats
    supply_duals: Floats


class _PeakProgram:
    """Minimises the peak, and then the cost of the moves.

    A move takes an amount from one of the `flows`. Amounts are rates in their unit, at the pair's reach.

    With a fixed matrix, each link has one row: its load is at most the peak times its capacity. Where traffic
    varies over ``{x >= 0 : A x <= b}``, duality turns the link's worst case into more rows: it is at most ``b
    . pi`` for any ``pi >= 0`` with ``A' pi >= c``, where c holds the load that each column of x puts on the
    link. Few of those rows bind, so they are added as they are violated. To `keep_floor`, each link has one
    more row, which limits its load at the floor.
    """

    def __init__(self, flows: "_Flows", background: Floats | float, keep_floor: bool) -> None:
        graph, traffic = flows.choices.graph, flows.traffic
        start, supplies, unit = flows.utilisation(), flows.amounts, flows.unit
        self._graph, self._traffic, self._start = graph, traffic, start
        self._background = background
        self._peak_cost = 1 / _WORTH_A_PAIR if keep_floor else supplies.sum() / PEAK_TOLERANCE
        # The first row of each block that holds the links' loads at the floor.
        self._blocks = [0, graph.link_count] if keep_floor else [0]
        # Rows count utilisation in the amounts that would cause it on a link of the median capacity.
        self._row_unit = graph.unit / unit
        self._per_amount = np.divide(unit, traffic.reach, np.zeros(len(start)), where=traffic.reach > 0)
        self._moves = MoveProgram(self._link_rows(), supplies)
        self._solver = self._moves.solver
        self._first_move = self._solver.shape[1]
        self._costs = np.zeros(self._first_move)
        self._peak = float((traffic.reach @ start + background).max())
        self._pairs: Indices = np.empty(0, dtype=np.intp)
        self._changes = sparse.csc_array((0, graph.link_count))
        columns = len(traffic.varying.owner) if traffic.varying else 0
        self._dual_rows = np.full((columns, graph.link_count), -1)
        self._dual_places: Indices = np.empty((2, 0), dtype=np.intp)

    def add_moves(self, supplies: Indices, pairs: Indices, change: Any, costs: Floats) -> None:
        """`change` is moves by links, sparse: the utilisation that moving 1 bit/s adds."""
        change = sparse.diags_array(self._per_amount[pairs] * self._row_unit) @ change
        fixed = (sparse.diags_array(self._traffic.floor[pairs]) @ change).tocoo()
        entries = [(fixed.col + first, fixed.row, fixed.data) for first in self._blocks]
        if varying := self._traffic.varying:
            moves, columns = sparse.csr_array(varying.rates)[pairs].nonzero()
            added = (sparse.diags_array(varying.scale[columns]) @ change[moves]).tocoo()
            rows = self._dual_rows[columns[added.row], added.col]
            entries.append((rows[rows >= 0], moves[added.row[rows >= 0]], added.data[rows >= 0]))
        rows, moves, values = map(np.concatenate, zip(*entries, strict=True))
        shape = (len(pairs), self._solver.shape[0])
        self._moves.add_moves(supplies, sparse.csr_array((values, (moves, rows)), shape=shape), costs)
        self._costs, self._pairs = np.append(self._costs, costs), np.append(self._pairs, pairs)
        self._changes = sparse.vstack([self._changes, change], format="csc")

    def solve(self) -> MoveOptimum:
        """The optimum for the moves so far."""
        solution = self._solve()
        # The last entry stands for the rows that do not exist, whose index is -1.
        duals = np.append(np.maximum(-solution.duals, 0.0), 0.0)
        link_duals = duals[: self._graph.link_count]
        reach = np.where(self._traffic.reach > 0, self._traffic.reach, np.inf)
        at_floor = sum(duals[first : first + len(link_duals)] for first in self._blocks)
        own, slots = np.zeros((1, len(link_duals))), np.zeros(len(reach), dtype=np.intp)
        if varying := self._traffic.varying:
            columns, links = self._dual_places[:, duals[self._dual_rows[tuple(self._dual_places)]] > 0]
            pairs, places = np.unique(varying.owner[columns], return_inverse=True)
            own, slots[pairs] = np.zeros((len(pairs) + 1, len(link_duals))), np.arange(len(pairs)) + 1
            parts = varying.scale[columns] / reach[varying.owner[columns]]
            np.add.at(own, (places + 1, links), parts * duals[self._dual_rows[columns, links]])
        common, own = (
            (part / self._graph.scaled_capacities)[..., self._graph.link_of_arc] for part in (at_floor, own)
        )
        prices = Prices(np.asarray(common), self._traffic.floor / reach, own, slots)
        amounts = solution.values[self._first_move :]
        return MoveOptimum(
            self._peak, amounts, prices, link_duals * self._row_unit, self._moves.supply_duals(solution)
        )

    def _solve(self) -> Solution:
        """The peak's cost is relative to the last peak, so a much lower one is solved for again."""
        last = self._peak
        self._costs[0] = self._peak_cost / (self._row_unit * (last or 1.0))
        self._solver.set_cost(self._costs)
        solution = self._solver.solve("primal").require("the least worst case")
        while (varying := self._traffic.varying) and self._add_violated_rows(varying, solution.values):
            solution = self._solver.solve("dual").require("the least worst case")
        self._peak = float(solution.values[0]) / self._row_unit
        return self._solve() if 0 < self._peak < last / 2 else solution

    def _link_rows(self) -> Program:
        """Column 0 is the peak. Each link's dual variables pi follow."""
        count, varying = self._graph.link_count, self._traffic.varying
        blocks = [sparse.csr_array(-np.ones((count, 1)))]
        if varying:
            blocks.append(sparse.kron(sparse.eye_array(count), varying.limits[None, :]))
        matrix = sparse.hstack(blocks, format="csr")
        loads = self._traffic.floor @ self._start + self._background
        limits = [-loads, np.maximum(min(loads.max(), 1.0) - loads, 0.0)][: len(self._blocks)]
        matrix.resize((count * len(limits), matrix.shape[1]))
        return Program(np.zeros(matrix.shape[1]), matrix, row_upper=np.concatenate(limits) * self._row_unit)

    def _add_violated_rows(self, varying: Polyhedron, values: Floats) -> bool:
        """Add the most violated rows of each link that might pass the peak. Says whether there were any."""
        duals = values[1 : self._first_move].reshape(self._graph.link_count, len(varying.limits))
        cells = (self._pairs, np.arange(len(self._pairs)))
        amounts = sparse.csr_array((values[self._first_move :], cells), (len(self._start), len(self._pairs)))
        loads = (amounts @ self._changes).toarray(order="C") + self._start * self._row_unit
        risks = loads[varying.owner] * varying.scale[:, None]
        risks -= varying.matrix.T @ duals.T
        risks[tuple(self._dual_places)] = 0.0
        np.multiply(risks.clip(min=0.0, out=risks), self._traffic.peaks[:, None], out=risks)
        certain = self._traffic.floor @ loads + self._background * self._row_unit + duals @ varying.limits
        ceilings = certain + risks.sum(axis=0)
        if self._traffic.budget is not None and self._traffic.budget <= 1:
            # One surge at a time is worst. The rows nearest the top lift the peak above most others.
            ceilings = certain + risks.max(axis=0)
            risks *= risks > (ceilings.max() + values[0]) / 2 - certain
        links = np.flatnonzero((ceilings > values[0] * (1 + _SLACK)) & risks.any(axis=0))
        columns = np.argsort(-risks[:, links], axis=0, kind="stable")[:_ROWS_A_LINK]
        ranks, places = np.nonzero(risks[columns, links] > 0)
        if len(places):
            self._add_dual_rows(varying, columns[ranks, places], links[places])
        return bool(len(places))

    def _add_dual_rows(self, varying: Polyhedron, columns: Indices, links: Indices) -> None:
        pairs, scale = varying.owner[columns], varying.scale[columns]
        cover = sparse.csr_array(varying.matrix.T)[columns].tocoo()
        moves = self._changes[:, links].tocoo()
        own = self._pairs[moves.row] == pairs[moves.col]
        rows = np.append(cover.row, moves.col[own])
        places = np.append(
            1 + links[cover.row] * len(varying.limits) + cover.col, self._first_move + moves.row[own]
        )
        values = np.append(-cover.data, (scale[moves.col] * moves.data)[own])
        matrix = sparse.csr_array((values, (rows, places)), shape=(len(columns), len(self._costs)))
        loads = scale * self._start[pairs, links] * self._row_unit
        self._dual_rows[columns, links] = self._solver.add_rows(matrix, upper=-loads)
        self._dual_places = np.hstack([self._dual_places, [columns, links]])


class _Flows:
    """Each flow's pair, path and share, and the moves offered so far.

    What a pair had on paths that it may no longer take is one *displaced* flow, which has to move anyway.
    It starts on the pair's preferred path. With `all_kept`, every path of `before` may still be taken.
    """

    def __init__(
        self, choices: Choices, traffic: TrafficRange, before: Sequence[Ratios], all_kept: bool
    ) -> None:
        self.choices, self.traffic, self._graph, self._reach = choices, traffic, choices.graph, traffic.reach
        weights = self._graph.weights
        self._hop_costs = _HOP_COST * (weights / (weights.mean() or 1.0) + _NOISE)
        self._served = np.setdiff1d(np.arange(len(before)), choices.cut_off)
        kept, displaced = [], defaultdict[int, float](float)
        for pair in self._served.tolist():
            for path, share in (before[pair] or {(): 1.0}).items():
                if path in choices.listed[pair] or (all_kept and path):
                    kept.append((pair, path, share))
                else:
                    displaced[pair] += share
        lengths = Prices.alike(self._hop_costs, len(before))
        repairs, costs = choices.cheapest(np.array([*displaced], dtype=np.intp), lengths, _NEW_PATH_COST)
        listed = [*kept, *zip(displaced, repairs, displaced.values(), strict=True)]
        self._pairs = np.array([pair for pair, _, _ in listed], dtype=np.intp)
        self._paths = [path for _, path, _ in listed]
        self._shares = np.array([share for _, _, share in listed])
        self._leaving_costs = np.append(np.ones(len(kept)), -costs)
        self._hops, self._footprints = flatten(self._paths), self._graph.footprints(self._paths)
        self.unit = float(traffic.reach.mean()) or 1.0
        self.amounts: Floats = self._shares * traffic.reach[self._pairs] / self.unit
        self._moves: dict[tuple[int, Path], None] = {}

    def utilisation(self) -> Floats:
        """Pairs by links: the utilisation that 1 bit/s of the pair causes at the start."""
        cells = (self._pairs, np.arange(len(self._pairs)))
        shares = sparse.csr_array((self._shares, cells), shape=(len(self._reach), len(self._pairs)))
        return np.asarray((shares @ self._footprints).toarray())

    def gaining_moves(self, optimum: MoveOptimum) -> tuple[list[int], list[Path], float]:
        """The moves with the most negative reduced costs, and the most that all moves could gain."""
        prices = optimum.prices
        arcs, numbers = self._hops
        present = np.bincount(numbers, prices.at(self._pairs[numbers], arcs), len(self._pairs))
        room = present + optimum.supply_duals - self._leaving_costs
        hopeful = np.flatnonzero((room > _NOISE) & (self.amounts > 0))
        pairs, places = np.unique(self._pairs[hopeful], return_inverse=True)
        paths, least = self.choices.cheapest(
            pairs, prices._replace(own=prices.own + self._hop_costs), _NEW_PATH_COST
        )
        margins = room[hopeful] - least[places]
        gains = np.where(margins > _NOISE, margins * self.amounts[hopeful], 0.0)
        best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
        best = best[: _MOVES_A_LINK * self._graph.link_count]
        return hopeful[best].tolist(), [paths[place] for place in places[best]], float(gains.sum())

    def offer(self, program: _PeakProgram, numbers: list[int], paths: list[Path]) -> bool:
        """Add the moves of the flows `numbers` to `paths`. Says whether any was new."""
        moves = zip(numbers, paths, strict=True)
        new = [(at, path) for at, path in moves if (at, path) not in self._moves and path != self._paths[at]]
        if not new:
            return False
        self._moves |= dict.fromkeys(new)
        flows: Indices = np.array([number for number, _ in new])
        targets = [path for _, path in new]
        unlisted = np.array([path not in self.choices.listed[self._pairs[at]] for at, path in new])
        costs = self._leaving_costs[flows] + path_sums(targets, self._hop_costs) + _NEW_PATH_COST * unlisted
        change = self._graph.footprints(targets) - self._footprints[flows]
        program.add_moves(flows, self._pairs[flows], change, costs)
        return True

    def least_price(self, optimum: MoveOptimum) -> float:
        """What all traffic pays on its cheapest paths. By weak duality, that bounds the peak from below."""
        least = self.choices.cheapest(self._served, optimum.prices)[1]
        return float(least @ self._reach[self._served]) / self.unit

    def routing(self, amounts: Floats) -> list[Ratios]:
        """Each pair's ratios after the moves."""
        shares = self._shares.copy()
        routing: list[Ratios] = [{} for _ in self._reach]
        for (number, path), amount in zip(self._moves, amounts.tolist(), strict=True):
            moved = min(self._shares[number] * amount / self.amounts[number], shares[number])
            if moved > _NOISE:
                moved = moved if shares[number] - moved > _NOISE else shares[number]
                shares[number] -= moved
                ratios = routing[self._pairs[number]]
                ratios[path] = ratios.get(path, 0.0) + float(moved)
        for pair, path, share in zip(self._pairs.tolist(), self._paths, shares.tolist(), strict=True):
            if share > 0:
                routing[pair][path] = routing[pair].get(path, 0.0) + share
        return routing
