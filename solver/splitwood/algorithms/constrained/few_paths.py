"""The least congestion on few paths (KPR, BCKPR), and the fewest paths for a congestion (MPR).

Banner and Orda, section 6, solve these for one pair by routing it in equal parts. We keep the better of
that and of thinning out the LP's paths, which also serves many pairs and limits on the paths.
"""

import math

import numpy as np

from splitwood.algorithms.constrained import CountOptions, FewestPathsOptions, KPathsOptions
from splitwood.algorithms.constrained.allowances import plain_limit
from splitwood.algorithms.constrained.integral import in_equal_parts
from splitwood.algorithms.constrained.labels import require_paths
from splitwood.algorithms.constrained.task import Task
from splitwood.errors import InputError
from splitwood.graph.arcs import path_sums
from splitwood.model import Path, Plan, Problem
from splitwood.paths.limits import SLACK, arc_values
from splitwood.programs.pathflow.demands import PathShares, in_use, unsplit
from splitwood.programs.pathflow.generation import GAP, least_congestion
from splitwood.programs.pathflow.integer import beat_in_whole_parts, variable_count
from splitwood.programs.pathflow.master import Budget
from splitwood.programs.unsplit.choice import choose_paths
from splitwood.running.monitor import Monitor

DEFAULT_PATHS = 2
_MOST_INTEGERS = 1000
_INTEGER_SECONDS = 10.0


def k_paths(problem: Problem, options: KPathsOptions, monitor: Monitor) -> Plan:
    factor = options.path_factor or 1.0
    count = math.ceil(min((options.max_paths or DEFAULT_PATHS) * factor / SLACK, 1e9))
    router = _Router(Task(problem, options, monitor), options)
    routing, guaranteed = router.on_paths(count, router.relaxed.lower_bound * (1 + 1 / factor))
    return router.plan(routing, count, {"guarantee": 1 + 1 / factor} if guaranteed else {})


def fewest_paths(problem: Problem, options: FewestPathsOptions, monitor: Monitor) -> Plan:
    """With `path_factor` r: ``ceil(r * K)`` paths at most where K suffice, and ``1 + 1/r`` of the target."""
    router = _Router(Task(problem, options, monitor), options)
    least = router.relaxed.congestion
    target = least if options.max_utilisation is None else options.max_utilisation
    if least > target * (1 + GAP):
        cause = f"no routing meets --max-utilisation {target:g}; the best is {least:.7g}"
        raise InputError(cause if router.relaxed.optimal else f"{cause} so far, so try a longer --time-limit")
    if options.path_factor is not None:
        target *= 1 + 1 / options.path_factor
    count, enough = 1, max(target, least) * (1 + 2 * GAP)
    while router.demands.congestion(routing := router.on_paths(count, target)[0]) > enough:
        count += 1
    return router.plan(routing, max(map(len, routing)), {"target_utilisation": target})


class _Router:
    def __init__(self, task: Task, options: CountOptions) -> None:
        self._task, self._rng = task, np.random.default_rng(options.seed)
        self._budget, self._cost_limits = None, []
        if options.max_cost is not None:
            costs = arc_values(task.problem.network, "cost", "--max-cost")
            self._budget = Budget(costs, options.max_cost)
            self._cost_limits.append(plain_limit(task.demands, "max_cost", options.max_cost, costs))
            require_paths(task.demands, [*task.limits, *self._cost_limits], task.listed)
        task.begin()
        self.demands, self._finder = task.demands, task.finder()
        self.relaxed = task.relax(self._finder, self._budget)

    def on_paths(self, count: int, aim: float) -> tuple[PathShares, bool]:
        """A routing on at most `count` paths a pair, and whether it is known to be within `aim` or as good
        as any in `count` equal parts. Either implies the paper's guarantee."""
        if max(map(len, self.relaxed.routing)) <= count:
            return self.relaxed.routing, self.relaxed.congestion <= aim
        task, congestion = self._task, self.demands.congestion
        routing, proven = self._single() if count == 1 else self._thinned(count), False
        small = variable_count(self.demands, task.listed) <= _MOST_INTEGERS
        if self.demands.pair_count == 1 and not task.limits and task.listed is None:
            shares = in_equal_parts(self.demands, count, self._budget)
            if shares is not None:
                routing, proven = min(routing, self._refitted([shares]), key=congestion), True
        elif congestion(routing) > aim and small and not task.limits and not task.stop():
            seconds = min(task.stop.seconds_left, _INTEGER_SECONDS)
            routing, proven = beat_in_whole_parts(
                self.demands, routing, count, seconds, listed=task.listed, budget=self._budget
            )
            routing = self._refitted(routing)
        # Under a budget, equal parts may be far from the best split, so only the LP's bound counts.
        return routing, congestion(routing) <= aim or (proven and not self._budget)

    def plan(self, routing: PathShares, count: int, figures: dict[str, float]) -> Plan:
        limits: dict[str, float] = {"max_paths": count}
        if self._budget:
            dearest = max(self._mean_cost(in_use(shares)) for shares in routing)
            limits["max_cost"] = dearest if dearest > self._budget.limit * SLACK else self._budget.limit
        return self._task.plan(routing, self.relaxed.lower_bound, limits=limits, figures=figures)

    def _single(self) -> PathShares:
        """On one path, a budget is one more limit on that path."""
        finder = self._task.finder(extra=self._cost_limits)
        relaxed = self._task.relax(finder) if self._budget else self.relaxed
        return unsplit(choose_paths(self.demands, relaxed, finder, "search", self._rng, self._task.stop))

    def _thinned(self, count: int) -> PathShares:
        """Take the least used path from each pair that has too many, solve again, and repeat."""
        routing, growing = list(self.relaxed.routing), set(range(self.demands.pair_count))
        while crowded := [pair for pair, shares in enumerate(routing) if len(shares) > count]:
            for pair in crowded:
                routing[pair] = self._without_least(routing[pair])
            growing -= set(crowded)
            routing = self._refitted(routing, sorted(growing))
        return routing

    def _without_least(self, shares: dict[Path, float]) -> dict[Path, float]:
        paths = sorted(shares, key=shares.__getitem__)
        if not self._budget:
            return in_use({path: shares[path] for path in paths[1:]})
        cheapest = paths[int(path_sums(paths, self._budget.costs).argmin())]
        del paths[1 if paths[0] == cheapest else 0]
        return {path: float(path == cheapest) for path in paths}

    def _refitted(self, routing: PathShares, growing: list[int] | None = None) -> PathShares:
        """The best ratios on the routing's paths; only the `growing` pairs may gain others."""
        again = least_congestion(
            self.demands,
            routing,
            self._finder,
            pairs=growing or (),
            budget=self._budget,
            stop=self._task.stop,
        )
        return [in_use(shares) for shares in again.routing]

    def _mean_cost(self, shares: dict[Path, float]) -> float:
        assert self._budget
        return float(path_sums(list(shares), self._budget.costs) @ list(shares.values()))
