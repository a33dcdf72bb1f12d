"""A traffic set, cut down to one leaf, as a linear program that stays warm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array

from splitwood.errors import InputError
from splitwood.lp import Program, Solution, Status, WarmSolver
from splitwood.model import Floats, Indices, PathTable, Side, TrafficSet

_TOUCHING = 1e-12


def essential_arcs(table: PathTable) -> tuple[Indices, Floats]:
    """The arcs that can be the fullest, and what a bit/s on each path adds to their utilisation.

    An arc is left out when another is at least as full under every routing.
    """
    arcs, paths = table.crossings
    usage = np.zeros((len(table.network.arcs), len(table.paths)))
    np.add.at(usage, (arcs, paths), 1.0)
    usage /= table.network.capacities[:, None]
    kept: list[int] = []
    for arc in np.argsort(-usage.sum(axis=1), kind="stable").tolist():
        crossing = np.flatnonzero(usage[arc])
        if crossing.size and not (usage[:, crossing][kept] >= usage[arc, crossing]).all(axis=1).any():
            kept.append(arc)
    kept.sort()
    return np.array(kept, dtype=np.intp), usage[kept]


class _Stop(NamedTuple):
    """The way to a leaf up to `side`: each pair's least and greatest rate, and any other cut's row."""

    side: Side | None
    least: Floats
    most: Floats
    rows: tuple[Floats, ...]
    limits: tuple[float, ...]


class SetProgram:
    """Maximises linear functions of the rates over a traffic set and the cuts of one leaf.

    The variables are *parts* of rates, each in units of its own greatest value. A pair has one part,
    or in a surge set two: its rate up to the base, and its rate above. A routable set adds a flow
    for each path. `whole` is the program without any cut, and `width` its number of variables.
    """

    def __init__(self, table: PathTable, traffic_set: TrafficSet, usage: Floats, reach: Floats) -> None:
        count, surge = len(table.pairs), traffic_set.surge
        self._table = table
        self._least = np.array(traffic_set.lower or np.zeros(count), dtype=np.float64)
        self._reach = reach
        self.pair_of_part: Indices = np.tile(np.arange(count), 2 if surge else 1)
        self._start = np.concatenate([np.zeros(count), surge.base]) if surge else np.zeros(count)
        self._length = np.concatenate([surge.base, surge.size]) if surge else np.full(count, np.inf)
        greatest = self._parts(reach)
        self.unit: Floats = np.where((greatest > 0) & (greatest < np.inf), greatest, _typical(reach, table))
        self.lower, self.upper = self._parts(self._least) / self.unit, greatest / self.unit
        self._live, self.surge = greatest > 0, surge
        self._far = 2.0 * len(greatest) if np.isfinite(reach).all() else 1e20
        self.rows, self.limits = self._set_rows(traffic_set)
        self.cut_rows, self.cut_limits = np.zeros((0, len(self.unit))), np.zeros(0)
        self._usage = usage if traffic_set.routable else None
        self.whole = program = self._program()
        self.width = len(program.cost)
        self._solver = WarmSolver(program, presolve=False, scale=False)
        self._cost = np.zeros(len(program.cost))
        self._first_cut: int = program.matrix.shape[0]
        self._way = [_Stop(None, self._least, reach, (), ())]
        # How many cut rows are as in the last leaf, are as in the solver, and have a limit there.
        self._kept = self._loaded_cuts = self._limited_rows = 0
        self._loaded_rows: list[Floats] = []
        self._loaded_box = self.lower, self.upper
        self._stale = False

    def lift(self, by_pair: Floats) -> Floats:
        """Coefficients of rates (last axis) as coefficients of parts."""
        doubled = len(self.unit) > by_pair.shape[-1]
        return (np.concatenate([by_pair, by_pair], axis=-1) if doubled else by_pair) * self.unit

    def ceilings(self, slopes: Floats) -> Floats:
        """The most that each row of `slopes` gives on the leaf's box, within any budget of surges."""
        count = slopes.shape[1]
        least = (self.lower * self.unit).reshape(-1, count)
        room = ((self.upper - self.lower) * self.unit).reshape(-1, count)
        rising = np.maximum(slopes, 0.0)
        ceilings: Floats = slopes @ least.sum(axis=0) + rising @ room[0]
        if self.surge:
            size = self.surge.arrays[1]
            left = max(self.surge.budget - float(least[1] @ (1 / np.where(size > 0, size, np.inf))), 0.0)
            boxed = rising @ room[1]
            rising *= size * (room[1] > 0)
            ceilings += np.minimum(boxed, left * rising.max(axis=1))
        return ceilings

    def rates(self, solution: Solution) -> Floats:
        parts = np.clip(solution.values[: len(self.unit)], self.lower, self.upper)
        return np.bincount(self.pair_of_part, parts * self.unit).astype(np.float64)

    def enter(self, sides: Sequence[Side]) -> int | None:
        """Keep to the leaf behind `sides`. Gives how many cut rows stayed, or None if it is plainly empty."""
        # Leaves come in order, so most of the way to one is the way to the last.
        way, shared = self._way, min(len(sides), len(self._way) - 1)
        while shared and way[shared].side is not sides[shared - 1]:
            shared -= 1
        del way[shared + 1 :]
        self._kept = min(self._kept, len(way[-1].limits))
        for side in sides[shared:]:
            way.append(self._beyond(way[-1], side))
        _, least, most, rows, limits = way[-1]
        if (least > most * (1 + _TOUCHING)).any():
            return None
        self.lower = self._parts(np.minimum(least, most)) / self.unit
        self.upper = self._parts(most) / self.unit
        self.cut_rows, self.cut_limits = np.reshape(rows, (len(rows), len(self.unit))), np.array(limits)
        self._stale = True
        kept, self._kept = self._kept, len(limits)
        self._loaded_cuts = min(self._loaded_cuts, kept)
        return kept

    def maximise(self, cost: Floats) -> Solution:
        """The optimum for `cost` (one a part, the largest about 1), which may be no solution."""
        if self._stale:
            self._load_leaf()
        self._cost[: len(cost)] = cost
        self._solver.set_cost(self._cost)
        return self._solver.solve("primal")

    def implied_row(self, solution: Solution) -> tuple[Floats, float, Floats]:
        """The optimum's prices as a row and limit that hold on the whole set, and those of the cut rows.

        With link prices w, no routable matrix pays more than w . capacity on its cheapest paths.
        """
        prices = np.maximum(solution.duals, 0.0)
        own = prices[: len(self.limits)]
        row, limit = own @ self.rows, float(own @ self.limits)
        if self._usage is not None:
            links = prices[len(own) : len(own) + len(self._usage)]
            row = row + self.lift(np.minimum.reduceat(links @ self._usage, self._table.starts))
            limit += float(links.sum())
        return row, limit, prices[self._first_cut : self._first_cut + len(self.cut_limits)]

    def _parts(self, rates: Floats) -> Floats:
        parts: Floats = np.minimum(np.maximum(rates[self.pair_of_part] - self._start, 0.0), self._length)
        return parts

    def _set_rows(self, traffic_set: TrafficSet) -> tuple[Floats, Floats]:
        count = len(self._table.pairs)
        weights = np.zeros((len(traffic_set.rows), count))
        for number, row in enumerate(traffic_set.rows):
            np.add.at(weights[number], list(row.pairs), row.weights)
        rows, limits = self.lift(weights), [row.limit for row in traffic_set.rows]
        if surge := traffic_set.surge:
            size = np.array(surge.size, dtype=np.float64)
            spent = np.divide(self.unit[count:], size, out=np.zeros(count), where=size > 0)
            rows = np.vstack([rows, np.concatenate([np.zeros(count), spent])])
            limits.append(surge.budget)
        return self.scaled(rows, np.array(limits, dtype=np.float64))

    def scaled(self, rows: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Rows with a largest coefficient of 1, and limits no further out than makes a difference."""
        rows = rows * self._live
        scale = np.abs(rows).max(axis=1, initial=0.0)
        limits = np.where(scale > 0, limits, np.sign(limits))
        scale[scale == 0] = 1.0
        return rows / scale[:, None], (limits / scale).clip(-self._far, self._far)

    def _program(self) -> Program:
        rows, parts = csr_array(self.rows), len(self.unit)
        if self._usage is None:
            return Program(np.zeros(parts), rows, -np.inf, self.limits, self.lower, self.upper, maximise=True)
        table, usage = self._table, self._usage
        count, paths = len(table.pairs), len(table.paths)
        size = np.where(self._reach > 0, self._reach, self.unit[:count])
        flow_unit = np.minimum(1 / usage.max(axis=0), size[table.pair_of_path])
        offered = (self.unit / size[self.pair_of_part], (self.pair_of_part, np.arange(parts)))
        carried = (-flow_unit / size[table.pair_of_path], (table.pair_of_path, np.arange(paths)))
        loads, balance = csr_array(usage * flow_unit), [csr_array(offered), csr_array(carried)]
        return Program(
            np.zeros(parts + paths),
            block_array([[rows, None], [None, loads], balance]),
            -np.inf,
            np.concatenate([self.limits, np.ones(len(usage)), np.zeros(count)]),
            np.concatenate([self.lower, np.zeros(paths)]),
            np.concatenate([self.upper, np.full(paths, np.inf)]),
            maximise=True,
        )

    def _beyond(self, stop: _Stop, side: Side) -> _Stop:
        cut, (_, least, most, rows, limits) = side.cut, stop
        if len(cut.pairs) > 1 or cut.weights is not None:
            sign = -1.0 if side.high else 1.0
            normal = self.lift(sign * cut.normal(len(self._reach)))
            row, limit = self.scaled(normal[None], np.array([sign * cut.threshold]))
            return _Stop(side, least, most, (*rows, row[0]), (*limits, float(limit[0])))
        least, most, pair = least.copy(), most.copy(), cut.pairs[0]
        if side.high:
            least[pair] = max(least[pair], cut.threshold)
        else:
            most[pair] = min(most[pair], cut.threshold)
        return _Stop(side, least, most, rows, limits)

    def _load_leaf(self) -> None:
        """Hand the solver what changed. Many leaves need no solve, so this waits until one does."""
        solver, (lower, upper), count = self._solver, self._loaded_box, len(self.cut_limits)
        changed = ((lower != self.lower) | (upper != self.upper)).nonzero()[0]
        solver.set_limits(changed, self.lower[changed], self.upper[changed])
        self._loaded_box, self._stale = (self.lower, self.upper), False
        while len(self._loaded_rows) < count:
            solver.add_rows(None)
            self._loaded_rows.append(np.zeros(len(self.unit)))
        for slot in range(self._loaded_cuts, count):
            row = self.cut_rows[slot]
            solver.set_row_limits(self._first_cut + slot, -np.inf, self.cut_limits[slot])
            for part in (row != self._loaded_rows[slot]).nonzero()[0].tolist():
                solver.set_coefficient(self._first_cut + slot, part, row[part])
            self._loaded_rows[slot] = row
        solver.set_row_limits(self._first_cut + np.arange(count, self._limited_rows), -np.inf, np.inf)
        self._loaded_cuts = self._limited_rows = count


def bounded_program(table: PathTable, traffic_set: TrafficSet, usage: Floats) -> SetProgram:
    """The program of a set, which is refused if it is empty or lets a rate grow without limit."""
    usage = usage / traffic_set.routable_share
    reach = _plain_reach(table, traffic_set, usage)
    least = np.array(traffic_set.lower or np.zeros(len(reach)))
    if (short := np.flatnonzero(least > reach * (1 + _TOUCHING))).size:
        cause = f"is empty: no rate of pair {table.pairs[short[0]].label} meets all its limits"
        raise InputError(cause, place="traffic_set")
    reach = np.maximum(reach, least)
    program = SetProgram(table, traffic_set, usage, reach)
    if program.maximise(np.zeros(len(program.unit))).status is Status.INFEASIBLE:
        raise InputError("is empty: no traffic matrix meets all its limits", place="traffic_set")
    open_ended = np.flatnonzero(np.isinf(reach)).tolist()
    for pair in open_ended:
        solution = program.maximise(1.0 * (program.pair_of_part == pair))
        if solution.status in (Status.UNBOUNDED, Status.INFEASIBLE):
            cause = f"is unbounded: nothing limits the rate of pair {table.pairs[pair].label}"
            raise InputError(cause, place="traffic_set")
        reach[pair] = program.rates(solution.require("a pair's greatest rate"))[pair] * (1 + 1e-6)
    return SetProgram(table, traffic_set, usage, reach) if open_ended else program


def _plain_reach(table: PathTable, traffic_set: TrafficSet, usage: Floats) -> Floats:
    """A limit on each pair's rate that takes no linear program to find."""
    reach = np.array(traffic_set.upper or np.full(len(table.pairs), np.inf), dtype=np.float64)
    if surge := traffic_set.surge:
        reach = np.minimum(reach, np.array(surge.base) + min(surge.budget, 1.0) * np.array(surge.size))
    if traffic_set.routable:
        reach = np.minimum(reach, table.pair_sums(1 / usage.max(axis=0)))
    for row in traffic_set.rows:
        weights = np.array(row.weights, dtype=np.float64)
        if (weights >= 0).all():
            pairs = np.array(row.pairs, dtype=np.intp)[weights > 0]
            np.minimum.at(reach, pairs, row.limit / weights[weights > 0])
    return reach


def _typical(reach: Floats, table: PathTable) -> float:
    """The unit of a part whose greatest value is zero or not yet known."""
    known = reach[(reach > 0) & (reach < np.inf)]
    return float(known.max() if known.size else table.network.capacities.max())
