"""The least congestion on few paths (KPR, BCKPR), and the fewest paths for a congestion (MPR).

Banner and Orda, section 6, solve these for one pair by routing it in equal parts. We keep the better of
that and of thinning out the LP's paths, which also serves many pairs and limits on the paths.
"""

import bisect
import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from splitwood.algorithms.known_demand.constrained import CountOptions, FewestPathsOptions, KPathsOptions
from splitwood.algorithms.known_demand.constrained.allowances import require_paths
from splitwood.algorithms.known_demand.constrained.task import Task
from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use, unsplit
from splitwood.algorithms.known_demand.generation import GAP, Budget, least_congestion
from splitwood.algorithms.known_demand.integer import beat_in_whole_parts, fit_on_few_paths, variable_count
from splitwood.algorithms.known_demand.pricing import Listed
from splitwood.algorithms.known_demand.rounding import Rounder
from splitwood.errors import InputError
from splitwood.graph.arcs import path_sums
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.model import Floats, Indices, Path, Plan, Problem
from splitwood.model.pairs import Ratios
from splitwood.paths.limits import SLACK, Limit, arc_values, asked, own_limits
from splitwood.running.monitor import Monitor

DEFAULT_PATHS = 2
_ANY_COUNT = 10**9
_MOST_INTEGERS = 1000
_INTEGER_SECONDS = 10.0


def k_paths(problem: Problem, options: KPathsOptions, monitor: Monitor) -> Plan:
    factor = options.path_factor or 1.0
    default = np.inf if "max_paths" in problem.pair_limits else DEFAULT_PATHS
    counts = _counts(problem, options.max_paths or default, factor)
    router = _Router(Task(problem, options, monitor), options)
    routing, guaranteed = router.on_paths(counts, router.relaxed.lower_bound * (1 + 1 / factor))
    return router.plan(routing, counts, {"guarantee": 1 + 1 / factor} if guaranteed else {})


def fewest_paths(problem: Problem, options: FewestPathsOptions, monitor: Monitor) -> Plan:
    """With `path_factor` r: ``ceil(r * K)`` paths at most where K suffice, and ``1 + 1/r`` of the target.

    The figure `optimal` says whether it is proven that fewer paths cannot stay within the target.
    """
    router = _Router(Task(problem, options, monitor), options)
    least = router.relaxed.congestion
    target = least if options.max_utilisation is None else options.max_utilisation
    if least > target * (1 + GAP):
        cause = f"no routing meets --max-utilisation {target:g}; the best is {least:.7g}"
        raise InputError(cause if router.relaxed.optimal else f"{cause} so far, so try a longer --time-limit")
    if options.path_factor is not None:
        target *= 1 + 1 / options.path_factor
    caps = _counts(problem, np.inf, options.path_factor or 1.0)
    capped = router.on_paths(caps, target)[0]
    if options.max_utilisation is None:
        target = max(target, router.demands.congestion(capped))
    routing, proven = router.on_fewest_paths(caps, max(target, least), capped)
    counts = np.minimum(caps, max(map(len, routing)))
    return router.plan(routing, counts, {"target_utilisation": target, "optimal": proven})


def _counts(problem: Problem, default: float, factor: float) -> Indices:
    """The most paths for each pair."""
    counts = own_limits(problem, "max_paths", default)
    return np.ceil(np.minimum(counts * factor / SLACK, _ANY_COUNT)).astype(np.intp)


class _Router:
    def __init__(self, task: Task, options: CountOptions) -> None:
        self._task, self._rng = task, np.random.default_rng(options.seed)
        self._budget, self._cost_limits = None, []
        if (most := asked(task.problem, "max_cost", options.max_cost)) is not None:
            costs = arc_values(task.problem.network, "cost", "--max-cost")
            # No loop-free path costs more than all arcs together.
            self._budget = Budget(costs, np.where(np.isfinite(most), most, costs.sum()))
            self._cost_limits.append(Limit("max_cost", most, costs, most))
            require_paths(task.demands, [*task.limits, *self._cost_limits], task.listed)
        task.begin()
        self.demands, self._finder = task.demands, task.finder()
        self.relaxed = task.relax(self._finder, self._budget)

    def on_paths(self, counts: Indices, aim: float) -> tuple[PathShares, bool]:
        """A routing on at most `counts` paths a pair, and whether it is known to be within `aim` or as good
        as any in that many equal parts. Either implies the paper's guarantee."""
        if ([*map(len, self.relaxed.routing)] <= counts).all():
            return self.relaxed.routing, self.relaxed.congestion <= aim
        task, congestion, count = self._task, self.demands.congestion, int(counts.max())
        routing, proven = self._single() if count == 1 else self._thinned(counts), False
        small = variable_count(self.demands, task.listed) <= _MOST_INTEGERS and counts.min() == count
        if self.demands.pair_count == 1 and not task.limits and task.listed is None:
            shares = in_equal_parts(self.demands, count, self._budget)
            if shares is not None:
                routing, proven = min(routing, self._refitted([shares]), key=congestion), True
        elif congestion(routing) > aim and small and not task.limits and not task.stop():
            routing, proven = beat_in_whole_parts(
                self.demands, routing, count, self._seconds, task.listed, self._budget
            )
            routing = self._refitted(routing)
        # Under a budget, equal parts may be far from the best split, so only the LP's bound counts.
        return routing, congestion(routing) <= aim or (proven and not self._budget)

    def on_fewest_paths(self, caps: Indices, target: float, capped: PathShares) -> tuple[PathShares, bool]:
        """A routing within `target`, and whether it is proven that none has a lower count of paths.

        The heuristics get more and more paths until they succeed, up to the `caps` that `capped` keeps. Then,
        where all paths can be listed, an integer program takes them away again.
        """
        enough, found, proven = target * (1 + 2 * GAP), None, False
        for count in range(1, (widest := max(map(len, capped))) + 1):
            routing = capped if count == widest else self.on_paths(np.minimum(caps, count), target)[0]
            if self.demands.congestion(routing) <= enough:
                found = routing
                break
        while (count := max(map(len, found)) - 1 if found else int(caps.max())) and self._every_path:
            most = np.minimum(caps, count)
            fewer, proven = fit_on_few_paths(
                self.demands, self._every_path, most, enough, self._seconds, self._budget
            )
            if fewer is None:
                break
            found = self._refitted(fewer)
        if found is None:
            raise InputError(
                f"found no routing within a utilisation of {target:.7g} that keeps each pair's max_paths; "
                "raise those or --max-utilisation"
            )
        return found, not count or proven

    def plan(self, routing: PathShares, counts: Indices, figures: dict[str, float]) -> Plan:
        limits: dict[str, Floats] = {"max_paths": np.where(counts < _ANY_COUNT, counts, np.inf)}
        for limit in self._cost_limits:
            costs = np.array(
                [path_sums(list(s), limit.lengths) @ list(s.values()) for s in map(in_use, routing)]
            )
            limits["max_cost"] = np.where(costs > limit.values * SLACK, costs, limit.values)
        return self._task.plan(routing, self.relaxed.lower_bound, figures, False, **limits)

    @property
    def _seconds(self) -> float:
        return min(self._task.stop.seconds_left, _INTEGER_SECONDS)

    @cached_property
    def _every_path(self) -> Listed | None:
        """All the paths that each pair may use, unless they are too many for an integer program."""
        listed: list[list[Path]] = []
        for pair in range(self.demands.pair_count):
            paths, complete = self._task.candidates(pair, self._task.lengths)
            listed.append(paths)
            if not complete or sum(map(len, listed)) > _MOST_INTEGERS:
                return None
        return listed

    def _single(self) -> PathShares:
        """On one path, a budget is one more limit on that path."""
        finder = self._task.finder(extra=self._cost_limits)
        relaxed = self._task.relax(finder) if self._budget else self.relaxed
        return unsplit(Rounder(self.demands, relaxed, finder, self._rng, self._task.stop).round("search"))

    def _thinned(self, counts: Indices) -> PathShares:
        """Take the least used path from each pair that has too many, solve again, and repeat."""
        routing, growing = list(self.relaxed.routing), set(range(self.demands.pair_count))
        while crowded := [pair for pair, shares in enumerate(routing) if len(shares) > counts[pair]]:
            for pair in crowded:
                routing[pair] = self._without_least(routing[pair])
            growing -= set(crowded)
            routing = self._refitted(routing, sorted(growing))
        return routing

    def _without_least(self, shares: Ratios) -> Ratios:
        paths = sorted(shares, key=shares.__getitem__)
        if not self._budget:
            return in_use({path: shares[path] for path in paths[1:]})
        cheapest = paths[int(path_sums(paths, self._budget.costs).argmin())]
        del paths[1 if paths[0] == cheapest else 0]
        return {path: float(path == cheapest) for path in paths}

    def _refitted(self, routing: PathShares, growing: Sequence[int] = ()) -> PathShares:
        """The best ratios on the routing's paths; only the `growing` pairs may gain others."""
        again = least_congestion(self.demands, routing, self._finder, self._task.stop, growing, self._budget)
        return [in_use(shares) for shares in again.routing]


def in_equal_parts(demands: Demands, parts: int, budget: Budget | None = None) -> Ratios | None:
    """The first pair's shares in equal, unsplit parts, or None if even its cheapest path is over `budget`.

    This is Algorithm sigma-IR. With ``ceil(K * r)`` parts it uses at most that many paths, and its congestion
    is within ``1 + 1/r`` of the best on K paths (Corollary 6.1). The optimum is a whole number of parts over
    some link's capacity (Theorem 6.1), so bisect among those.
    """
    part = demands.rates[0, 0] / parts
    levels = np.unique(np.outer(np.arange(1, parts + 1) * part, 1 / demands.graph.capacities)).tolist()
    attempt = functools.cache(lambda level: _fit(demands, parts, level, budget))
    lowest = bisect.bisect_left(levels, True, key=lambda level: attempt(level) is not None)
    return attempt(levels[lowest]) if lowest < len(levels) else None


def _fit(demands: Demands, parts: int, congestion: float, budget: Budget | None) -> Ratios | None:
    """Procedure Test: the cheapest flow on capacities rounded down to whole parts. Its vertices are whole."""
    graph, (source, target) = demands.graph, demands.ends[0].tolist()
    room = np.floor(congestion * graph.capacities * parts / demands.rates[0, 0] * SLACK)
    gain = np.bincount([source, target], [-parts, parts], graph.node_count)
    costs = budget.costs if budget else graph.weights
    upper = np.minimum(room, parts)[graph.link_of_arc]
    solution = solve_once(Program(costs / (costs.max() or 1.0), graph.incidence, gain, gain, upper=upper))
    if not solution.optimal:
        return None
    flows = np.round(solution.values)
    if graph.network.undirected:
        # Opposite flows would share one capacity; cancelling them costs nothing.
        back = [0.0 if arc is None else flows[arc] for arc in graph.network.reverse]
        flows = np.maximum(flows - back, 0.0)
    if budget and costs @ flows > budget.limits[0] * parts * SLACK:
        return None
    return in_use(paths_of_flow(graph, flows, source, {target: parts})[target])
