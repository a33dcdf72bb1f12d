"""Running the searches that the options ask for, and keeping the best tree through any stop."""

import math
from collections.abc import Iterator
from dataclasses import replace

from splitwood.algorithms.hybrid.assembly import assemble
from splitwood.algorithms.hybrid.measure import BoundFinder, routed_regions
from splitwood.algorithms.hybrid.ordinary import without_guard_cuts
from splitwood.algorithms.hybrid.paper import paper_trees
from splitwood.algorithms.hybrid.preparation import Preparation
from splitwood.algorithms.hybrid.region.solver import RegionSolver, Task
from splitwood.algorithms.hybrid.search.context import Context, Goal
from splitwood.algorithms.hybrid.search.layout import Layout
from splitwood.algorithms.hybrid.search.loop import Search
from splitwood.errors import SolverError
from splitwood.lp import WORK_A_SECOND, StoppedError, stop_when
from splitwood.model import Leaf, Plan
from splitwood.running.monitor import Deadline, some_time_after
from splitwood.running.workers import Workers, open_workers

# With no limit given, a tree grows to this size or for this long; with a target or a time limit, to this
# size.
_DEFAULT_REGIONS, _DEFAULT_WORK, _MOST_REGIONS = 256, 15 * WORK_A_SECOND, 4096
# The part of a time limit that the search gets. The rest is for measuring, and for any fit to the history.
_SEARCH_SHARE, _SEARCH_SHARE_WITH_HISTORY = 0.95, 0.8
_EQUAL = 1e-7
# However early the stop, the last measurements get this long.
_GRACE_SECONDS = 1.0


class Run:
    """`best` is always a whole tree within the limits, and `growth` lists the (regions, bound) on its way."""

    def __init__(self, given: Preparation, deadline: Deadline) -> None:
        self._given, self._options, self._monitor = given, given.options, given.monitor
        self._static, self._ordinary, self._deadline = given.static.best, given.ordinary, deadline
        self._is_open_ended = given.options.target is not None or given.options.time_limit is not None
        widens = given.options.search == "best" and not given.options.affine
        self._solver = replace(given.capped_solver(), drift=given.drift if widens else None)
        self.growth, self.started = [(1, self._static.bound)], False
        self.best, self.tight = Layout({}, {(0,): self._static}), given.static.optimal

    def plan(self) -> Plan:
        with stop_when(some_time_after(self._deadline, _GRACE_SECONDS)):
            return assemble(self._given, self.best, self.tight, self.growth)

    def search(self) -> None:
        options, monitor, earlier = self._options, self._monitor, self._given.earlier
        monitor.progress(1, self._static.bound)
        if earlier is None:
            monitor.offer(self.plan)
        if earlier and earlier.traffic_set == self._solver.space.traffic_set:
            self.growth += earlier.growth[1:-1]
        goal = self._goal()
        if not self._given.static.optimal:
            return
        parallel = goal.regions > 1 and not self._reached(self.best, goal)
        jobs, cluster = (options.jobs, options.cluster) if parallel else (1, None)
        with open_workers(self._solver, jobs, cluster, monitor.note) as workers:
            try:
                share = _SEARCH_SHARE_WITH_HISTORY if self._ordinary else _SEARCH_SHARE
                self._searches(workers, goal, self._deadline.share(share))
                with stop_when(self._deadline):
                    solver = replace(self._solver, drift=None) if self.tight else self._solver
                    self._draw_to_ordinary(Context(workers, solver, goal, options.seed))
            except StoppedError:
                pass
            except SolverError as error:
                # A lost worker, or an LP that fails: neither takes away from the trees before it.
                monitor.note(f"{error}; the plan is the best that was found until then")

    def _goal(self) -> Goal:
        given, options = self._given, self._options
        existing = len(given.earlier.regions) if given.earlier else 1
        default = max(_MOST_REGIONS if self._is_open_ended else _DEFAULT_REGIONS, 2 * existing)
        regions = options.regions or (default if options.depth is None else 2 ** min(options.depth, 30))
        bound = max(options.target or 0.0, given.floor * (1 + _EQUAL))
        if given.guard_cuts and self._ordinary and options.target is None:
            bound = max(bound, self._ordinary.least_level())
        return Goal(
            self._static.bound, given.floor, bound, regions - given.guard_cuts, options.cuts != "axis"
        )

    def _searches(self, workers: Workers, goal: Goal, deadline: Deadline) -> None:
        """Each search starts afresh, and is the last if it reaches the goal."""
        options, solver = self._options, self._solver
        most_work = math.inf if options.regions or self._is_open_ended else _DEFAULT_WORK
        affine = replace(solver, affine=True)
        stages = [(affine if options.affine else solver, most_work)]
        if options.affine and options.search == "best":
            # Offsets can mislead the choice of cuts, so the linear search's tree gets them too.
            stages.append((solver, most_work))
        elif solver.drift and options.target is not None:
            # The target is for the bound, which can fall further than the live bound can.
            stages = [(solver, _DEFAULT_WORK), (replace(solver, drift=None), most_work)]
        for number, (stage, work) in enumerate(stages):
            context = Context(workers, stage, goal, options.seed)
            own = deadline.share(1 / (len(stages) - number))
            try:
                with stop_when(own):
                    last = self._follow(context, self._start(context), work, own)
                    if options.affine and not stage.affine:
                        self._consider(Context(workers, affine, goal, options.seed).solved(last), affine, 1.0)
            except StoppedError:
                continue
            if self._reached(self.best, goal):
                return

    def _follow(self, context: Context, start: Layout, most_work: float, deadline: Deadline) -> Layout:
        """Run one search to its end, and return its best tree."""
        options, goal, best = self._options, context.goal, start
        search = Search(context, start, self._static.work, most_work, patient=options.time_limit is not None)
        paper = options.search == "paper"
        trees: Iterator[Layout] = paper_trees(context, start, options.depth) if paper else search.trees()
        self.started = True
        self._consider(start, context.solver, 0.0)
        while not self._reached(best, goal, context.solver) and (tree := next(trees, None)):
            best = tree if tree.bound < best.bound else best
            done = max(len(tree.regions) / goal.regions, context.work / most_work) * (1.0 if paper else 0.7)
            used = 1 - deadline.seconds_left / (options.time_limit or 1.0) if options.time_limit else 0.0
            self._consider(tree, context.solver, min(max(done, used), 1.0), always=paper)
        if not paper and not self._reached(best, goal, context.solver):
            self._explain(search.ending, best, goal)
        elif context.solver.drift and options.target is not None:
            self._consider(best, context.solver, 1.0, always=True)
        return best

    def _explain(self, ending: str, best: Layout, goal: Goal) -> None:
        options = self._options
        if ending == "work" and options.target is None:
            self._monitor.note(
                "stopped here, as more regions take long on a problem of this size; give --time-limit, "
                "--regions or --target to go on"
            )
        elif not options.affine and len(best.regions) < goal.regions and (ending == "stuck" or not goal.sums):
            cause = "no further cut lowered the bound"
            if self._solver.drift:
                cause += " by more than the drift adds"
            if not goal.sums:
                cause += "; many pairs load a link alike, and only --cuts sums takes them in one cut"
            self._monitor.note(f"stopped at {len(best.regions):,} of {goal.regions:,} regions: {cause}")

    def _reached(self, layout: Layout, goal: Goal, solver: RegionSolver | None = None) -> bool:
        """A target is for the bound itself, which under drift is below that of the widened cells."""
        if layout.bound <= goal.bound or self._options.target is None or not (solver or self._solver).drift:
            return layout.bound <= goal.bound
        finder = BoundFinder(self._solver.space, self._given.buckets)
        regions = routed_regions(finder.space, layout, False)
        return all(finder.bound(regions[leaves]) <= goal.bound for leaves in layout.worst_first())

    def _consider(self, layout: Layout, solver: RegionSolver, done: float, always: bool = False) -> None:
        if (always or layout.bound < self.best.bound * (1 - 1e-9)) and self._keeps_the_caps(layout, solver):
            regions, bound = len(layout.regions), layout.bound
            self.best, self.tight = layout, solver.drift is None
            self.growth = [step for step in self.growth if step[0] < regions and step[1] >= bound]
            self.growth.append((regions, bound))
            self._monitor.offer(self.plan)
        self._monitor.progress(len(self.best.regions), self.best.bound, done)

    def _keeps_the_caps(self, layout: Layout, solver: RegionSolver) -> bool:
        """An affine region's ratios move with the rates, so its LP cannot hold its stale bound down."""
        if not solver.affine or solver.max_stale is None:
            return True
        regions = routed_regions(solver.space, layout, True).values()
        return BoundFinder(solver.space, self._given.buckets).stale(regions) <= (self._options.max_stale or 0)

    def _start(self, context: Context) -> Layout:
        if (earlier := self._given.earlier) is None:
            start = Layout({}, {(0,): self._static})
            return context.solved(start) if context.solver.affine else start
        self._monitor.step("solving the regions of the resumed plan")
        layout, groups = Layout.of_tree(earlier.tree, self._solver.space.unit)
        if "ordinary_share" in earlier.figures:
            ordinary = next(g for g in groups if earlier.tree.nodes[g[0]] == Leaf(earlier.ordinary_region))
            layout, groups = without_guard_cuts(layout, groups, ordinary)
        starts = {leaves: replace(self._static, cases=self._static.cases * len(leaves)) for leaves in groups}
        layout.regions.update(starts)
        return context.pruned(context.solved(layout))

    def _draw_to_ordinary(self, context: Context) -> None:
        """Give each region that holds some of the history the split nearest to the ordinary one."""
        layout, ordinary = self.best, self._ordinary
        if ordinary is None or any(solved.offsets is not None for solved in layout.regions.values()):
            return
        if self._options.regions == 1:
            self.best, self.tight = Layout({}, {(0,): self._solver.unsolved(ordinary.split)}), False
            return
        self._monitor.step("bringing splits close to the ordinary one")
        # Under drift, a region keeps its slack: rounding to buckets needs it, and so does a target.
        level = max(layout.bound, (self._options.target or 0.0) * (1 - 2 * _EQUAL)) if self.tight else 0.0
        tasks = {}
        for leaves, solved in layout.regions.items():
            if any(cell.holds(ordinary.history).any() for cell in layout.cells_of(leaves)):
                nearest = ordinary.nearest(max(level, solved.bound) * (1 + _EQUAL))
                tasks[leaves] = Task(layout.cells_of(leaves), solved, nearest=nearest)
        self.best, self.tight = context.solved(layout, tasks), False
