"""Judging plans and models from Python: over a trace, beside other methods, in a surge and in a failure."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from splitwood import comparison
from splitwood.api.table import Table
from splitwood.errors import InputError, suggestion
from splitwood.evaluate import drill as drilling
from splitwood.evaluate import replay as replaying
from splitwood.evaluate.failures import failure_record, study_failures
from splitwood.formats import TrafficOptions, read_traffic
from splitwood.model import Floats, Plan, Problem, Traffic
from splitwood.model.failures import link_failures, node_failures
from splitwood.problems.values import File, Note, ends_of, require, split_of, traffic_of
from splitwood.programs.oblivious_ratio import oblivious_ratio as find_oblivious_ratio
from splitwood.solving import groups_of
from splitwood.switching import SwitchingOptions
from splitwood.switching.failover import known_groups

_SWITCHING = ("hysteresis", "hold_down")
_REPLAY_SETTINGS = ("delay", "noise", "seed", "estimator")


def replay(
    plan: Plan | Problem,
    traffic: Any,
    options: replaying.ReplayOptions | None = None,
    note: Note = lambda text: None,
    *,
    ratios: Callable[[Floats], Any] | None = None,
    traffic_options: TrafficOptions | None = None,
    **settings: Any,
) -> replaying.Replay:
    """Route each interval of `traffic` on the measurement before it, beside that interval's optimum.

    An interval's *ratio* is its peak link utilisation over the least that any split on the same paths has.

    Args:
        plan: A plan, which follows the controller's policy; or a problem, with `ratios`.
        traffic: A file, or anything else that `load_problem` takes as traffic.
        options: Ready-made settings, which `settings` override.
        note: Hears what was assumed or left out.
        ratios: Called for each interval in turn with the measured rates, one a pair. It returns split ratios
            in any form that `plan_from_ratios` takes.
        traffic_options: How to read the file.
        **settings: ``delay``, ``noise``, ``seed``, ``buckets``, ``estimator``, ``hysteresis`` and
            ``hold_down``, as the flags of ``splitwood replay``.

    >>> import splitwood
    >>> problem = splitwood.load_problem("two-users")
    >>> result = replay(problem, [[8e6, 0], [12e6, 0]], ratios=lambda rates: [1, 0, 1])
    >>> result.utilisation.tolist(), result.summary()["mean"]
    ([0.8, 1.2], 2.0)
    """
    require(plan, Plan | Problem, "replay takes a Plan, or a Problem with ratios=")
    require(options, replaying.ReplayOptions | None, "give replay's options by name, as in delay=2")
    options = _configured(options or replaying.ReplayOptions(), settings)
    measured = _traffic(plan, traffic, traffic_options, note)
    if ratios is None and isinstance(plan, Plan):
        return replaying.replay(plan, measured, options, note)
    trace = replaying.prepare_trace(plan.table, plan.traffic_set, measured, options, note)
    return replaying.replay_function(plan.table, trace, _splitter(plan, ratios))


def compare(
    problem: Problem,
    traffic: Any = None,
    *,
    methods: Sequence[str] | None = None,
    plans: Mapping[str, Plan | Callable[[Floats], Any]] | None = None,
    time_limit: float = 20.0,
    jobs: int | None = None,
    congestion: bool = False,
    oblivious_ratio: bool = False,
    traffic_options: TrafficOptions | None = None,
    note: Note = lambda text: None,
    **settings: Any,
) -> Table:
    """One row for each method and plan, with the keys of ``splitwood compare --json``.

    Every row is judged on the problem's traffic set, and against one optimum on the problem's paths. The
    bounds of your own plans are recomputed.

    Args:
        problem: From `load_problem`.
        traffic: What to replay; by default the problem's own history.
        methods: Names of methods and balancers; by default all.
        plans: Your own rows by name: plans, or functions as `replay` takes for its `ratios`.
        time_limit: Seconds for each method.
        jobs: How many methods run at once.
        congestion: Add the probability of congestion, on one sample of the set.
        oblivious_ratio: Add that of each static routing.
        traffic_options: How to read a `traffic` file.
        note: Hears what was assumed, and of false claims.
        **settings: Those of `replay`, and options for every method that takes them.

    >>> import splitwood
    >>> problem = splitwood.load_problem("two-users")
    >>> even = splitwood.plan_from_ratios(problem, [0.5, 0.5, 1])
    >>> [round(row["bound"], 3) for row in compare(problem, methods=["oblivious"], plans={"even": even})]
    [1.333, 1.5]
    """
    require(problem, Problem, "compare takes a Problem from splitwood.load_problem(network, ...)")
    require(plans, Mapping | None, 'plans takes a dict by name, as in {"mine": plan}')
    require(methods, Iterable | None, "methods takes a list of names")
    require(time_limit, int | float, "time_limit must be a number")
    for_replay = {name: settings.pop(name) for name in (*_REPLAY_SETTINGS, *_SWITCHING) if name in settings}
    options = comparison.CompareOptions(
        [methods] if isinstance(methods, str) else methods,
        time_limit,
        jobs,
        own_set=False,
        congestion=congestion,
        oblivious_ratio=oblivious_ratio,
        method_options=settings,
        replay=_configured(replaying.ReplayOptions(seed=problem.method_options.get("seed", 0)), for_replay),
    )
    measured = None if traffic is None else _traffic(problem, traffic, traffic_options, note)
    own = {
        name: each if isinstance(each, Plan) else _splitter(problem, each)
        for name, each in (plans or {}).items()
    }
    rows = comparison.compare(problem, measured, options, own, note).rows
    shown = (
        "method",
        "mean",
        "p99",
        "max",
        "bound",
        "live_bound",
        "drill_10",
        "oblivious_ratio",
        "congestion",
        "reason",
    )
    return Table("compare", (row.to_json() for row in rows), shown)


def failures(
    plan: Plan, traffic: Any = None, *, groups: File | Mapping[str, Sequence[str]] | None = None
) -> Table:
    """One row for each link, node and shared-risk group, worst first, as ``splitwood failures --json``.

    The columns ``rescaling``, ``backup``, ``igp`` and ``best`` hold the peak utilisation on the protected
    traffic under each response. The last is the optimum over all paths that are left.

    Args:
        plan: Any plan.
        traffic: Measured traffic, for the columns ``measured`` and ``measured_backup``.
        groups: Shared-risk groups, as `solve` takes them.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> max(row["rescaling"] for row in failures(plan))
    2.0
    """
    _require_plan(plan, "failures")
    rates = None if traffic is None else _traffic(plan, traffic).for_pairs(plan.pairs)
    cases = [
        *link_failures(plan.network),
        *node_failures(plan.network),
        *known_groups(plan, groups_of(plan, groups)),
    ]
    rows = (failure_record(plan, impact) for impact in study_failures(plan, cases, rates))
    return Table("failures", rows, ("kind", "name", "rescaling", "backup", "igp", "best", "measured"))


def drill(plan: Plan, steps: int | Sequence[int] = drilling.DrillOptions.steps, **settings: Any) -> Table:
    """Play every pair's surge through the controller's policy, as ``splitwood drill`` does.

    A pair rises from the base to its full surge in equal steps, each routed on the one before. A row gives
    the highest utilisation over all pairs, for one kind of surge at one speed, beside the static split's.

    Args:
        plan: Any plan.
        steps: The speeds: how many polls a surge takes.
        **settings: ``estimator``, ``noise``, ``seed``, ``pairs``, ``interval``, ``hysteresis`` and
            ``hold_down``, as the flags of the command.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(drill(plan, steps=3)[0]["peak"], 3)
    1.333
    """
    _require_plan(plan, "drill")
    speeds = np.ravel(steps).tolist()
    if not all(isinstance(speed, int) for speed in speeds):
        raise InputError(f"steps takes whole numbers, not {steps!r:.60}")
    result = drilling.drill(plan, _configured(drilling.DrillOptions(tuple(speeds)), settings))
    rows = ({**row, "live_bound": result.live_bound} for row in result.records())
    return Table("drill", rows, ("kind", "steps", "peak", "installed_peak", "static_peak", "worst"))


def oblivious_ratio(plan: Plan) -> float:
    """The most by which a static plan can be worse than the best routing over all paths of the network.

    That is ``max over all matrices d of peak(plan, d) / optimum(d)``, after Applegate and Cohen. If the
    plan's traffic set has lower and upper limits, only multiples of that range count.

    >>> import splitwood
    >>> round(oblivious_ratio(splitwood.solve(splitwood.load_problem("two-users"), "oblivious")), 3)
    1.333
    """
    _require_plan(plan, "oblivious_ratio")
    return find_oblivious_ratio(plan).ratio


def _require_plan(plan: Plan, function: str) -> None:
    require(plan, Plan, f"{function} takes a Plan")
    for fault in plan.ratio_faults():
        raise InputError(fault)


def _configured(options: Any, settings: Mapping[str, Any]) -> Any:
    """`options` with `settings` in place of its own fields, or of those of its switching policy."""
    known = [name for name in (*vars(options), *_SWITCHING) if name != "switching"]
    for name, value in settings.items():
        if name not in known:
            raise InputError(
                f"unknown option {name!r}{suggestion(name, known)}; choose from {', '.join(known)}"
            )
        whole = name in ("delay", "seed", "buckets", "pairs")
        kind = str if name == "estimator" else Integral if whole else Real
        require(
            value,
            kind | None,
            f"{name} must be {'a name' if kind is str else 'a whole number' if whole else 'a number'}",
        )
    given = {name: value for name, value in settings.items() if value is not None}
    policy: SwitchingOptions = dataclasses.replace(
        options.switching, **{name: given.pop(name) for name in _SWITCHING if name in given}
    )
    return dataclasses.replace(options, **given, switching=policy)


def _traffic(
    owner: Plan | Problem, traffic: Any, options: TrafficOptions | None = None, note: Note = lambda text: None
) -> Traffic:
    require(options, TrafficOptions | None, "traffic_options must be a TrafficOptions")
    if isinstance(traffic, str | os.PathLike):
        return read_traffic(traffic, owner.network, options or TrafficOptions(), note)
    return traffic_of(owner.network, traffic, [*map(ends_of, owner.pairs)])


def _splitter(owner: Plan | Problem, ratios: Any) -> Callable[[Floats], Floats]:
    if not callable(ratios):
        raise InputError(
            f"expected a function from measured rates to split ratios, not {type(ratios).__name__}"
        )
    return lambda rates: split_of(owner.table, ratios(rates.copy()))
