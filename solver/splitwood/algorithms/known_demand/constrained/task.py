"""What the constrained methods share: the demand, the limits, the clock and the plan's figures."""

import dataclasses
import heapq
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splitwood.algorithms.known_demand.constrained import LimitOptions
from splitwood.algorithms.known_demand.constrained.allowances import (
    PairLimits,
    admitted,
    finder_within,
    loosest,
    plain_limit,
    require_paths,
)
from splitwood.algorithms.known_demand.demands import (
    DEFAULT_SECONDS,
    PathShares,
    demands_of,
    given_paths,
    in_use,
    routing_plan,
    unsplit,
)
from splitwood.algorithms.known_demand.generation import Budget, Relaxed, least_congestion, shortened
from splitwood.algorithms.known_demand.pricing import PathFinder, shortest_paths
from splitwood.graph.arcs import path_sums, stretch_metric
from splitwood.graph.labels import Sums
from splitwood.model import Floats, Path, Plan, Problem
from splitwood.paths.limits import Limit, limits_of, no_limit
from splitwood.running.monitor import Deadline, Monitor

# Listing paths stops at these sizes, which keep the programs over them to some seconds.
_CANDIDATES_IN_ALL = 5000
_LEAST_CANDIDATES = 8
_STEPS_A_CANDIDATE = 50


class Task:
    """One traffic matrix to route within the options' limits, which every pair can meet."""

    def __init__(self, problem: Problem, options: LimitOptions, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.stop = Deadline(DEFAULT_SECONDS if options.time_limit is None else options.time_limit, monitor)
        rates = _rates(problem, options.demand)
        self._in_proportion = rates is None
        self.demands = demands_of(problem, np.ones(len(problem.pairs)) if rates is None else rates)
        self.listed = given_paths(problem)
        self.lengths = stretch_metric(problem.network)
        self.limits = limits_of(problem, options)
        require_paths(self.demands, self.limits, self.listed)

    def begin(self) -> None:
        """Solve without limits, for comparison. Call this once nothing more can be refused."""
        anywhere = finder_within(self.demands, (), self.listed)
        start = unsplit(shortest_paths(self.demands, anywhere, self.lengths))
        stop = self.stop.share(1 / 3)
        self._unlimited = least_congestion(self.demands, start, anywhere, stop=stop)
        if self._in_proportion:
            self.monitor.note(
                "with no --traffic, all pairs send at one rate: the most that fits without the limits"
            )
            scale = self._unlimited.congestion
            self.demands = dataclasses.replace(self.demands, rates=self.demands.rates / scale)
            self._unlimited = Relaxed(self._unlimited.routing, 1.0, self._unlimited.lower_bound / scale)

    def finder(self, epsilon: float | None = None, extra: Sequence[Limit] = ()) -> PathFinder:
        return finder_within(self.demands, [*self.limits, *extra], self.listed, epsilon)

    def relax(self, finder: PathFinder, budget: Budget | None = None) -> Relaxed:
        """The least congestion on any number of the finder's paths, with no needless detour."""
        first = shortest_paths(self.demands, finder, budget.costs if budget else self.lengths)
        stop = self.stop.share(2 / 3)
        relaxed = least_congestion(self.demands, unsplit(first), finder, budget=budget, stop=stop)
        candidates = [{path: 0.0, **shares} for path, shares in zip(first, relaxed.routing, strict=True)]
        return dataclasses.replace(relaxed, routing=shortened(self.demands, candidates, self.lengths, budget))

    def candidates(self, pair: int, lengths: Floats) -> tuple[list[Path], bool]:
        """The pair's shortest loop-free paths within the limits, and whether these are all of them."""
        if self.listed is not None:
            return admitted(self.limits, pair, self.listed[pair]), True
        most = max(_CANDIDATES_IN_ALL // self.demands.pair_count, _LEAST_CANDIDATES)
        any_length = plain_limit(self.demands, "max_delay", math.inf, lengths)
        own = PairLimits(self.demands, pair, [any_length, *self.limits], None)
        ahead = self.demands.distances_to(own.target, lengths).tolist()
        queue: list[tuple[float, Sums, tuple[int, ...], Path]] = [(0.0, own.nothing, (own.source,), ())]
        paths: list[Path] = []
        for _ in range(most * _STEPS_A_CANDIDATE):
            if not queue or len(paths) == most:
                break
            _, used, nodes, path = heapq.heappop(queue)
            if nodes[-1] == own.target:
                paths.append(path)
                continue
            for arc, head in self.demands.graph.leaving[nodes[-1]]:
                if head not in nodes and (after := own.extend(used, arc, head)) is not None:
                    heapq.heappush(queue, (after[0] + ahead[head], after, (*nodes, head), (*path, arc)))
        return paths, not queue

    def plan(
        self,
        routing: PathShares,
        lower_bound: float,
        figures: dict[str, Any],
        proven: bool = False,
        **limits: Floats,
    ) -> Plan:
        """The plan, claiming only the limits that it meets. `proven` says that `routing` is the optimum."""
        routing = [in_use(shares) for shares in routing]
        congestion = self.demands.congestion(routing)
        optimal = proven or Relaxed(routing, congestion, lower_bound).optimal
        if not optimal and (self.stop() or not self._unlimited.optimal):
            self.monitor.note(
                "stopped early, with the best routing so far; a longer --time-limit may improve it"
            )
        met = {limit.name: self._met(limit, routing) for limit in self.limits}
        summary: dict[str, Any] = {
            "utilisation": congestion,
            "unlimited_utilisation": min(self._unlimited.congestion, congestion),
            "lp_bound": min(lower_bound, congestion),
            "optimal": optimal,
            "most_paths": max(map(len, routing)),
        }
        met |= limits
        common = {name: value for name in met if (value := loosest(name, met[name])) != no_limit(name)}
        by_pair = {
            name: tuple(None if value == no_limit(name) else value for value in met[name].tolist())
            for name in self.problem.pair_limits
            if name in met
        }
        summary |= figures
        return routing_plan(self.problem, routing, figures=summary, limits=common, pair_limits=by_pair)

    def _met(self, limit: Limit, routing: PathShares) -> Floats:
        """For each pair the limit itself if `routing` keeps it, and otherwise its worst value."""
        met = limit.values.copy()
        for pair, shares in enumerate(routing):
            if beyond := [path for path in shares if not limit.admits(pair, path)]:
                met[pair] = limit.shown(float(path_sums(beyond, limit.lengths).max()), pair)
        if len(passed := np.flatnonzero(met != limit.values)):
            cause = f"--epsilon let a path pass {limit.wording(passed[0])}"
            self.monitor.note(f"{cause}: the plan claims {loosest(limit.name, met[passed]):.6g}")
        return met


def _rates(problem: Problem, demand: str) -> Floats | None:
    if (history := problem.history) is None:
        return None if problem.traffic_set.upper is None else np.array(problem.traffic_set.upper)
    rates = history.for_pairs(problem.pairs)
    return np.asarray(rates.max(axis=0) if demand == "peak" else np.average(rates, 0, history.probabilities))
