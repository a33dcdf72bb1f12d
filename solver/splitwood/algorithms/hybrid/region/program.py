"""One region's linear program: a routing, and a block for each cell on which it must keep a bound.

The columns are the ratios, the bound, any columns of an affine or a nearest routing, and the blocks' dual
variables. An affine flow ``f * rate + g`` must not be negative, which the paper omits. With f >= 0 (its
Lemma 2) it is least at its pair's least rate a, so it is written ``h + f * (rate - a)``, where h >= 0 sums
to a over the pair's paths.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.region.block import Block, Columns, Entries
from splitwood.algorithms.hybrid.region.result import Solved, with_offset_slopes
from splitwood.lp import DEVEX, Flags, Program, WarmSolver
from splitwood.lp.warm import Algorithm
from splitwood.model import Floats

# A cut's dual variable is capped, so that a cell which is empty only by rounding still gets a sound split.
_STEEPEST_CUT = 1e4
# Above this, the way from the interior to a vertex can take longer than all before it, and gains under 1e-4.
_ROUGH_ROWS = 20_000
# After so many simplex steps for each row, the basis is a poor one, and the interior-point method takes over.
_STEPS_A_ROW = 3


class Nearest(NamedTuple):
    """Asks for the routing within `level` that moves the least of `rates` away from `split`."""

    split: Floats
    rates: Floats
    level: float


class Form(NamedTuple):
    """The paths that a routing may use, each pair's `least` rate if it is affine, any other aim and cap."""

    allowed: Flags
    least: Floats | None = None
    nearest: Nearest | None = None
    cap: float | None = None


class RegionProgram:
    """Minimises the bound on `blocks`. With a `cap`, the last is the whole set, held to that instead."""

    def __init__(self, columns: Columns, form: Form, blocks: Sequence[Block]) -> None:
        self._columns, self._form, self._blocks, self._cap = columns, form, blocks, form.cap
        self._table = columns.space.table
        self._paths = len(self._table.paths)
        self._entries: list[Entries] = []
        self._costs_and_uppers: list[Floats] = []
        self._row_limits: list[Floats] = []
        self._height = self._width = 0
        self._add_routing()
        self._corners = [(self._height, self._width)]
        for block in blocks:
            self._add_block(block, form.cap if block is blocks[-1] else None)
            self._corners.append((self._height, self._width))

    def solve(self, shared: tuple[Flags, Flags], interior: bool) -> Solved:
        """From the basis of the `shared` columns and rows and of the blocks, unless by `interior` points."""
        patience: dict[str, Any] = (
            {} if interior else {"simplex_iteration_limit": _STEPS_A_ROW * self._height}
        )
        solver = WarmSolver(self._program(), simplex_dual_edge_weight_strategy=DEVEX, **patience)
        if not interior:
            height, width = self._corners[0]
            own = _padded(shared[0], width, False), _padded(shared[1], height, True)
            solver.start_from(
                *map(np.concatenate, zip(own, *(block.basis() for block in self._blocks), strict=True))
            )
        from_nothing: Algorithm = "rough" if self._height > _ROUGH_ROWS else "interior"
        solution = solver.solve(from_nothing if interior else "either").require("a region's split")
        values, (basic_columns, basic_rows) = solution.values, solver.basis()
        split, offsets = self._routing(values)
        duals = np.where(basic_rows, 0.0, solution.duals)
        space, bound = self._columns.space, float(values[self._paths])
        weights = space.weights(split)
        at_origin = weights @ self._columns.origin
        with_offsets = at_origin if offsets is None else at_origin + space.use @ offsets
        cases = []
        for block, start, end in zip(self._blocks, self._corners, self._corners[1:], strict=False):
            rows, own_columns = slice(start[0], end[0]), slice(start[1], end[1])
            capped = self._cap is not None and block is self._blocks[-1]
            loads, level = (at_origin, self._cap or 0.0) if capped else (with_offsets, bound)
            basis = basic_columns[own_columns], basic_rows[rows]
            cases.append(block.review(values[own_columns], duals[rows], basis, weights, loads, level))
        if (least := self._form.least) is not None and len(cases) == 1 + (self._cap is not None):
            on_sums = solution.duals[len(least) : 2 * len(least)]
            cases[0] = with_offset_slopes(cases[0], self._blocks[0].cell, least, on_sums, weights)
        on_whole_set = None if self._cap is None else cases.pop()
        shared = basic_columns[: self._corners[0][1]], basic_rows[: self._corners[0][0]]
        return Solved(bound, split, offsets, tuple(cases), on_whole_set, shared, solution.work)

    def _routing(self, values: Floats) -> tuple[Floats, Floats | None]:
        table, least = self._table, self._form.least
        split = table.normalise(np.where(values[: self._paths] > 1e-11, values[: self._paths], 0.0))
        if least is None:
            return split, None
        at_least = table.normalise(values[self._paths + 1 : 2 * self._paths + 1])
        return split, (at_least - split) * least[table.pair_of_path]

    def _add_routing(self) -> None:
        (allowed, least, nearest, _), pair_of_path = self._form, self._table.pair_of_path
        paths, ones, free = np.arange(self._paths), np.ones(self._paths), np.where(allowed, np.inf, 0.0)
        sums = np.ones(len(self._table.pairs))
        self._entries.append(Entries(pair_of_path, paths, ones))
        self._add_rows(sums, sums)
        self._add_columns(0 * ones, free)
        self._add_columns(np.array([0.0 if nearest else 1.0]), nearest.level if nearest else np.inf)
        if least is not None:
            self._entries.append(Entries(self._height + pair_of_path, self._width + paths, ones))
            self._add_rows(least, least)
            self._add_columns(0 * ones, free)
        if nearest:
            # One column a path, for what its ratio gains.
            rows = self._height + paths
            self._entries += Entries(rows, paths, ones), Entries(rows, self._width + paths, -ones)
            self._add_rows(-np.inf * ones, nearest.split)
            self._add_columns(nearest.rates[pair_of_path], np.inf)

    def _add_block(self, block: Block, cap: float | None) -> None:
        space, least = self._columns.space, self._form.least if cap is None else None
        height, arcs = block.shape[0], len(block.arcs)
        first_arc = self._height + height - arcs
        arc, path, use = Entries.of_rows(space.use, block.arcs)
        origin = self._columns.origin if least is None else self._columns.origin - least
        on_split, on_duals = block.on_split, block.on_duals
        at_origin = use * origin[self._table.pair_of_path[path]]
        loaded = at_origin != 0
        self._entries += (
            Entries(self._height + on_split.rows, on_split.columns, on_split.values),
            Entries(self._height + on_duals.rows, self._width + on_duals.columns, on_duals.values),
            Entries(first_arc + arc[loaded], path[loaded], at_origin[loaded]),
        )
        if least is not None:
            self._entries.append(Entries(first_arc + arc, self._paths + 1 + path, use))
        upper = np.zeros(height)
        if cap is None:
            self._entries.append(
                Entries(first_arc + np.arange(arcs), np.full(arcs, self._paths), -np.ones(arcs))
            )
        else:
            upper[height - arcs :] = cap
        self._add_rows(np.full(height, -np.inf), upper)
        self._add_columns(
            np.zeros(block.shape[1]), np.where(block.of_cuts, _STEEPEST_CUT * space.use.data.max(), np.inf)
        )

    def _add_rows(self, lower: Floats, upper: Floats) -> None:
        self._row_limits.append(np.array([lower, upper]))
        self._height += len(lower)

    def _add_columns(self, cost: Floats, upper: Floats | float) -> None:
        self._costs_and_uppers.append(np.array([cost, np.full(len(cost), upper)]))
        self._width += len(cost)

    def _program(self) -> Program:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        order = np.argsort(rows * self._width + columns)
        starts = np.append(0, np.bincount(rows, minlength=self._height).cumsum())
        parts = values[order], columns[order].astype(np.int32), starts.astype(np.int32)
        matrix = sparse.csr_array(parts, shape=(self._height, self._width))
        row_lower, row_upper = np.hstack(self._row_limits)
        cost, upper = np.hstack(self._costs_and_uppers)
        return Program(cost, matrix, row_lower, row_upper, upper=upper)


def _padded(flags: Flags, length: int, filler: bool) -> Flags:
    return np.concatenate([flags[:length], np.full(max(length - len(flags), 0), filler)])
