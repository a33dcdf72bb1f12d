"""The move that adds regions: cut those that hold the bound in two."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.candidates import Conflict, Shortlister
from splitwood.algorithms.hybrid.search.context import Context, part_of
from splitwood.algorithms.hybrid.search.layout import Layout, Leaves
from splitwood.algorithms.hybrid.search.threshold import Division, Halving, Separation, groups
from splitwood.lp import WORK_A_SECOND
from splitwood.programs.polyhedron import Total

# A cut tries as many candidates as this work pays for, within these limits.
_WORK_A_CUT = WORK_A_SECOND
_LEAST_CANDIDATES, _MOST_CANDIDATES = 2, 7
# After the first guess, this part of the candidates takes another step, and so on.
_SURVIVORS = (1 / 3, 1 / 6, 0)
_LAST_STEPS = 6
# In units of a doubling's gain: the softness of a cut's score, and how much better a sum looks after one cut
# than it proves to be after many.
_SOFTNESS, _HANDICAP_OF_A_SUM = 0.7, 0.1
# Each level that a separating cut aims for keeps this part of the last one's excess over the floor.
_AIM_STEP = 0.6
# The worst regions that are cut at once, as a part of all: enough to share out, too few to be the wrong ones.
_BATCH = 1 / 8


class Grower:
    def __init__(self, context: Context, first_work: float) -> None:
        self._context, self._first_work = context, first_work
        self._shortlister = Shortlister(context.goal.sums)

    def grow(self, layout: Layout, regions: int) -> Layout:
        """`layout` with some more regions, up to `regions`; with none more if its worst cannot be cut."""
        count = min(math.ceil(_BATCH * len(layout.regions)), regions - len(layout.regions))
        enough = max(self._context.goal.bound, layout.bound - self._context.goal.doubling_gain(layout))
        due = [leaves for leaves in layout.worst_first()[:count] if layout.regions[leaves].bound >= enough]
        grown = layout.copy()
        self.divide(grown, [leaves[0] for leaves in due if len(leaves) == 1])
        for leaves in due:
            if len(leaves) > 1:
                self._detach(grown, leaves)
        return layout if not due or due[0] in grown.regions else grown

    def filled(self, layout: Layout, regions: int) -> Layout:
        """`layout` grown to `regions`, as far as it can be."""
        while len(layout.regions) < regions and (grown := self.grow(layout, regions)) is not layout:
            layout = grown
        return layout

    def divide(
        self, layout: Layout, leaves: Sequence[int], avoiding: Mapping[int, Total] | None = None
    ) -> None:
        """Cut each of `leaves`, which share no region. With `avoiding`, on some other sum at random."""
        context = self._context
        conflicts = {
            leaf: Conflict(context.solver, layout.cells[leaf], layout.regions[leaf,]) for leaf in leaves
        }
        found = self._separations(conflicts) if context.on_surge_set else {}
        others = {leaf: conflict for leaf, conflict in conflicts.items() if leaf not in found}
        found |= self._halves(others, context.goal.doubling_gain(layout), avoiding)
        tasks, capped = {}, context.solver.max_stale or context.solver.max_onset
        for leaf, (total, threshold, width, *halves) in found.items():
            del layout.regions[leaf,]
            for child, rough in zip(layout.cut(leaf, total, threshold, width), halves, strict=True):
                layout.regions[child,] = rough
                if capped or np.isinf(rough.cases[0].ceilings).any():
                    tasks[child,] = Task([layout.cells[child]], rough)
        layout.regions.update(zip(tasks, context.solve(list(tasks.values())), strict=True))

    def _detach(self, layout: Layout, leaves: Leaves) -> None:
        """Give the leaf that weighs the most in a shared region a region of its own."""
        solved = layout.regions.pop(leaves)
        heaviest = leaves[int(np.argmax([round(cases.mix.sum(), 8) for cases in solved.cases]))]
        parts = (heaviest,), tuple(leaf for leaf in leaves if leaf != heaviest)
        tasks = [Task(layout.cells_of(part), part_of(solved, leaves, part)) for part in parts]
        layout.regions.update(zip(parts, self._context.solve(tasks), strict=True))

    def _candidates(self, solves_each: int) -> int:
        work = (self._context.work + self._first_work / 4) / (self._context.solves + 1)
        return int(np.clip(_WORK_A_CUT / (solves_each * work), _LEAST_CANDIDATES, _MOST_CANDIDATES))

    def _halves(
        self, conflicts: Mapping[int, Conflict], gain: float, avoiding: Mapping[int, Total] | None
    ) -> dict[int, Division]:
        count, goal = self._candidates(4), self._context.goal.bound
        shortlists = {
            leaf: self._shortlister.shortlist(conflict, count) for leaf, conflict in conflicts.items()
        }
        for leaf, avoided in (avoiding or {}).items():
            others = [item for item in shortlists[leaf].items() if item[0] != avoided]
            shortlists[leaf] = dict(others[at] for at in self._context.random.permutation(len(others))[:2])
        trials = {
            leaf: [Halving(conflicts[leaf], total, _SOFTNESS * gain, goal) for total in shortlist]
            for leaf, shortlist in shortlists.items()
            if shortlist
        }

        def handicap(trial: Halving) -> float:
            return _HANDICAP_OF_A_SUM * gain * (len(trial.total.pairs) > 1)

        self._step(trial for rivals in trials.values() for trial in rivals)
        for part in _SURVIVORS[: max(1, count // 2)]:
            survivors = []
            for rivals in trials.values():
                rivals.sort(key=lambda trial: trial.promise + handicap(trial))
                survivors += rivals[: max(1, math.ceil(part * len(rivals)))]
            self._step(survivors)
        winners = {
            leaf: min(rivals, key=lambda trial: trial.score + handicap(trial))
            for leaf, rivals in trials.items()
        }
        for _ in range(_LAST_STEPS):
            self._step(winner for winner in winners.values() if winner.is_worth_placing())
        for leaf, winner in winners.items():
            self._shortlister.learn(shortlists[leaf], winner.total)
        return {leaf: winner.best for leaf, winner in winners.items() if winner.best}

    def _separations(self, conflicts: Mapping[int, Conflict]) -> dict[int, Division]:
        count, sums = self._candidates(16) - 1, self._context.goal.sums
        trials = {}
        for leaf, conflict in conflicts.items():
            aim = self._aim(conflict.solved.bound)
            trials[leaf] = [Separation(conflict, total, aim) for total in groups(conflict, count, sums)]
        while self._step(trial for rivals in trials.values() for trial in rivals):
            pass
        found = {leaf: [trial.best for trial in rivals if trial.best] for leaf, rivals in trials.items()}

        def easiest_rest(cut: Division) -> tuple[float, int]:
            return round(cut.low.bound, 6), -len(cut.total.pairs)

        return {leaf: min(cuts, key=easiest_rest) for leaf, cuts in found.items() if cuts}

    def _aim(self, bound: float) -> float:
        """The next level below `bound`. The goal replaces a level that is only a little above it."""
        goal = self._context.goal
        excess = (goal.static - goal.floor) * _AIM_STEP
        while goal.floor + excess >= bound * (1 - 1e-7) and excess > 1e-9:
            excess *= _AIM_STEP
        return goal.floor + excess if goal.floor + _AIM_STEP * excess > goal.bound else goal.bound

    def _step(self, trials: Iterable[Halving | Separation]) -> bool:
        """Let each of `trials` take a step, all in one batch of LPs. False if none had one to take."""
        wanted = [(trial, tasks) for trial in trials if (tasks := trial.tasks())]
        results = iter(self._context.solve([task for _, tasks in wanted for task in tasks]))
        for trial, tasks in wanted:
            trial.learn([next(results) for _ in tasks])
        return bool(wanted)
