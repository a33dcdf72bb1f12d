"""The cheapest whole steps of capacity that keep every scenario within a limit, by Benders decomposition.

Solving one scenario gives dual variables w on the links, and a bound that holds for any capacities c: no
routing stays below ``lower_bound / (w @ c)``. So the limit needs ``limit * w @ c >= lower_bound`` (a metric
inequality). An integer program finds the cheapest steps that meet the inequalities so far, until no scenario
breaks the limit. As every inequality is necessary, those steps are the cheapest of all.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import Graph
from splitwood.lp import Program, Status, solve_integer
from splitwood.model import Floats, Network, Plan
from splitwood.model.failures import Failure, link_failures
from splitwood.model.pairs import Ratios
from splitwood.planning.situation import Scope, Situation
from splitwood.programs.worst_case import TrafficRange
from splitwood.rerouting.least_peak import BestRouting
from splitwood.running.monitor import Monitor, go_on
from splitwood.switching.failover import Mask

# Above the integer solver's own tolerance, so that an inequality is never found twice.
_VIOLATION = 1e-5
# After this long, the integer program's best steps so far are used, and not called the cheapest.
_INTEGER_SECONDS = 20.0
# The share of the greatest cost that every step pays, so that a link which costs nothing is not overbuilt.
_LEAST_COST = 1e-6


@dataclass(frozen=True)
class Enlargement:
    """`link` grows by `steps`, in each direction, from `capacity` to `new_capacity` in bit/s."""

    link: str
    steps: int
    capacity: float
    new_capacity: float
    cost: float


class Sizing:
    """Chooses how many steps of `step` bit/s each link gets: up to `max_steps`, and none on arcs `kept`.

    A step costs the link's ``cost`` where every link has one (`priced`), and otherwise 1.
    """

    def __init__(self, plan: Plan, limit: float, step: float, max_steps: int, kept: Collection[int]) -> None:
        self._plan, self._limit, self._step, self._max_steps = plan, limit, step, max_steps
        network = plan.network
        self._graph, self._links = Graph(network), link_failures(network)
        self.priced = all(arc.cost is not None for arc in network.arcs)
        costs = [max(network.arcs[arc].cost or 0.0 for arc in link.arcs) for link in self._links]
        self._costs = np.array(costs) if self.priced else np.ones(len(costs))
        self._most = np.array(
            [max_steps * link.arcs.isdisjoint(kept) for link in self._links], dtype=np.float64
        )
        self._link_of_arc = np.empty(len(network.arcs), dtype=np.intp)
        for number, link in enumerate(self._links):
            self._link_of_arc[list(link.arcs)] = number
        self._rows: list[Floats] = []
        self._needs: list[float] = []
        self._steps: Floats = np.zeros(len(self._links))
        self.cheapest = True

    @property
    def network(self) -> Network:
        """The network with the steps chosen so far."""
        network = self._plan.network
        added = zip(network.arcs, (self._step * self._steps[self._link_of_arc]).tolist(), strict=True)
        return replace(network, arcs=tuple(replace(arc, capacity=arc.capacity + more) for arc, more in added))

    @property
    def enlargements(self) -> tuple[Enlargement, ...]:
        found = []
        for link, steps, cost in zip(self._links, self._steps.tolist(), self._costs.tolist(), strict=True):
            capacity = self._plan.network.arcs[min(link.arcs)].capacity
            found.append(
                Enlargement(link.name, int(steps), capacity, capacity + steps * self._step, steps * cost)
            )
        return tuple(link for link in found if link.steps)

    def fit(self, traffic: TrafficRange, measured: Floats, scope: Scope, monitor: Monitor) -> None:
        """Choose steps for `traffic` with no failure and each of `scope`, and for the `measured` matrices."""
        routings: dict[Failure | None, list[Ratios]] = {}
        while True:
            situation, known = Situation(self._plan, self.network), len(self._rows)
            cases = [(failure, traffic) for failure in (None, *situation.failures(scope))]
            cases += [(None, TrafficRange(rates)) for rates in situation.hardest(measured)[:1]]
            for done, (failure, rates) in enumerate(cases):
                go_on(monitor, f"trying an upgrade of {self._steps.sum():,.0f} steps", done / len(cases))
                choices = situation.choices(failure, own_paths=failure is None)
                outcome = situation.solved(rates, choices, self._limit, routings.get(failure, ()))
                routings[failure] = outcome.routing
                if outcome.lower_bound > self._limit * (1 + _VIOLATION):
                    self._require(outcome, failure)
            if len(self._rows) == known:
                return
            self._choose_steps()

    def _require(self, outcome: BestRouting, failure: Failure | None) -> None:
        graph, weights = self._graph, outcome.link_weights / outcome.lower_bound
        row = np.bincount(self._link_of_arc[graph.first_arcs], weights * self._step, len(self._links))
        present = float(weights @ graph.capacities)
        least = 1 / (present + float(row @ self._most))
        if least > self._limit * (1 + _VIOLATION / 10):
            raise InputError(self._unreachable(failure, row > 0, least))
        self._rows.append(np.asarray(row * self._limit))
        self._needs.append(1 - present * self._limit)

    def _unreachable(self, failure: Failure | None, binding: Mask, least: float) -> str:
        names = [self._links[number].name for number in np.flatnonzero(binding)]
        links = names[0] if len(names) == 1 else f"at least one of {', '.join(names)}"
        when = f"when {failure.label} fails" if failure else "with no failure"
        remedy = f"even with {self._max_steps:,} steps on each; raise --step or --max-steps"
        remedy = remedy if self._most[binding].any() else "and --keep or --max-steps forbids enlarging it"
        return f"the limit of {self._limit:g} cannot be met: {when}, {links} reaches {least:.4g}, {remedy}"

    def _choose_steps(self) -> None:
        costs = self._costs / (self._costs.max() or 1.0) + _LEAST_COST
        program = Program(costs, np.array(self._rows), np.array(self._needs), upper=self._most)
        solution = solve_integer(program, range(len(costs)), _INTEGER_SECONDS)
        if solution.status not in (Status.OPTIMAL, Status.FEASIBLE):
            raise SolverError(f"the integer program for the upgrade {solution.status.value}")
        self._steps, self.cheapest = np.round(solution.values), solution.optimal
