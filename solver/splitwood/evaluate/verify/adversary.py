"""Finding the matrix that drives one of many linear functions highest, with few linear programs.

Each solve's dual prices give a row ``a . x <= b`` that holds on the whole set. For any t >= 0,

    max c . x  <=  t b + max (c - t a) . x   over the leaf's box,

so the rows remembered for an arc often prove that it cannot be the worst in the next leaf. Behind cuts on
sums, and with few pairs, a `Prover` mixes a new row where they do not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitwood.evaluate.verify.program import SetProgram
from splitwood.lp import Status
from splitwood.model import Floats, Indices, Side

# Functions within this of the floor are ties, and not worth a solve.
_TIE = 1e-9
# Up to this many coefficients, a rough first bound takes longer than it saves.
_FEW_COSTS = 200
# The tighter bounds need several copies of their coefficients, so they take no more than this at a time.
_COSTS_AT_ONCE = 200_000
_STEEPEST = 1e3
# Up to this many variables, least squares finds a proof sooner than a linear program does.
_FEW_PARTS = 16
_MOST_LEARNT = 96
# A mix with larger prices would give its bound with a large rounding error.
_DEAREST = 1e6


class Peak(NamedTuple):
    value: float
    function: int
    rates: Floats


class Adversary:
    """Maximises `count` functions (one an arc, say) that change a little from leaf to leaf."""

    def __init__(self, program: SetProgram, count: int) -> None:
        self._program = program
        parts = len(program.unit)
        memory = int(np.clip(400 // parts, 2, 4))
        self._rows = np.zeros((count, memory, parts))
        self._limits = np.zeros((count, memory))
        self._cut_prices = np.zeros((count, memory, 0))
        self._newest = np.zeros(count, dtype=np.intp)
        self._empty, self._at_once = False, max(_COSTS_AT_ONCE // parts, 1)
        self._prover = Prover(program) if parts <= _FEW_PARTS else None
        if len(program.limits):
            self._rows[:], self._limits[:] = program.rows[-1], program.limits[-1]

    def enter(self, sides: Sequence[Side]) -> None:
        """Keep to the leaf behind `sides`; no sides mean the whole set."""
        kept = self._program.enter(sides)
        self._empty = kept is None
        if self._prover:
            self._prover.leave()
        if kept is not None:
            self._cut_prices[:, :, kept:] = 0.0
            if (missing := len(self._program.cut_limits) - self._cut_prices.shape[2]) > 0:
                self._cut_prices = np.pad(self._cut_prices, ((0, 0), (0, 0), (0, missing)))

    def above(
        self, floor: float, slopes: Floats, offsets: Floats | float = 0.0, first: Indices | int = 0
    ) -> Peak | None:
        """The peak of ``slopes @ rates + offsets``, if it is above `floor`.

        The functions' numbers go on from `first`, or are listed in it.
        """
        if self._empty:
            return None
        constants = np.zeros(len(slopes)) + offsets
        numbers = np.arange(len(slopes)) + first if isinstance(first, int) else first
        rough, peak = self._program.ceilings(slopes) + constants, None
        # On a surge set the highest is often reached, and settles all the others.
        waiting, count = np.argsort(-rough), 1 if self._program.surge else self._at_once
        while not self._empty and len(waiting := waiting[rough[waiting] > floor + _TIE]):
            taken, waiting, count = waiting[:count], waiting[count:], self._at_once
            costs = self._program.lift(slopes[taken])
            if found := self._highest(floor, costs, constants[taken], numbers[taken]):
                floor, peak = found.value, found._replace(function=int(taken[found.function]))
        return peak

    def _highest(self, floor: float, costs: Floats, constants: Floats, numbers: Indices) -> Peak | None:
        program, peak = self._program, None
        ceilings = self._ceilings(costs, numbers, floor + _TIE - constants) + constants
        for function in np.argsort(-ceilings).tolist():
            if ceilings[function] <= floor + _TIE:
                break
            scale = float(np.abs(costs[function]).max()) or 1.0
            solution = program.maximise(costs[function] / scale)
            if solution.status is Status.INFEASIBLE:
                self._empty = True
                break
            solution.require("a worst-case traffic matrix")
            row, limit, prices = program.implied_row(solution)
            self._remember(numbers[function], row * scale, limit * scale, prices * scale)
            if self._prover:
                self._prover.learn(row, limit)
            if (value := solution.objective * scale + float(constants[function])) > floor:
                floor, peak = value, Peak(value, function, program.rates(solution))
        return peak

    def _remember(self, which: Indices | int, row: Floats, limit: Floats | float, cut_prices: Floats) -> None:
        slot = self._newest[which] = (self._newest[which] + 1) % self._limits.shape[1]
        self._rows[which, slot], self._limits[which, slot] = row, limit
        self._cut_prices[which, slot, : cut_prices.shape[-1]] = cut_prices

    def _ceilings(self, costs: Floats, functions: Indices, enough: Floats) -> Floats:
        """An upper bound on each function's peak, with no more effort once it is down to `enough`."""
        lower, upper = self._program.lower, self._program.upper
        ceilings = np.full(len(costs), np.inf)
        prover = self._prover if len(self._program.cut_limits) else None
        if prover or costs.size > _FEW_COSTS:
            ceilings = self._by_newest(costs, functions)
        if not (left := (ceilings > enough).nonzero()[0]).size:
            return ceilings
        if prover:
            self._remember(functions[left], *prover.mixes(costs[left], enough[left] - _TIE / 2))
            ceilings[left] = self._by_newest(costs[left], functions[left])
        else:
            rows, limits = self._recall(functions[left], slice(None))
            repeated = costs[left].repeat(limits.shape[1], axis=0)
            tighter = _knapsack_peak(repeated, rows.reshape(repeated.shape), limits.ravel(), lower, upper)
            ceilings[left] = tighter.reshape(limits.shape).min(axis=1)
        return ceilings

    def _by_newest(self, costs: Floats, functions: Indices) -> Floats:
        rows, limits = self._recall(functions, self._newest[functions])
        return _box_peak(costs - rows, self._program.lower, self._program.upper) + limits

    def _recall(self, functions: Indices, slots: Indices | slice) -> tuple[Floats, Floats]:
        rows, limits = self._rows[functions, slots], self._limits[functions, slots]
        if depth := len(self._program.cut_limits):
            prices = self._cut_prices[functions, slots, :depth]
            return rows + prices @ self._program.cut_rows, limits + prices @ self._program.cut_limits
        return rows, limits


def _box_peak(costs: Floats, lower: Floats, upper: Floats) -> Floats:
    return costs @ lower + np.maximum(costs, 0.0) @ (upper - lower)


def _knapsack_peak(costs: Floats, rows: Floats, limits: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each line, the greatest ``cost . x`` in the box with ``row . x <= limit``, through its best t."""
    width = upper - lower
    size = np.abs(rows)
    turns = costs / np.where(size > 1e-12, rows, np.inf)
    # As t falls from infinity, each part that changes sides uses up some of the row's room.
    room = limits - rows @ lower - np.minimum(rows, 0.0) @ width
    order = (-turns).argsort(axis=1)
    lines = np.arange(len(costs))
    used = (size * width)[lines[:, None], order].cumsum(axis=1)
    fitting = (used <= room[:, None]).sum(axis=1)
    last = turns[lines, order[lines, np.minimum(fitting, costs.shape[1] - 1)]]
    # Any t gives a true bound; a huge one would give it with a large rounding error.
    best = np.minimum(np.maximum(last, 0.0) * (fitting < costs.shape[1]), _STEEPEST)
    peaks: Floats = best * limits + _box_peak(costs - best[:, None] * rows, lower, upper)
    return peaks


class Prover:
    """Mixes the leaf's cuts and box with rows of the whole set, which it learns from linear programs.

    Proving that a function stays low on a leaf, without a linear program.

    By Farkas' lemma, ``c . x <= z`` holds on a leaf if some mix of rows that hold there adds up to it. In few
    dimensions, non-negative least squares finds that mix many times faster than a simplex solver is called.
    The mix is only a hint: the caller computes the bound that it gives, so a poor one proves nothing false.
    """

    def __init__(self, program: SetProgram) -> None:
        self._program = program
        # Each row has its limit as a last column. The box ends with the row 0 <= 1, which takes up slack.
        self._learnt: dict[bytes, Floats] = {}
        self._set_rows = np.column_stack([program.rows, program.limits])
        parts = len(program.unit)
        self._box = np.vstack([np.eye(parts, parts + 1), -np.eye(parts + 1)])
        self._box[-1, -1] = 1.0
        self._columns: Floats | None = None

    def leave(self) -> None:
        """The program has moved to another leaf."""
        self._columns = None

    def learn(self, row: Floats, limit: float) -> None:
        if (scale := np.abs(row).max()) > 0:
            scaled = np.append(row, limit) / scale
            self._learnt[scaled.round(9).tobytes()] = scaled
            if len(self._learnt) > _MOST_LEARNT:
                del self._learnt[next(iter(self._learnt))]
            self._set_rows = np.vstack([self._set_rows[: len(self._program.limits)], *self._learnt.values()])
            self._columns = None

    def mixes(self, costs: Floats, levels: Floats) -> tuple[Floats, Floats, Floats]:
        """For each cost, a row and limit that hold on the whole set, and prices for the leaf's cut rows."""
        from scipy.optimize import nnls

        columns, known = self._leaf_columns(), len(self._set_rows)
        prices = np.zeros((len(costs), columns.shape[1]))
        for line, claim in zip(prices, np.column_stack([costs, levels]), strict=True):
            try:
                line[:] = nnls(columns, claim)[0]
            except (RuntimeError, ValueError):
                continue
        prices[~((prices >= 0) & (prices <= _DEAREST)).all(axis=1)] = 0.0
        mixed = prices[:, :known] @ self._set_rows
        return mixed[:, :-1], mixed[:, -1], prices[:, known : -len(self._box)]

    def _leaf_columns(self) -> Floats:
        if self._columns is None:
            program = self._program
            self._box[:-1, -1] = np.concatenate([program.upper, -program.lower])
            cuts = np.column_stack([program.cut_rows, program.cut_limits])
            self._columns = np.ascontiguousarray(np.concatenate([self._set_rows, cuts, self._box]).T)
        return self._columns
