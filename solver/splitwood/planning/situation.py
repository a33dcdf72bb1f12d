"""A plan's pairs on some network, under traffic that does not depend on that network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from splitwood.model import Floats, Network, Plan
from splitwood.model.failures import Failure
from splitwood.model.pairs import Ratios
from splitwood.programs.optimum import optimal_utilisation
from splitwood.programs.worst_case import TrafficRange
from splitwood.protection import failures_of_level
from splitwood.protection.backup import PathLimits
from splitwood.rerouting.choices import Choices, ratios_by_pair
from splitwood.rerouting.least_peak import BestRouting, least_worst_case
from splitwood.running.monitor import Monitor, go_on
from splitwood.switching.failover import Conditions, Failover


class Figure(NamedTuple):
    """A peak utilisation, and the link that has it or the failure that causes it."""

    utilisation: float
    where: str | None


_IDLE = Figure(0.0, None)
STOPPED_EARLY = (
    "with so many pairs, the best split on a whole traffic set is the best found, and others may be better"
)
# The best split for varying traffic gets this many rounds over the number of pairs: with thousands it
# would take hours, and the later rounds gain little.
_PAIR_ROUNDS, _FEWEST_ROUNDS = 150_000, 10


@dataclass(frozen=True, eq=False)
class Scope:
    """The failures to consider: those of `level`, and the shared-risk `groups`."""

    level: str
    groups: tuple[Failure, ...] = ()

    @classmethod
    def of_plan(cls, plan: Plan, level: str | None) -> "Scope":
        """By default what the plan protects against, or each link if it has no backups."""
        if plan.protection is None or level == "none":
            return cls(level or "links")
        return cls(level or plan.protection.level, tuple(plan.protection.groups))


class Situation:
    """`plan` on `network`, which has the plan's arcs and perhaps more, without the arcs `removed`.

    `stopped_early` says that some `best` was only the best found.
    """

    def __init__(self, plan: Plan, network: Network, removed: frozenset[int] = frozenset()) -> None:
        self.plan, self.network = replace(plan, network=network), network
        self._removed = removed
        self._failover = Failover(self.plan)
        self._budgets = PathLimits(self.plan).budgets
        self._ordinary = ratios_by_pair(plan.table, plan.ordinary_split)
        self._static = ratios_by_pair(plan.table, (plan.static or plan.regions[0]).split)
        self.stopped_early = False

    @property
    def on_backup(self) -> bool:
        return self._failover.reroute(self.plan.ordinary_split, Conditions(self._removed)).backup is not None

    def failures(self, scope: Scope) -> list[Failure]:
        """The failures of `scope` that can still happen."""
        listed = failures_of_level(self.network, scope.level, scope.groups)
        return [failure for failure in listed if not failure.arcs <= self._removed]

    def disconnected(self, failure: Failure | None = None) -> tuple[int, ...]:
        """The pairs with no path, apart from those of a node that fails."""
        cut_off = self._failover.repaired(self.plan.ordinary_split, self._down(failure)).cut_off
        return failure.bystanders(self.plan.pairs, cut_off) if failure else cut_off

    def disconnecting(self, scope: Scope) -> tuple[str, ...]:
        """The failures that disconnect pairs which are connected otherwise."""
        already = set(self.disconnected())
        return tuple(found.label for found in self.failures(scope) if set(self.disconnected(found)) - already)

    def as_planned(
        self, traffic: TrafficRange, failure: Failure | None = None, *, buckets: bool = False
    ) -> Figure:
        """What the controller would do with the plan as it is: the ordinary split, or its failover."""
        routing = self._failover.reroute(self.plan.ordinary_split, Conditions(self._down(failure)))
        return self._measured(traffic, (routing.rounded(self.plan.buckets) if buckets else routing).shares)

    def worst_as_planned(self, traffic: TrafficRange, scope: Scope) -> Figure:
        figures = (Figure(self.as_planned(traffic, f).utilisation, f.label) for f in self.failures(scope))
        return max(figures, key=lambda figure: round(figure.utilisation, 6), default=_IDLE)

    def choices(self, failure: Failure | None = None, *, own_paths: bool = False) -> Choices:
        """Any path within the plan's limits, or only the plan's `own_paths`."""
        choices = Choices(self.plan.table, self._down(failure), self._budgets)
        if own_paths:
            return Choices(self.plan.table, self._down(failure), only=dict(enumerate(choices.listed)))
        return choices

    def solved(
        self, traffic: TrafficRange, choices: Choices, enough: float = 0.0, start: Sequence[Ratios] = ()
    ) -> BestRouting:
        return least_worst_case(choices, traffic, start or self._ordinary, enough=enough)

    def best(
        self, traffic: TrafficRange, choices: Choices, enough: float = 0.0, start: Sequence[Ratios] = ()
    ) -> Figure:
        """The least worst case, measured on the routing that reaches it; or any figure up to `enough`."""
        rounds = max(_PAIR_ROUNDS // len(self._static), _FEWEST_ROUNDS) if traffic.varying else math.inf
        start = start or (self._static if traffic.varying else self._ordinary)
        found = least_worst_case(choices, traffic, start, enough=enough, rounds=rounds)
        self.stopped_early |= found.out_of_rounds
        if found.peak < enough:
            return Figure(found.peak, None)
        return self._measured(traffic, choices.shares(found.routing))

    def worst_of_best(self, traffic: TrafficRange, scope: Scope, monitor: Monitor) -> Figure:
        """The failure that is worst when each gets its best routing."""
        failures, worst = self.failures(scope), _IDLE
        start = () if traffic.varying else self.solved(traffic, self.choices()).routing
        for done, failure in enumerate(failures):
            go_on(monitor, f"solving {len(failures):,} failures", done / len(failures))
            peak = self.best(traffic, self.choices(failure), worst.utilisation, start).utilisation
            if round(peak, 6) > round(worst.utilisation, 6):
                worst = Figure(peak, failure.label)
        return worst

    def hardest(self, matrices: Floats, limit: float = math.inf) -> Floats:
        """The matrix that is hardest for the plan's paths, and then any others that must pass `limit`."""
        optima = optimal_utilisation(self.plan.table, matrices) if len(matrices) else np.empty(0)
        return matrices[np.argsort(-optima)[: max(int((optima > limit).sum()), 1)]]

    def _down(self, failure: Failure | None) -> frozenset[int]:
        return self._removed | failure.arcs if failure else self._removed

    def _measured(self, traffic: TrafficRange, shares: Floats) -> Figure:
        peak = traffic.worst_utilisation(self.network, shares)
        return Figure(peak.value, self.network.arcs[peak.row].label) if peak.value > 0 else _IDLE
