"""The hybrid and oblivious methods with ``--affine``.

The default search makes two plans and keeps the better. One is grown with affine routings from the
start, which finds cuts that pay only with offsets. The other is the linear search's tree with its
worst regions refitted, so that affine routing never loses to linear routing.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from splitwood.algorithms.affine.assemble import assemble, region_of
from splitwood.algorithms.affine.best_first import BestFirst, cells_by_region
from splitwood.algorithms.affine.region_lp import AffineRouting, least_affine_worst_case
from splitwood.algorithms.hybrid.options import HybridOptions
from splitwood.algorithms.hybrid.paper import PaperSearch
from splitwood.algorithms.registry import run_method
from splitwood.errors import InputError
from splitwood.model import Cut, Plan, Problem, Tree
from splitwood.paths.limits import allowed_paths
from splitwood.planfile import load_plan
from splitwood.programs.polyhedron import Cell, Space
from splitwood.running.monitor import Monitor

_REGIONS = 256
# Above this many arcs times paths, growing a tree from affine programs alone is too slow to try.
_MOST_ENTRIES = 2500
_EQUAL = 1e-9
# Of the time left, the linear search gets this much, and the refit the rest.
_LINEAR_SHARE = 0.7


def solve(problem: Problem, options: HybridOptions, monitor: Monitor) -> Plan:
    if options.max_stale is not None and (options.search == "paper" or options.resume):
        raise InputError("with --affine, --max-stale works only for a new plan from --search best")
    run = _Run(problem, options, monitor)
    plan = run.paper() if options.search == "paper" else run.resume() if options.resume else run.best()
    if not plan.is_affine:
        monitor.note("no offsets lowered the bound, so the plan holds plain ratios")
    elif problem.history is not None:
        monitor.note("regions with offsets have the least worst case, and are not fitted to the history")
    return plan


class _Run:
    def __init__(self, problem: Problem, options: HybridOptions, monitor: Monitor) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._deadline = math.inf if options.time_limit is None else time.monotonic() + options.time_limit
        self._space = Space(problem.table, problem.traffic_set)
        self._regions = options.regions or (
            _REGIONS if options.depth is None else 2 ** min(options.depth, 30)
        )

    def paper(self) -> Plan:
        if self._options.resume:
            raise InputError("--resume cannot be combined with --search paper and --affine")
        base = self._one_region()
        solve = self._solver(base)
        search = PaperSearch(self._space, lambda cell: solve([cell]))
        growth = [self._report(1, search.bound)]
        for count in search.grow(self._regions, self._goal(base), self._should_stop, self._options.depth):
            growth.append(self._report(count, search.bound))
        tree, leaves = search.result()
        return self._plan(base, tree, [routing for _, routing in leaves], growth)

    def resume(self) -> Plan:
        file = str(self._options.resume)
        earlier, problem = load_plan(file), self._problem
        if (earlier.network.arcs, earlier.pairs, earlier.traffic_set) != (
            problem.network.arcs,
            problem.pairs,
            problem.traffic_set,
        ):
            raise InputError("was made for another network, other paths or another traffic set", file)
        if any(isinstance(node, Cut) and node.weights is not None for node in earlier.tree.nodes):
            raise InputError("is a centralized plan, which cannot be grown", file)
        regions = self._options.regions or max(_REGIONS, 2 * len(earlier.regions))
        if regions < len(earlier.regions):
            raise InputError(
                f"already has {len(earlier.regions)} regions, more than --regions {regions}", file
            )
        return self._grow(self._one_region(), earlier.tree, regions, earlier.growth)

    def best(self) -> Plan:
        cap = math.inf if self._options.max_stale is None else self._options.max_stale
        plans, end = [], self._deadline
        if self._space.use.shape[0] * self._space.use.shape[1] <= _MOST_ENTRIES:
            self._deadline = (time.monotonic() + end) / 2
            grown = self._grow(self._one_region(), Tree(), self._regions, ())
            self._deadline = end
            plans = [grown] if (grown.stale_bound or 0.0) <= cap else []
            if plans and (grown.bound <= self._goal(grown) or self._should_stop()):
                return grown
        share = None if end == math.inf else max(end - time.monotonic(), 0.0) * _LINEAR_SHARE
        settings = {**vars(self._options), "affine": False, "time_limit": share}
        linear = run_method("hybrid", self._problem, self._monitor, **settings)
        refitted = self._refit(linear)
        plans = [linear, *([refitted] if (refitted.stale_bound or 0.0) <= cap else []), *plans]
        enough = max(self._goal(linear), min(plan.bound for plan in plans)) + _EQUAL
        return min((plan for plan in plans if plan.bound <= enough), key=lambda plan: len(plan.regions))

    def _refit(self, linear: Plan) -> Plan:
        """Give offsets to the worst regions, until the next one would not lower the bound."""
        cells = cells_by_region(self._space, linear.tree)
        solve, regions, reached = self._solver(linear), list(linear.regions), self._goal(linear)
        for index in sorted(cells, key=lambda index: -regions[index].bound):
            if regions[index].bound <= reached + _EQUAL or self._should_stop():
                break
            if (routing := solve(list(cells[index].values()))).bound < regions[index].bound - _EQUAL:
                regions[index] = region_of(self._space, routing)
            reached = max(reached, regions[index].bound)
        if max(region.bound for region in regions) >= linear.bound - _EQUAL:
            return linear
        plan = assemble(self._space, linear, linear.tree, regions)
        return dataclasses.replace(plan, growth=(*linear.growth[:-1], (len(regions), plan.bound)))

    def _grow(self, base: Plan, tree: Tree, regions: int, earlier: Sequence[tuple[int, float]]) -> Plan:
        self._regions = regions
        search = BestFirst(self._space, self._solver(base), tree)
        growth = [
            *(step for step in earlier if step[0] < len(search)),
            self._report(len(search), search.bound),
        ]
        while len(search) < regions and search.bound > self._goal(base) and not self._should_stop():
            if not search.divide_worst(self._should_stop):
                break
            growth.append(self._report(len(search), search.bound))
        return self._plan(base, *search.result(), growth)

    def _goal(self, linear: Plan) -> float:
        """The user's target, or else the least bound that any controller can reach."""
        return max(self._options.target or 0.0, float(linear.figures["least_bound"]) * (1 + 1e-7))

    def _one_region(self) -> Plan:
        names = ("buckets", "max_delay", "max_stretch", "max_paths")
        plan = run_method(
            "oblivious", self._problem, **{name: getattr(self._options, name) for name in names}
        )
        return dataclasses.replace(plan, static=plan.static or plan.regions[0])

    def _solver(self, linear: Plan) -> Callable[[Sequence[Cell]], AffineRouting]:
        """Keeps to the limits on paths, and within them to those that the `linear` plan chose."""
        options, used = self._options, np.sum([region.split for region in linear.regions], axis=0)
        allowed = allowed_paths(
            self._problem, options.max_delay, options.max_stretch, options.max_paths, used
        )
        return lambda cells: least_affine_worst_case(self._space, cells, allowed.astype(np.float64))

    def _plan(
        self, base: Plan, tree: Tree, routings: Sequence[AffineRouting], growth: Sequence[tuple[int, float]]
    ) -> Plan:
        plan = assemble(self._space, base, tree, [region_of(self._space, routing) for routing in routings])
        return dataclasses.replace(plan, growth=tuple(growth))

    def _report(self, regions: int, bound: float) -> tuple[int, float]:
        self._monitor.progress(regions, bound, min(regions / self._regions, 1.0))
        return regions, bound

    def _should_stop(self) -> bool:
        return self._monitor.should_stop() or time.monotonic() > self._deadline
