"""The split with the least worst case on a region, as one linear program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.guarantee import Entries, Guarantee
from splitwood.lp import Program, Solution, solve_once
from splitwood.model import Floats, Indices
from splitwood.programs.polyhedron import Cell, Space

# A cut's price is capped, so that a cell which is empty only by rounding still gets a sound split.
_DEAREST_CUT = 1e4
# Up to here, presolve takes longer than it saves. On hundreds of pairs it makes the LP three times faster.
_FEW_PAIRS = 25
# A survey gives each arc this weight in the objective: too little to move the bound, enough for a dual.
_NUDGE = 1e-4


class StoppedError(Exception):
    """Time ran out, or the user asked to stop."""


class Survey(NamedTuple):
    """Every arc's worst matrix in one cell, and by arc and limit, how fast easing the limit loads the arc."""

    matrices: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Reply:
    """The adversary's best answer within one cell: `matrices[i]` aimed at `arcs[i]`, at weight `mix[i]`.

    `slopes[j]` is how fast the bound rises as the cell's limit j is eased, and `ceilings` bounds each
    arc's utilisation under the split. With a `survey`, the ceilings are exact.
    """

    arcs: Indices
    mix: Floats
    matrices: Floats
    slopes: Floats
    ceilings: Floats
    survey: Survey | None = None

    @property
    def proves_empty(self) -> bool:
        """No matrix gives an arc a negative load."""
        return bool(self.ceilings.min() < -1e-6)


@dataclass(frozen=True, eq=False)
class Saddle:
    """An optimal split, its worst case, and one reply for each cell of its region."""

    bound: float
    split: Floats
    replies: tuple[Reply, ...]


class RegionProgram:
    """The rows that keep a split within a bound on some cells. Column `bound_column` is that bound."""

    def __init__(self, solver: "RegionSolver", cells: Sequence[Cell]) -> None:
        space = self.space = solver.space
        paths, pairs = len(space.table.paths), space.pair_count
        self.bound_column, self._nudge = paths, _NUDGE * solver.surveys
        self.row_count, self.column_count = pairs, paths + 1
        self._entries = [Entries(space.table.pair_of_path, np.arange(paths), np.ones(paths))]
        self._row_upper = [np.ones(pairs)]
        self._upper = [solver.ceiling, np.array([np.inf])]
        guarantees = [Guarantee(space, space.polyhedron(cell), solver.watched) for cell in cells]
        self._blocks = [self._add(guarantee, None) for guarantee in guarantees]
        if solver.max_stale is not None:
            self._add(Guarantee(space, space.whole), solver.max_stale)

    def program(self) -> Program:
        """The program that minimises the bound."""
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        matrix = sparse.csr_matrix((values, (rows, columns)), shape=(self.row_count, self.column_count))
        cost = np.zeros(self.column_count)
        cost[self.bound_column] = 1.0
        for guarantee, _, column in self._blocks if self._nudge else ():
            cost[column : column + guarantee.price_count] = self._nudge * guarantee.cost_entries.values
        row_lower = np.full(self.row_count, -np.inf)
        row_lower[: self.space.pair_count] = 1.0
        return Program(
            cost, matrix, row_lower, np.concatenate(self._row_upper), upper=np.concatenate(self._upper)
        )

    def saddle(self, solution: Solution) -> Saddle:
        replies = tuple(self._reply(solution, *block) for block in self._blocks)
        return Saddle(float(solution.values[self.bound_column]), self.split(solution), replies)

    def split(self, solution: Solution) -> Floats:
        ratios = solution.values[: self.bound_column]
        return self.space.table.normalise(np.where(ratios > 1e-11, ratios, 0.0))

    def _reply(self, solution: Solution, guarantee: Guarantee, row: int, column: int) -> Reply:
        arcs, mix, matrices = guarantee.replies(solution.duals[row:], self._nudge)
        limits = guarantee.polyhedron.limits
        prices = np.zeros((len(guarantee.arcs), len(limits)))
        prices[guarantee.block_of_price, guarantee.limit_of_price] = solution.values[
            column : column + guarantee.price_count
        ]
        slopes = prices[:, len(self.space.whole.limits) :]
        survey = Survey(matrices, slopes.copy()) if self._nudge else None
        binding = mix > 1e-7
        arcs, mix, matrices = arcs[binding], mix[binding], matrices[binding]
        weighted = mix @ slopes[np.searchsorted(guarantee.arcs, arcs)]
        return Reply(arcs, mix, matrices, weighted, prices @ limits, survey)

    def _add(self, guarantee: Guarantee, fixed_bound: float | None) -> tuple[Guarantee, int, int]:
        row, column, arcs = self.row_count, self.column_count, len(guarantee.arcs)
        first_arc_row = row + guarantee.row_count
        self._entries += (
            guarantee.split_entries.moved(row, 0),
            guarantee.price_entries.moved(row, column),
            guarantee.cost_entries.moved(first_arc_row, column),
        )
        if fixed_bound is None:
            self._entries.append(
                Entries(first_arc_row + np.arange(arcs), np.full(arcs, self.bound_column), -np.ones(arcs))
            )
        self._row_upper += (np.zeros(guarantee.row_count), np.full(arcs, fixed_bound or 0.0))
        of_cut = guarantee.limit_of_price >= len(self.space.whole.limits)
        self._upper.append(np.where(of_cut, _DEAREST_CUT * self.space.use.data.max(), np.inf))
        self.row_count = first_arc_row + arcs
        self.column_count += guarantee.price_count
        return guarantee, row, column


@dataclass(frozen=True, eq=False)
class RegionSolver:
    """Finds splits whose ratios stay at or below `ceiling`, and whose stale bound is at most `max_stale`."""

    space: Space
    ceiling: Floats
    max_stale: float | None = None
    should_stop: Callable[[], bool] | None = None
    watched: Indices | None = None
    surveys: bool = False

    def watching(self, arcs: Indices) -> "RegionSolver":
        """A solver that ignores the other arcs. It is quicker, and its bounds may be too low."""
        return replace(self, watched=np.unique(arcs), surveys=False)

    def surveying(self) -> "RegionSolver":
        """A solver whose replies describe every arc, not only those that hold the bound."""
        return replace(self, watched=None, surveys=True)

    def check(self) -> None:
        if self.should_stop and self.should_stop():
            raise StoppedError

    def solve(self, *cells: Cell) -> Saddle:
        """The best single split for all of `cells` together. Empty cells have the bound 0."""
        self.check()
        region = RegionProgram(self, cells)
        solution = solve_once(region.program(), presolve=self.space.pair_count > _FEW_PAIRS)
        return region.saddle(solution.require("a region's split"))
