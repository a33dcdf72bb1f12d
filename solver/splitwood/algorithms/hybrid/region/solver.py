"""Solving a region from what a similar one has learned, adding arcs and rows as they are violated."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.region.block import FEW_ROWS, NOTHING, TOLERANCE, Block, Columns
from splitwood.algorithms.hybrid.region.drift import Drift
from splitwood.algorithms.hybrid.region.program import Form, Nearest, RegionProgram
from splitwood.algorithms.hybrid.region.result import Solved, Watch, WorstCases, least_rates
from splitwood.lp import WORK_A_SECOND, Flags
from splitwood.model import Floats, Indices
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary

# A round adds the worst arcs that come this close to the bound: this many, or half as many as it has.
_NEAR_THE_BOUND, _LEAST_NEW_ARCS = 0.97, 16
# The simplex method's time grows much faster with the arcs than that of the interior-point method.
_SLOW_ROUND = 3 * WORK_A_SECOND
# From so many rows on, one interior-point solve of all arcs beats rounds of the simplex method from nothing.
_MANY_ROWS = 5000
# With more coefficients than this, that solve takes minutes and gigabytes.
_HUGE = 5e6


class Task(NamedTuple):
    """One routing for all of `cells`. The `start` has one entry in its `cases` for each, however unlike.

    A `rough` solve checks no arc beyond those that the start has met, so its bound may be too low.
    """

    cells: Sequence[Cell]
    start: Solved
    rough: bool = False
    nearest: Nearest | None = None


class OnsetCap(NamedTuple):
    """The region that holds the matrix `ordinary` must keep the whole set within `bound`."""

    bound: float
    ordinary: Floats


@dataclass(frozen=True, eq=False)
class RegionSolver:
    """Finds routings on the `allowed` paths, for cells widened by any `drift`, within any caps."""

    columns: Columns
    allowed: Flags
    affine: bool = False
    drift: Drift | None = None
    max_stale: float | None = None
    max_onset: OnsetCap | None = None

    @property
    def space(self) -> Space:
        return self.columns.space

    @property
    def is_huge(self) -> bool:
        rows = self.columns.loading(np.arange(len(self.space.arcs)))
        return bool(np.diff(self.columns.by_column.indptr)[rows % self.columns.count].sum() > _HUGE)

    def unsolved(self, split: Floats | None = None) -> Solved:
        """A start for the whole set that takes no LP: `split` or else equal ratios, with a loose bound."""
        space = self.space
        split = space.table.normalise(self.allowed.astype(np.float64)) if split is None else split
        ceilings = space.ceilings(space.weights(split))
        arcs = np.arange(len(space.arcs))
        if len(self.columns.loading(arcs)) > FEW_ROWS:
            arcs = np.sort(np.argsort(-ceilings, kind="stable")[:_LEAST_NEW_ARCS])
        watch = Watch(arcs, self.columns.loading(arcs), NOTHING, NOTHING)
        cases = WorstCases(
            NOTHING, np.empty(0), np.empty((0, space.pair_count)), np.empty(0), ceilings, watch
        )
        first_paths = np.isin(np.arange(len(split)), space.table.starts)
        basis = first_paths, np.zeros(space.pair_count, dtype=np.bool_)
        return Solved(float(ceilings.max()), split, None, (cases,), None, basis, 0.0)

    def solve(self, task: Task) -> Solved:
        """The routing with the least worst case. Empty cells have the bound 0."""
        return deque(self.rounds(task), maxlen=1)[0]

    def rounds(self, task: Task) -> Iterator[Solved]:
        """The routing after each check of all arcs, with its true bound. The last is the best."""
        cells = [self.drift.widened(cell) if self.drift else cell for cell in task.cells]
        least = np.min([least_rates(self.space, cell) for cell in cells], axis=0) if self.affine else None
        cap = self._cap(task.cells)
        form, solved, work = Form(self.allowed, least, task.nearest, cap), task.start, 0.0
        watches = [cases.watch for cases in solved.cases]
        if cap is not None:
            cells.append(Cell())
            watches.append((solved.on_whole_set or solved.cases[0]).watch)
        adversary = cache(lambda index: Adversary(self.space, cells[index]))
        every = np.arange(len(self.space.arcs))
        if interior := not (solved.work or self.is_huge) and len(self.columns.loading(every)) > _MANY_ROWS:
            watches = [self._watching(watch, np.setdiff1d(every, watch.arcs)) for watch in watches]
        while True:
            solved = self._with_all_rows(cells, watches, form, solved, interior)
            work += solved.work
            if interior and solved.on_whole_set is None:
                solved = replace(solved, cases=tuple(map(self._binding_only, solved.cases)))
            if task.rough:
                yield replace(solved, work=work)
                return
            found, watches, interior = list(solved.blocks), [], False
            for index, cases in enumerate(solved.blocks):
                violated = NOTHING
                if len(cases.watch.arcs) < len(self.space.arcs):
                    level = cap if cases is solved.on_whole_set else None
                    before = adversary(index).work
                    found[index], violated = self._checked(adversary(index), solved, cases, level)
                    work += adversary(index).work - before
                # Where the simplex method is this slow, one solve with every arc beats several rounds.
                if solved.work > _SLOW_ROUND and len(violated) > len(cases.watch.arcs):
                    violated, interior = np.flatnonzero(np.isinf(cases.ceilings)), True
                else:
                    violated = violated[: max(_LEAST_NEW_ARCS, len(cases.watch.arcs) // 2)]
                watches.append(self._watching(cases.watch, violated))
            own = tuple(found[: len(task.cells)])
            bound = max(0.0, *(float(cases.ceilings.max()) for cases in own))
            yield replace(solved, bound=bound, cases=own, work=work)
            if all(cases.watch is watch for cases, watch in zip(found, watches, strict=True)):
                return

    def _with_all_rows(
        self, cells: Sequence[Cell], watches: Sequence[Watch], form: Form, start: Solved, interior: bool
    ) -> Solved:
        """The best routing on the watched arcs, with rows added until none of them is violated."""
        solved, work = start, 0.0
        while True:
            blocks = [Block(self.columns, cell, watch) for cell, watch in zip(cells, watches, strict=True)]
            solved = RegionProgram(self.columns, form, blocks).solve(solved.basis, interior and not work)
            work += solved.work
            if all(cases.complete for cases in solved.blocks):
                return replace(solved, work=work)
            # No block may drop rows while another gains some, or they could take turns for ever.
            watches = [
                cases.watch._replace(rows=block.watch.rows) if cases.complete else cases.watch
                for block, cases in zip(blocks, solved.blocks, strict=True)
            ]

    def _cap(self, cells: Sequence[Cell]) -> float | None:
        caps = [] if self.max_stale is None else [self.max_stale]
        if (onset := self.max_onset) and any(cell.holds(onset.ordinary) for cell in cells):
            caps.append(onset.bound)
        return min(caps, default=None)

    def _checked(
        self, adversary: Adversary, solved: Solved, cases: WorstCases, cap: float | None
    ) -> tuple[WorstCases, Indices]:
        """`cases` with a ceiling for each arc that the LP left out, and those to add, the worst first."""
        weights, level = self.space.weights(solved.split), solved.bound if cap is None else cap
        offsets = np.zeros(len(weights))
        if solved.offsets is not None and cap is None:
            offsets = self.space.use @ solved.offsets
        if not adversary.work and adversary.is_empty():
            return replace(cases, ceilings=np.full(len(weights), -np.inf)), NOTHING
        left_out = np.isinf(cases.ceilings)
        ceilings = np.where(left_out, adversary.ceilings(weights) + offsets, cases.ceilings)
        doubtful = np.flatnonzero(left_out & (ceilings > level + TOLERANCE))
        for arc in doubtful.tolist():
            ceilings[arc] = adversary.load(arc, weights[arc]).objective + offsets[arc]
        if (ceilings[doubtful] <= level + TOLERANCE).all():
            return replace(cases, ceilings=ceilings), NOTHING
        near = doubtful[ceilings[doubtful] > _NEAR_THE_BOUND * level]
        return replace(cases, ceilings=ceilings), near[np.argsort(-ceilings[near].round(9), kind="stable")]

    def _binding_only(self, cases: WorstCases) -> WorstCases:
        """After a solve of all arcs, most would only slow down the cells that start from this one."""
        rows, ceilings = cases.watch.rows, np.full(len(cases.ceilings), np.inf)
        arcs = cases.arcs if len(cases.arcs) else cases.watch.arcs
        ceilings[arcs] = cases.ceilings[arcs]
        watch = cases.watch._replace(arcs=arcs, rows=rows[np.isin(rows // self.columns.count, arcs)])
        return replace(cases, ceilings=ceilings, watch=watch)

    def _watching(self, watch: Watch, arcs: Indices) -> Watch:
        if not len(arcs):
            return watch
        rows = np.concatenate([watch.rows, self.columns.loading(arcs)])
        return watch._replace(arcs=np.union1d(watch.arcs, arcs), rows=np.sort(rows))
