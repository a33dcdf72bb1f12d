"""A plan's limits on paths, as a backup keeps them.

Delay, hops, stretch, reliability and cost are sums along one path, so the search for paths keeps them. The
number of paths and their spread in delay concern a pair's paths together, and are kept by trimming the pairs
that break them and solving again.
"""

import math
from collections.abc import Callable

import numpy as np

from splitwood.graph.arcs import Graph, path_sums
from splitwood.model import Arc, Floats, Path, Plan
from splitwood.paths.limits import SLACK, stretch_metric
from splitwood.programs.rerouting import PathBudgets, Ratios


class PathLimits:
    """The limits that `plan` claims. `budgets` holds those on single paths, or is None."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._delays = self._by_arc(lambda arc: arc.delay)
        self._most_paths = self._limit("max_paths")
        self._most_jitter = self._limit("max_jitter") * SLACK
        self.budgets = self._budgets()

    def trimmed(self, pair: int, ratios: Ratios) -> list[Path] | None:
        """The busiest paths of `ratios` that keep the limits together, or None if all of them do."""
        if len(ratios) < 2:
            return None
        kept: list[Path] = []
        for path in sorted(ratios, key=lambda path: -ratios[path]):
            jitter = np.ptp(path_sums([*kept, path], self._delays))
            if len(kept) < self._most_paths[pair] and jitter <= self._most_jitter[pair]:
                kept.append(path)
        return kept if len(kept) < len(ratios) else None

    def _budgets(self) -> PathBudgets | None:
        network = self._plan.network
        lengths = stretch_metric(network)
        stretch = self._limit("max_stretch")
        shortest = Graph(network).pair_distances(lengths, self._plan.pairs)
        with np.errstate(divide="ignore"):
            most_risk = -np.log(self._limit("min_reliability", 0.0))
        sums = [
            (self._delays, self._limit("max_delay")),
            (np.ones(len(lengths)), self._limit("max_hops")),
            (lengths, stretch * np.where(np.isfinite(stretch), shortest, 1.0)),
            (self._by_arc(lambda arc: -math.log1p(-(arc.failure_probability or 0.0))), most_risk),
            # The limit is on a pair's mean cost, which holds if each of its paths keeps it.
            (self._by_arc(lambda arc: arc.cost), self._limit("max_cost")),
        ]
        if not (limited := [(use, most * SLACK) for use, most in sums if np.isfinite(most).any()]):
            return None
        return PathBudgets(*map(np.column_stack, zip(*limited, strict=True)))

    def _limit(self, name: str, default: float = math.inf) -> Floats:
        """Each pair's own limit, or else the plan's."""
        plan = self._plan
        common, own = plan.limits.get(name, default), plan.pair_limits.get(name, [None] * len(plan.pairs))
        return np.array([common if value is None else value for value in own], dtype=np.float64)

    def _by_arc(self, value: Callable[[Arc], float | None]) -> Floats:
        return np.array([value(arc) or 0.0 for arc in self._plan.network.arcs])
