"""Letting regions share one split where that costs the least.

Two regions far apart in the tree often constrain different pairs. Trying every two exactly would take
too long, so each region is first summarised by some of its worst matrices. Those rank its partners,
a small LP on them sifts the ranking, and only the best partners get the exact LP.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import RegionSolver, Saddle
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.lp import Program, solve_once
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell
from splitwood.programs.worst_case import Adversary

_PARTNERS = 8
_MOST_LEAVES = 8

_Couple = tuple[Leaves, Leaves]


class Merger:
    """Merges regions of `layout`, in place, down to `least` at most. No merged bound exceeds `level`."""

    def __init__(self, layout: Layout, workers: Workers, level: float, least: int = 1) -> None:
        self._layout, self._workers, self._level, self._least = layout, workers, level, least
        self._rows: dict[Leaves, Floats] = {}
        self._estimates: dict[_Couple, float] = {}
        self._exact: dict[_Couple, Saddle] = {}

    def run(self) -> None:
        layout = self._layout
        regions = list(layout.regions)
        mean = np.mean([saddle.split for saddle in layout.regions.values()], axis=0)
        tasks = [(layout.cells_of(leaves), layout.regions[leaves], mean, self._level) for leaves in regions]
        self._rows = dict(zip(regions, self._workers.map(_summarise, tasks), strict=True))
        while regions and len(layout.regions) > self._least:
            self._estimate(regions)
            regions = self._merge_best()

    def _estimate(self, regions: Sequence[Leaves]) -> None:
        known = list(self._layout.regions)
        place = {leaves: index for index, leaves in enumerate(known)}
        splits = np.array([self._layout.regions[leaves].split for leaves in known]).T
        harm = np.array(
            [np.maximum(self._rows[leaves] @ splits - self._level, 0).sum(axis=0) for leaves in known]
        )
        harm = np.round(np.sqrt(harm) + np.sqrt(harm.T), 6)
        couples = dict.fromkeys(self._siblings())
        for leaves in regions:
            for other in np.argsort(harm[place[leaves]], kind="stable")[: _PARTNERS + 1].tolist():
                couples[min(leaves, known[other]), max(leaves, known[other])] = None
        fresh = [
            (one, other)
            for one, other in couples
            if one != other and len(one) + len(other) <= _MOST_LEAVES and (one, other) not in self._estimates
        ]
        tasks = [(self._rows[one], self._rows[other]) for one, other in fresh]
        self._estimates |= zip(fresh, self._workers.map(_joint_estimate, tasks), strict=True)

    def _siblings(self) -> Iterator[_Couple]:
        region_of = {leaf: leaves for leaves in self._layout.regions for leaf in leaves}
        for branch in self._layout.branches.values():
            if branch.low in region_of and branch.high in region_of:
                low, high = region_of[branch.low], region_of[branch.high]
                yield min(low, high), max(low, high)

    def _merge_best(self) -> list[Leaves]:
        """Estimates never exceed the exact bound, so the choice is settled once all chosen are exact."""
        layout = self._layout
        while unsure := [couple for couple in self._matching() if couple not in self._exact]:
            tasks = [layout.cells_of(one + other) for one, other in unsure]
            self._exact |= zip(unsure, self._workers.map(RegionSolver.solve, tasks), strict=True)
        merged = []
        for one, other in self._matching():
            del layout.regions[one], layout.regions[other]
            saddle = layout.regions[one + other] = self._exact[one, other]
            learnt = _reply_rows(self._workers.solver, saddle)
            self._rows[one + other] = np.vstack([self._rows[one], self._rows[other], *learnt])
            merged.append(one + other)
        return merged

    def _matching(self) -> list[_Couple]:
        """Couples that share no region and keep the level, those that lose the least first."""
        regions, losses = self._layout.regions, {}
        for couple, estimate in self._estimates.items():
            joint = self._exact[couple].bound if couple in self._exact else estimate
            if joint <= self._level and couple[0] in regions and couple[1] in regions:
                apart = max(regions[leaves].bound for leaves in couple)
                losses[couple] = round(max(joint - apart, 0.0), 8), -round(apart, 8)
        chosen: list[_Couple] = []
        taken: set[Leaves] = set()
        for couple in sorted(losses, key=losses.__getitem__):
            if taken.isdisjoint(couple):
                chosen.append(couple)
                taken.update(couple)
        return chosen[: len(regions) - self._least]


def _reply_rows(solver: RegionSolver, saddle: Saddle) -> list[Floats]:
    return [solver.space.lift(reply.arcs, reply.matrices) for reply in saddle.replies]


def _summarise(
    solver: RegionSolver, cells: Sequence[Cell], saddle: Saddle, mean: Floats, level: float
) -> Floats:
    """Rows that any split for these cells must keep low: the worst cases of its own and of a typical one."""
    rows = _reply_rows(solver, saddle)
    for cell in cells:
        adversary = Adversary(solver.space, cell)
        if not adversary.is_empty():
            rows += [
                solver.space.lift(*adversary.above(split, 0.8 * level)) for split in (saddle.split, mean)
            ]
    return np.unique(np.round(np.vstack(rows), 9), axis=0)


def _joint_estimate(solver: RegionSolver, *summaries: Floats) -> float:
    rows, members = np.vstack(summaries), solver.space.membership.toarray()
    matrix = np.block([[rows, -np.ones((len(rows), 1))], [members, np.zeros((len(members), 1))]])
    program = Program(
        np.append(np.zeros(rows.shape[1]), 1.0),
        matrix,
        np.append(np.full(len(rows), -np.inf), np.ones(len(members))),
        np.append(np.zeros(len(rows)), np.ones(len(members))),
        upper=np.append(solver.ceiling, np.inf),
    )
    return solve_once(program).require("merging two regions").objective
