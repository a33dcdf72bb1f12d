"""What every move needs: the solver, the goal, and the scale on which gains are judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import RegionSolver, Task
from splitwood.algorithms.hybrid.search.layout import Layout, Leaves
from splitwood.running.workers import Workers


@dataclass(frozen=True)
class Goal:
    """From the `static` bound towards `bound`, with at most `regions`. No tree gets below `floor`.

    Without `sums`, every cut names one pair.
    """

    static: float
    floor: float
    bound: float
    regions: int
    sums: bool = True

    def doubling_gain(self, layout: Layout) -> float:
        """About how much twice the regions would lower the bound: each doubling gains less than the last."""
        excess = max(layout.bound - self.floor, 1e-9)
        so_far = (self.static - layout.bound) / math.log2(max(len(layout.regions), 2))
        return min(max(0.6 * so_far, 0.02 * excess), 0.4 * excess)


class Context:
    """Solves regions on `workers`, whose solver may differ from `solver` in its drift and in being affine."""

    def __init__(self, workers: Workers, solver: RegionSolver, goal: Goal, seed: int) -> None:
        self.solver, self.goal, self.random = solver, goal, np.random.default_rng(seed)
        self.work, self.solves = 0.0, 0
        self.on_surge_set = solver.space.traffic_set.surge is not None
        self._workers = workers

    def solve(self, tasks: Sequence[Task]) -> list[Solved]:
        affine, drifts = self.solver.affine, bool(self.solver.drift)
        found = self._workers.map(_solve, [(task, affine, drifts) for task in tasks])
        self.work += sum(solved.work for solved in found)
        self.solves += len(found)
        return found

    def solved(self, layout: Layout, tasks: Mapping[Leaves, Task] | None = None) -> Layout:
        """`layout` with the regions that `tasks` names, or else all of them, solved anew."""
        if tasks is None:
            tasks = {leaves: Task(layout.cells_of(leaves), start) for leaves, start in layout.regions.items()}
        layout = layout.copy()
        layout.regions.update(zip(tasks, self.solve(list(tasks.values())), strict=True))
        return layout

    def updated(self, new: Layout, origins: Mapping[Leaves, Leaves], old: Layout) -> Layout:
        """`new` with the regions that `origins` maps to those of `old`, solved again where cells changed."""
        tasks = {
            leaves: Task(new.cells_of(leaves), part_of(old.regions[was], was, leaves))
            for leaves, was in origins.items()
            if new.cells_of(leaves) != old.cells_of(was)
        }
        new.regions.update({leaves: old.regions[was] for leaves, was in origins.items()})
        return self.solved(new, tasks)

    def pruned(self, layout: Layout) -> Layout:
        """`layout` without its empty leaves, and without cuts inside one region."""
        empty = [
            leaf
            for leaves, solved in layout.regions.items()
            for leaf, cases in zip(leaves, solved.cases, strict=True)
            if solved.bound <= 1e-9 or cases.ceilings.min() < -1e-6
        ]
        simple, remains = layout.simplified(layout.regions, empty)
        if len(simple.cells) == len(layout.cells):
            return layout
        origins = {new: old for new, old in zip(remains, layout.regions, strict=True) if new}
        return self.updated(simple, origins, layout)


def part_of(solved: Solved, leaves: Leaves, part: Leaves) -> Solved:
    """`solved`, which belongs to `leaves`, as a start for some of them."""
    return replace(solved, cases=tuple(solved.cases[leaves.index(leaf)] for leaf in part))


def _solve(solver: RegionSolver, task: Task, affine: bool, drifts: bool) -> Solved:
    return replace(solver, affine=affine, drift=solver.drift if drifts else None).solve(task)
