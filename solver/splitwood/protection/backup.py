"""The backup split for one failure, and its bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from splitwood.model import Floats, Pair, Path, PathTable, Plan, round_to_buckets
from splitwood.model.failures import Failure
from splitwood.model.protection import Backup, FailureBounds, protected_traffic
from splitwood.programs.rerouting import (
    Choices,
    Outcome,
    Ratios,
    TrafficRange,
    least_worst_case,
    ratios_by_pair,
)
from splitwood.protection.limits import PathLimits
from splitwood.switching.failover import LEAST_RATIO, Failover


class BackupSolver:
    """What the backups of one plan share. Each worker gets one copy.

    `ordinary` is the split from which the backups differ.
    """

    def __init__(self, plan: Plan) -> None:
        self._table, self._buckets = plan.table, plan.buckets
        # A solver's rounding error on a broken path must not earn its pair a backup path.
        self.ordinary = plan.table.normalise(
            np.where(plan.ordinary_split > LEAST_RATIO, plan.ordinary_split, 0.0)
        )
        self._before = ratios_by_pair(plan.table, self.ordinary)
        self._whole = TrafficRange.of_set(plan.table, plan.traffic_set)
        self._protected = self._whole
        if plan.traffic_set.surge:
            self._protected = TrafficRange.of_set(plan.table, protected_traffic(plan.traffic_set))
        self._limits = PathLimits(plan)
        self._failover = Failover(replace(plan, protection=None))

    def solve(self, failure: Failure) -> Backup:
        """The split with the least worst case on the protected traffic that moves the least."""
        choices = Choices(self._table, failure.arcs, self._limits.budgets)
        routing = self._within_limits(failure, choices).routing
        changes = {pair: ratios for pair, ratios in enumerate(routing) if ratios != self._before[pair]}
        return Backup(failure, changes, self._bounds(failure, changes), choices.beyond_budgets)

    def _within_limits(self, failure: Failure, choices: Choices) -> Outcome:
        free = least_worst_case(choices, self._protected, self._before, least_change=True)
        if not (only := self._trimmed(free)):
            return free
        # Trimming is greedy, so it could lose to leaving every pair on the paths that it still has.
        surviving = (
            [path for path in ratios if path in usable]
            for ratios, usable in zip(self._before, choices.listed, strict=True)
        )
        unmoved = {pair: paths for pair, paths in enumerate(surviving) if paths}
        outcomes = (self._restricted(failure, start) for start in (unmoved, only))
        return min(outcomes, key=lambda outcome: outcome.peak)

    def _restricted(self, failure: Failure, only: Mapping[int, Sequence[Path]]) -> Outcome:
        while True:
            choices = Choices(self._table, failure.arcs, self._limits.budgets, only)
            outcome = least_worst_case(choices, self._protected, self._before, least_change=True)
            if not (trimmed := self._trimmed(outcome)):
                return outcome
            only = {**only, **trimmed}

    def _trimmed(self, outcome: Outcome) -> dict[int, list[Path]]:
        trimmed = ((pair, self._limits.trimmed(pair, ratios)) for pair, ratios in enumerate(outcome.routing))
        return {pair: paths for pair, paths in trimmed if paths}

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
            part = PathTable(table.network, [_widened(table.pairs[pair], changes[pair]) for pair in moved])
            owners = np.array(moved)[part.pair_of_path].tolist()
            split = np.array([changes[k].get(path, 0.0) for k, path in zip(owners, part.paths, strict=True)])
            exact[:, moved] = part.shares(split)
            rounded[:, moved] = part.shares(round_to_buckets(part, split, self._buckets))
        return exact, rounded


def _widened(pair: Pair, ratios: Ratios) -> Pair:
    """Rounding breaks ties by the order of the paths, so they stand as in `Failover.table`."""
    return replace(pair, paths=tuple(dict.fromkeys((*pair.paths, *sorted(ratios)))))
