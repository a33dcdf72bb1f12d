"""The hybrid and oblivious methods: from a problem, through a search, to a plan."""

import dataclasses
import importlib
from typing import Any

from splitwood.algorithms.hybrid.assembly import assemble
from splitwood.algorithms.hybrid.best import search
from splitwood.algorithms.hybrid.budget import Budget, Deadline, choose_budget
from splitwood.algorithms.hybrid.floor import least_bound
from splitwood.algorithms.hybrid.history import HistoryFit
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.options import HybridOptions, ObliviousOptions
from splitwood.algorithms.hybrid.paper import PaperSearch
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.start import load_earlier, start
from splitwood.algorithms.hybrid.workers import Workers, open_workers
from splitwood.errors import InputError
from splitwood.model import Floats, Plan, Problem
from splitwood.running.monitor import Monitor

_EQUAL = 1e-7
# Time kept back from a time limit, in units of what the first LP took.
_TO_MEASURE_A_LEAF, _TO_FIT_A_REGION, _TO_FIT_THE_HISTORY = 0.3, 4.0, 25.0


def solve_oblivious(problem: Problem, options: ObliviousOptions, monitor: Monitor) -> Plan:
    return solve_hybrid(problem, HybridOptions(**dataclasses.asdict(options), regions=1), monitor)


def solve_hybrid(problem: Problem, options: HybridOptions, monitor: Monitor) -> Plan:
    if options.depth is not None and options.search != "paper":
        raise InputError("--depth belongs to --search paper; the default search takes --regions")
    if options.affine:
        plan: Plan = importlib.import_module("splitwood.algorithms.affine.tree").solve(
            problem, options, monitor
        )
        return plan
    return _Run(problem, options, monitor).plan()


class _Run:
    def __init__(self, problem: Problem, options: HybridOptions, monitor: Monitor) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._deadline = Deadline(monitor, options.time_limit)
        self._earlier = load_earlier(problem, options)
        self._start = start(problem, options)
        self._space = self._start.solver.space
        self._lp_seconds = self._deadline.elapsed
        self._growth = [(1, self._start.root.bound)]
        monitor.progress(*self._growth[0])
        self._floor = least_bound(self._start.solver, self._start.root, self._deadline)

    def plan(self) -> Plan:
        problem, options, start = self._problem, self._options, self._start
        existing = len(self._earlier.regions) if self._earlier else 1
        budget = choose_budget(start, options, existing, self._floor, problem.history is not None)
        goal = max(budget.enough, self._floor * (1 + _EQUAL))
        with open_workers(
            start.solver, options.jobs if budget.regions > 1 else 1, options.cluster
        ) as workers:
            layout = self._first_layout(workers)
            workers.stop_when(self._deadline)
            if options.search == "paper":
                layout = self._paper_search(budget.regions, goal)
            else:
                layout = search(layout, workers, budget, goal, self._report)
            if budget.capped and layout.bound > goal and not self._deadline():
                self._monitor.note(
                    "stopped here, as more regions take long on a problem of this size; "
                    "give --time-limit or --target to go on"
                )
            self._deadline.reserve = self._lp_seconds * _TO_MEASURE_A_LEAF * len(layout.cells)
            layout, fitted = self._fitted(layout, budget, workers)
            workers.stop_when(None)
            # Not on a cluster: it may have lost every worker, and nothing can stop this last step.
            finishers = Workers(start.solver) if options.cluster else workers
            plan = assemble(problem, layout, fitted, start.root, options.buckets, finishers)
        self._explain(plan)
        count = len(plan.regions)
        growth = (
            *(step for step in self._growth if step[0] < count and step[1] >= plan.bound),
            (count, plan.bound),
        )
        return dataclasses.replace(
            plan, growth=growth, limits=start.limits, figures=self._figures(plan.bound)
        )

    def _first_layout(self, workers: Workers) -> Layout:
        if self._earlier is None:
            return Layout({}, {(0,): self._start.root})
        layout, regions = Layout.of_tree(self._earlier.tree, self._space.unit)
        saddles = workers.map(RegionSolver.solve, [layout.cells_of(leaves) for leaves in regions])
        layout.regions = dict(zip(regions, saddles, strict=True))
        if self._earlier.traffic_set == self._problem.traffic_set:
            self._growth += [step for step in self._earlier.growth if 1 < step[0] < len(regions)]
        self._report(layout, 0.0)
        return layout

    def _paper_search(self, regions: int, goal: float) -> Layout:
        options = self._options
        if options.depth is not None:
            regions = options.regions or 2 ** min(options.depth, 30)
        search = PaperSearch(self._space, self._start.solver.solve)
        for count in search.grow(regions, goal, self._deadline, options.depth):
            self._record(count, count, search.bound, count / regions)
        tree, leaves = search.result()
        layout, groups = Layout.of_tree(tree, self._space.unit)
        layout.regions = {group: saddle for group, (_, saddle) in zip(groups, leaves, strict=True)}
        return layout

    def _report(self, layout: Layout, done: float) -> None:
        self._record(len(layout.regions), len(layout.cells), layout.bound, done)

    def _record(self, regions: int, leaves: int, bound: float, done: float) -> None:
        if bound < self._growth[-1][1]:
            self._growth = [*(step for step in self._growth if step[0] < regions), (regions, bound)]
        fit = _TO_FIT_THE_HISTORY + _TO_FIT_A_REGION * regions if self._problem.history else 0.0
        self._deadline.reserve = self._lp_seconds * (_TO_MEASURE_A_LEAF * leaves + fit / self._options.jobs)
        self._monitor.progress(regions, bound, max(done, self._deadline.part_used))

    def _fitted(
        self, layout: Layout, budget: Budget, workers: Workers
    ) -> tuple[Layout, dict[Leaves, Floats]]:
        """Where there is a history and time, each region's best split on it that keeps the bound."""
        if (history := self._problem.history) is None:
            return layout, {}
        level = max(layout.bound * (1 + 1e-9), (self._options.target or 0.0) * (1 - _EQUAL))
        fit = HistoryFit(layout, history, level, workers)
        fit.run(budget.home, self._monitor)
        return fit.layout, fit.splits

    def _figures(self, bound: float) -> dict[str, Any]:
        figures = {"least_bound": min(self._floor, bound)}
        if (unlimited := self._start.unlimited) is not None:
            figures |= {
                "static_bound_without_limits": unlimited,
                "cost_of_limits": self._start.root.bound - unlimited,
            }
        return figures

    def _explain(self, plan: Plan) -> None:
        note, target = self._monitor.note, self._options.target
        if self._floor > 1 + 1e-6:
            note(
                "the traffic set holds matrices that no split can carry within capacity: no controller "
                f"could reach a bound below {self._floor:.4f} on these paths"
            )
        if (unlimited := self._start.unlimited) is not None:
            limited = self._start.root.bound
            note(f"the limits on paths move the one-region bound from {unlimited:.4f} to {limited:.4f}")
        if target is not None and plan.bound > target * (1 + _EQUAL):
            cause = f": no controller can get below {self._floor:.4f}" if target < self._floor else ""
            note(f"the bound {plan.bound:.4f} has not reached --target {target:g}{cause}")
