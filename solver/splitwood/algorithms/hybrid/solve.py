"""The hybrid and oblivious methods: from a problem, through a search, to a plan."""

import contextlib
import dataclasses
import importlib
from typing import Any

from splitwood.algorithms.adversary import Adversary
from splitwood.algorithms.hybrid import fitting
from splitwood.algorithms.hybrid.best import BestSearch
from splitwood.algorithms.hybrid.budget import Budget, Deadline, choose_budget
from splitwood.algorithms.hybrid.floor import least_bound
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.measuring import Routed, measure
from splitwood.algorithms.hybrid.options import HybridOptions, ObliviousOptions
from splitwood.algorithms.hybrid.paper import PaperSearch
from splitwood.algorithms.hybrid.region_lp import RegionSolver, StoppedError
from splitwood.algorithms.hybrid.start import load_earlier, start
from splitwood.algorithms.hybrid.workers import Workers, open_workers
from splitwood.algorithms.method import Monitor
from splitwood.algorithms.polyhedron import Cell
from splitwood.errors import InputError
from splitwood.model import Plan, Problem, Region

_EQUAL = 1e-7
# Time kept back from a time limit, in units of what the first LP took.
_TO_MEASURE_A_LEAF, _TO_FIT_A_REGION, _TO_FIT_THE_HISTORY = 0.3, 2.5, 60.0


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
        self._goal = max(options.target or 0.0, self._floor * (1 + _EQUAL))

    def plan(self) -> Plan:
        options = self._options
        existing = len(self._earlier.regions) if self._earlier else 1
        budget = choose_budget(self._start.solver, options, existing, self._problem.history is not None)
        with open_workers(
            self._start.solver, options.jobs if budget.regions > 1 else 1, options.cluster
        ) as workers:
            layout = self._first_layout(workers)
            workers.stop_when(self._deadline)
            if options.search == "paper":
                layout = self._paper_search(budget)
            else:
                layout = BestSearch(layout, workers, budget, self._goal, self._floor, self._report).run()
            self._deadline.reserve = self._lp_seconds * _TO_MEASURE_A_LEAF * len(layout.cells)
            routed = self._fitted(layout, workers)
            workers.stop_when(None)
            plan = self._finish(layout, routed, workers)
        self._explain(plan)
        return plan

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

    def _paper_search(self, budget: Budget) -> Layout:
        options = self._options
        regions = budget.regions if options.depth is None else options.regions or 2 ** min(options.depth, 30)
        search = PaperSearch(self._space, self._start.solver.solve)
        for count in search.grow(regions, self._goal, self._deadline, options.depth):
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

    def _fitted(self, layout: Layout, workers: Workers) -> dict[Leaves, Routed]:
        """Each region's split: where there is a history and time, the best on it that keeps the bound."""
        routed = {
            leaves: Routed(
                layout.cells_of(leaves), saddle.split, [reply.ceilings for reply in saddle.replies]
            )
            for leaves, saddle in layout.regions.items()
        }
        if (history := self._problem.history) is None:
            return routed
        tree, regions = layout.tree(self._space.unit)
        level = max(layout.bound * (1 + 1e-9), (self._options.target or 0.0) * (1 - _EQUAL))
        samples = dict(zip(regions, fitting.samples(self._space, history, tree, len(regions)), strict=False))
        waiting = sorted(samples, key=lambda leaves: -samples[leaves].share)
        with contextlib.suppress(StoppedError):
            while batch := waiting[: workers.count]:
                tasks = [
                    (routed[leaves].cells, routed[leaves].split, level, samples[leaves]) for leaves in batch
                ]
                for leaves, split in zip(batch, workers.map(fitting.fit, tasks), strict=True):
                    routed[leaves] = Routed(routed[leaves].cells, split, [None] * len(leaves))
                del waiting[: len(batch)]
                self._monitor.progress(len(regions), layout.bound, 1 - len(waiting) / len(regions))
        if waiting:
            share = sum(samples[leaves].share for leaves in waiting)
            self._monitor.note(
                f"stopped before {len(waiting):,} of {len(regions):,} regions, which hold {share:.0%} of the "
                "history, were fitted to it; they keep the split with the least worst case"
            )
        return routed

    def _finish(self, layout: Layout, routed: dict[Leaves, Routed], workers: Workers) -> Plan:
        bounds = measure(workers, list(routed.values()), self._options.buckets)
        bound_of = dict(zip(routed, bounds.regions, strict=True))
        empty = [
            leaf
            for leaves, flags in zip(routed, bounds.empty, strict=True)
            for leaf, flag in zip(leaves, flags, strict=True)
            if flag
        ]
        simple, origins = layout.simplified(empty)
        simple.regions = {new: layout.regions[old] for new, old in origins.items()}
        tree, order = simple.tree(self._space.unit)
        regions = tuple(Region(routed[origins[leaves]].split, bound_of[origins[leaves]]) for leaves in order)
        bound, root = max(bounds.regions), self._start.root
        static = Adversary(self._space, Cell()).worst(root.split, ceilings=root.replies[0].ceilings)
        growth = [step for step in self._growth if step[0] < len(regions) and step[1] >= bound]
        return Plan(
            self._problem.network,
            self._problem.pairs,
            self._problem.traffic_set,
            tree,
            regions,
            bound,
            buckets=self._options.buckets,
            installed_bound=bounds.installed,
            stale_bound=max(bounds.stale, bound),
            static=Region(root.split, static),
            growth=(*growth, (len(regions), bound)),
            limits=self._start.limits,
            figures=self._figures(bound),
        )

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
            note(
                f"the limits on paths move the one-region bound from {unlimited:.4f} to {self._start.root.bound:.4f}"
            )
        if target is not None and plan.bound > target * (1 + _EQUAL):
            cause = f": no controller can get below {self._floor:.4f}" if target < self._floor else ""
            note(f"the bound {plan.bound:.4f} has not reached --target {target:g}{cause}")
