"""Before and after a change, on the same traffic."""

from collections.abc import Iterable
from dataclasses import dataclass

from splitwood.lp import stop_when
from splitwood.model import Floats, Plan
from splitwood.model.protection import protected_traffic
from splitwood.planning.changes import Amount, Amounts, Changes, items
from splitwood.planning.situation import STOPPED_EARLY, Figure, Scope, Situation
from splitwood.programs.worst_case import TrafficRange
from splitwood.running.monitor import Monitor


@dataclass(frozen=True)
class Effect:
    """The fullest link's utilisation in one `case`, under the plan as it is and under the best split.

    Each ``_at`` field names the fullest link, or for the worst failure that failure.
    """

    case: str
    plan_before: float
    plan_after: float
    best_before: float
    best_after: float
    plan_before_at: str | None
    plan_after_at: str | None
    best_before_at: str | None
    best_after_at: str | None


@dataclass(frozen=True)
class WhatIf:
    """The `changes` in words, and their effect in `rows`.

    The pairs that the changes leave `disconnected` load nothing. Nor do those that a failure disconnects;
    `disconnecting_before` and `disconnecting_after` list such failures. `on_backup` says that the plan has a
    backup for what is removed, and so runs on that.
    """

    changes: tuple[str, ...]
    rows: tuple[Effect, ...]
    disconnected: tuple[str, ...]
    disconnecting_before: tuple[str, ...]
    disconnecting_after: tuple[str, ...]
    on_backup: bool


def what_if(
    plan: Plan,
    *,
    remove: str | Iterable[str] = (),
    add: Amounts = (),
    resize: Amounts = (),
    scale: Amount | Amounts = 1.0,
    failures: str | None = None,
    monitor: Monitor | None = None,
) -> WhatIf:
    """The peak utilisation before and after a change, with the plan's traffic set held fixed.

    `remove` names links such as ``"A<->B"``, or nodes. `add` and `resize` map links to capacities. `scale`
    multiplies all traffic, or maps pairs and nodes to factors. `failures` is ``none``, ``links`` or
    ``nodes``, by default what the plan protects against; the plan's shared-risk groups count too.

    The cases are the ordinary day (the base of a surge set), a surge (the whole set, met by one split) and
    the worst failure (on the protected traffic). A plan without a surge set has no ordinary day. Each case
    is given for the plan as the controller would run it, and for the best split on any paths.

    >>> from splitwood import load_problem, solve
    >>> plan = solve(load_problem("two-users"), "oblivious")
    >>> surge = what_if(plan, scale=1.5).rows[0]
    >>> round(surge.best_before, 3), round(surge.best_after, 3)
    (1.333, 2.0)
    """
    monitor, changes = monitor or Monitor(), Changes(plan)
    for name in [remove] if isinstance(remove, str) else remove:
        changes.remove(name)
    scales = [("", scale)] * (scale != 1) if isinstance(scale, float | int | str) else scale
    for change, amounts in ((changes.resize, resize), (changes.add, add), (changes.scale, scales)):
        for name, amount in items(amounts):
            change(name, amount)
    scope = Scope.of_plan(plan, failures)
    before, after = Situation(plan, plan.network), Situation(plan, changes.network, changes.removed)
    with stop_when(monitor.should_stop):
        rows = tuple(_effects(plan, before, after, changes.factors, scope, monitor))
    if before.stopped_early or after.stopped_early:
        monitor.note(STOPPED_EARLY)
    disconnected = tuple(plan.pairs[pair].label for pair in after.disconnected())
    disconnecting = (before.disconnecting(scope), after.disconnecting(scope))
    return WhatIf(tuple(changes.texts), rows, disconnected, *disconnecting, after.on_backup)


def _effects(
    plan: Plan, before: Situation, after: Situation, factors: Floats, scope: Scope, monitor: Monitor
) -> Iterable[Effect]:
    protected = TrafficRange.of_set(plan.table, protected_traffic(plan.traffic_set))
    cases = {"whole traffic set": protected}
    if plan.traffic_set.surge:
        cases = {"ordinary day": protected, "surge": TrafficRange.of_set(plan.table, plan.traffic_set)}
    for case, traffic in cases.items():
        monitor.step(f"solving the {case}")
        sides = ((before, traffic), (after, traffic.scaled(factors)))
        planned = [side.as_planned(rates, buckets=case == "surge") for side, rates in sides]
        yield _effect(case, *planned, *(side.best(rates, side.choices()) for side, rates in sides))
    if before.failures(scope):
        sides = ((before, protected), (after, protected.scaled(factors)))
        planned = [side.worst_as_planned(rates, scope) for side, rates in sides]
        best = [side.worst_of_best(rates, scope, monitor) for side, rates in sides]
        yield _effect("worst failure", *planned, *best)


def _effect(case: str, *figures: Figure) -> Effect:
    utilisations, places = zip(*figures, strict=True)
    return Effect(case, *utilisations, *places)
