"""The backup split for one failure, and its bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from splitwood.graph.arcs import Graph, path_sums, stretch_metric
from splitwood.model import Floats, Path, PathTable, Plan, round_to_buckets
from splitwood.model.failures import Failure
from splitwood.model.pairs import Ratios
from splitwood.model.protection import Backup, FailureBounds, protected_traffic
from splitwood.paths.limits import SLACK, no_limit, own_limits
from splitwood.programs.worst_case import TrafficRange
from splitwood.rerouting.choices import Choices, PathBudgets, ratios_by_pair
from splitwood.rerouting.least_peak import BestRouting, least_worst_case
from splitwood.switching.failover import LEAST_RATIO, Failover

# The search for safety in a surge gets this many rounds over the number of pairs. On a large network later
# ones would give most pairs new paths, which take time to find and room on the switches, and gain little.
_PAIR_ROUNDS, _FEWEST_ROUNDS = 4000, 3


class BackupSolver:
    """What the backups of one plan share. Each worker gets one copy.

    `ordinary` is the split from which the backups differ.
    """

    def __init__(self, plan: Plan) -> None:
        self._table, self._buckets = plan.table, plan.buckets
        # A solver's rounding error on a broken path must not earn its pair a backup path.
        self.ordinary = plan.table.normalise(plan.ordinary_split * (plan.ordinary_split > LEAST_RATIO))
        self._before = ratios_by_pair(plan.table, self.ordinary)
        self._whole = TrafficRange.of_set(plan.table, plan.traffic_set)
        self._protected = self._whole
        if plan.traffic_set.surge:
            self._protected = TrafficRange.of_set(plan.table, protected_traffic(plan.traffic_set))
        # A backup need not be safer in a surge than the plan is with no failure.
        self._unharmed = plan.onset_bound or 0.0
        self._limits = PathLimits(plan)
        self._failover = Failover(replace(plan, protection=None))

    def solve(self, failure: Failure) -> Backup:
        """The split with the least worst case on the protected traffic, and then in a surge."""
        choices = Choices(self._table, failure.arcs, self._limits.budgets)
        routing = self._within_limits(failure, choices).routing
        if self._protected.varying is None and self._whole.varying:
            routing = self._safest_in_a_surge(failure, choices, routing)
        changes = {pair: ratios for pair, ratios in enumerate(routing) if ratios != self._before[pair]}
        return Backup(failure, changes, self._bounds(failure, changes), choices.beyond_budgets)

    def _within_limits(self, failure: Failure, choices: Choices) -> BestRouting:
        free = least_worst_case(choices, self._protected, self._before, least_change=True)
        if not (only := self._limits.trimmed(free.routing)):
            return free
        # Trimming is greedy, so it could lose to leaving every pair on the paths that it still has.
        surviving = (
            [path for path in ratios if path in usable]
            for ratios, usable in zip(self._before, choices.listed, strict=True)
        )
        unmoved = {pair: paths for pair, paths in enumerate(surviving) if paths}
        outcomes = (self._restricted(failure, start) for start in (unmoved, only))
        return min(outcomes, key=lambda outcome: outcome.peak)

    def _safest_in_a_surge(self, failure: Failure, choices: Choices, routing: list[Ratios]) -> list[Ratios]:
        """A pair that would then break its limits keeps to the paths that it has in `routing`."""
        only: dict[int, list[Path]] = {}
        rounds = max(_FEWEST_ROUNDS, _PAIR_ROUNDS // len(routing))
        while True:
            safest = least_worst_case(
                choices, self._whole, routing, enough=self._unharmed, keep_floor=True, rounds=rounds
            )
            if not (trimmed := self._limits.trimmed(safest.routing)):
                return safest.routing
            only |= {pair: list(routing[pair]) for pair in trimmed}
            choices = Choices(self._table, failure.arcs, self._limits.budgets, only)

    def _restricted(self, failure: Failure, only: Mapping[int, Sequence[Path]]) -> BestRouting:
        while True:
            choices = Choices(self._table, failure.arcs, self._limits.budgets, only)
            outcome = least_worst_case(choices, self._protected, self._before, least_change=True)
            if not (trimmed := self._limits.trimmed(outcome.routing)):
                return outcome
            only = {**only, **trimmed}

    def _bounds(self, failure: Failure, changes: Mapping[int, Ratios]) -> FailureBounds:
        network, protected = self._table.network, self._protected
        exact, rounded = self._shares(changes)
        first = self._failover.rescaled(self.ordinary, failure.arcs)
        return FailureBounds(
            bound=protected.worst_utilisation(network, exact).value,
            installed=protected.worst_utilisation(network, rounded).value,
            first_moment=protected.worst_utilisation(network, first.shares).value,
            lost=protected.total(first.cut_off),
            surge=self._whole.worst_utilisation(network, exact).value,
        )

    def _shares(self, changes: Mapping[int, Ratios]) -> tuple[Floats, Floats]:
        """Arcs by pairs, for the backup's exact ratios and for its buckets."""
        table = self._table
        exact = table.shares(self.ordinary)
        rounded = table.shares(round_to_buckets(table, self.ordinary, self._buckets))
        exact[:, list(changes)] = rounded[:, list(changes)] = 0.0
        if moved := [pair for pair, ratios in changes.items() if ratios]:
            # Rounding breaks ties by the order of the paths, so they stand as in `Failover.table`.
            paths = {k: dict.fromkeys((*table.pairs[k].paths, *sorted(changes[k]))) for k in moved}
            part = PathTable(table.network, [replace(table.pairs[k], paths=tuple(paths[k])) for k in moved])
            split = np.array([changes[k].get(path, 0.0) for k in moved for path in paths[k]])
            exact[:, moved] = part.shares(split)
            rounded[:, moved] = part.shares(round_to_buckets(part, split, self._buckets))
        return exact, rounded


class PathLimits:
    """The limits that `plan` claims. `budgets` holds those on single paths, or is None.

    Delay, hops, stretch, reliability and cost are sums along one path, so the search for paths keeps them.
    The number of paths and their spread in delay concern a pair's paths together, and are kept by trimming
    the pairs that break them and solving again.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._delays = np.array([arc.delay or 0.0 for arc in plan.network.arcs])
        self._together = np.transpose([self._limit("max_paths"), self._limit("max_jitter") * SLACK]).tolist()
        self.budgets = self._budgets()

    def trimmed(self, routing: Sequence[Ratios]) -> dict[int, list[Path]]:
        """For each pair whose paths break the limits together, the busiest ones that keep them."""
        found = {}
        for pair, ratios in enumerate(routing):
            most, jitter = self._together[pair]
            if len(ratios) < 2 or (len(ratios) <= most and jitter == math.inf):
                continue
            kept: list[Path] = []
            for path in sorted(ratios, key=ratios.__getitem__, reverse=True):
                if len(kept) < most and np.ptp(path_sums([*kept, path], self._delays)) <= jitter:
                    kept.append(path)
            if 0 < len(kept) < len(ratios):
                found[pair] = kept
        return found

    def _budgets(self) -> PathBudgets | None:
        network = self._plan.network
        lengths = stretch_metric(network)
        stretch = self._limit("max_stretch")
        shortest = Graph(network).pair_distances(lengths, self._plan.pairs)
        with np.errstate(divide="ignore"):
            most_risk = -np.log(self._limit("min_reliability"))
        sums = [
            (self._delays, self._limit("max_delay")),
            (np.ones(len(lengths)), self._limit("max_hops")),
            (lengths, stretch * np.where(np.isfinite(stretch), shortest, 1.0)),
            (np.array([-math.log1p(-(arc.failure_probability or 0.0)) for arc in network.arcs]), most_risk),
            # The limit is on a pair's mean cost, which holds if each of its paths keeps it.
            (np.array([arc.cost or 0.0 for arc in network.arcs]), self._limit("max_cost")),
        ]
        if not (limited := [(use, most * SLACK) for use, most in sums if np.isfinite(most).any()]):
            return None
        return PathBudgets(*map(np.column_stack, zip(*limited, strict=True)))

    def _limit(self, name: str) -> Floats:
        return own_limits(self._plan, name, self._plan.limits.get(name, no_limit(name)))
