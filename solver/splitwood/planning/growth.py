"""How far traffic can grow, and the upgrade that lets it grow further."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from splitwood.errors import InputError
from splitwood.lp import stop_when
from splitwood.model import Floats, Network, Plan
from splitwood.model.failures import find_link
from splitwood.model.protection import protected_traffic
from splitwood.planning.changes import Amount, parse_capacity, parse_factor
from splitwood.planning.situation import STOPPED_EARLY, Figure, Scope, Situation
from splitwood.planning.sizing import Enlargement, Sizing
from splitwood.programs.worst_case import TrafficRange
from splitwood.running.monitor import Monitor

# More steps than this on one link point to a mistake in the limit or the step.
DEFAULT_MAX_STEPS = 100
# A check passes within this share of the limit: the solves stop a little short of their optimum.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Headroom:
    """In one `case`: today's peak utilisation, and the factor by which traffic can grow within the limit.

    Both are given for the plan as it is, and for the best split. `bottleneck` is the best split's fullest
    link, or the worst failure. `upgraded_peak` is the check: the best split's peak on the upgraded network,
    with the growth asked for.
    """

    case: str
    plan_peak: float
    plan_growth: float
    best_peak: float
    best_growth: float
    bottleneck: str | None
    upgraded_peak: float


@dataclass(frozen=True)
class Upgrade:
    """The `headroom` today, and the `links` to enlarge so that traffic times `growth` keeps `limit`.

    `priced` says that a step costs the link's own ``cost``, and not 1. `cheapest` says that no advice costs
    less. No capacity helps the pairs that the `disconnecting` failures cut off, so they are left out.
    `network` is the upgraded network.
    """

    limit: float
    growth: float
    step: float
    headroom: tuple[Headroom, ...]
    links: tuple[Enlargement, ...]
    priced: bool
    cheapest: bool
    disconnecting: tuple[str, ...]
    network: Network = field(repr=False)

    @property
    def cost(self) -> float:
        return math.fsum(link.cost for link in self.links)

    @property
    def checked(self) -> bool:
        """Whether solving the upgraded network showed that it keeps the limit."""
        return all(row.upgraded_peak <= self.limit * (1 + _TOLERANCE) for row in self.headroom)


def upgrade(
    plan: Plan,
    *,
    limit: Amount = 1.0,
    growth: Amount = 1.0,
    step: Amount | None = None,
    failures: str | None = None,
    keep: Iterable[str] = (),
    max_steps: int = DEFAULT_MAX_STEPS,
    rates: Floats | None = None,
    monitor: Monitor | None = None,
) -> Upgrade:
    """How far the protected traffic can grow before a link passes `limit`, and the cheapest upgrade.

    The upgrade carries that traffic times `growth` within `limit`: on the plan's own paths with no failure,
    and on any paths in each failure, as backups do. Links grow in both directions by whole multiples of
    `step` (by default the smallest capacity), at most `max_steps` each, and those in `keep` not at all.
    `failures` is as for `what_if`. Any measured `rates`, one matrix a row, must also fit with no failure.
    A limit that no such upgrade meets is an `InputError`.

    >>> from splitwood import load_problem, solve
    >>> advice = upgrade(solve(load_problem("two-users"), "oblivious"), failures="none")
    >>> round(advice.headroom[0].best_growth, 3), advice.cost, advice.checked
    (0.75, 1.0, True)
    """
    limit, growth = parse_factor(limit, "the limit"), parse_factor(growth, "the growth")
    if not (limit > 0 and growth > 0 and max_steps >= 0):
        raise InputError("the limit and the growth must be above 0, and the most steps not below 0")
    step = float(plan.network.capacities.min()) if step is None else parse_capacity(step, "the step")
    kept = {arc for name in keep for arc in find_link(plan.network, name).arcs}
    monitor, scope = monitor or Monitor(), Scope.of_plan(plan, failures)
    sizing, today = Sizing(plan, limit, step, max_steps, kept), Situation(plan, plan.network)
    with stop_when(monitor.should_stop):
        traffic = TrafficRange.of_set(plan.table, protected_traffic(plan.traffic_set))
        grown = traffic.scaled(np.full(len(plan.pairs), growth))
        measured = today.hardest(np.empty((0, len(plan.pairs))) if rates is None else rates, limit / growth)
        sizing.fit(grown, measured * growth, scope, monitor)
        planned = {
            "no failure": today.as_planned(traffic),
            "worst failure": today.worst_as_planned(traffic, scope),
        }
        if len(measured):
            planned["measured traffic"] = Figure(max(plan.peak_at(row) for row in measured), None)
        best = _solved(today, traffic, measured, scope, monitor)
        checks = _solved(Situation(plan, sizing.network), grown, measured * growth, scope, monitor)
    if today.stopped_early:
        monitor.note(STOPPED_EARLY)
    return Upgrade(
        limit,
        growth,
        step,
        tuple(_headroom(limit, case, planned[case], best[case], checks[case]) for case in best),
        sizing.enlargements,
        sizing.priced,
        sizing.cheapest,
        today.disconnecting(scope),
        sizing.network,
    )


def _solved(
    situation: Situation, traffic: TrafficRange, measured: Floats, scope: Scope, monitor: Monitor
) -> dict[str, Figure]:
    """The best split's peak in each case that applies."""
    own_paths = situation.choices(own_paths=True)
    peaks = {"no failure": situation.best(traffic, own_paths)}
    if situation.failures(scope):
        peaks["worst failure"] = situation.worst_of_best(traffic, scope, monitor)
    for rates in situation.hardest(measured)[:1]:
        peaks["measured traffic"] = situation.best(TrafficRange(rates), own_paths)
    return peaks


def _headroom(limit: float, case: str, planned: Figure, best: Figure, check: Figure) -> Headroom:
    def with_growth(figure: Figure) -> tuple[float, float]:
        return figure.utilisation, limit / figure.utilisation if figure.utilisation else math.inf

    return Headroom(case, *with_growth(planned), *with_growth(best), best.where, check.utilisation)
