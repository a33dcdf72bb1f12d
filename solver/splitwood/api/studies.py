"""Judging plans and models from Python: over a trace, beside other methods, in a surge and in a failure."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitwood.comparison import CompareOptions, contest
from splitwood.comparison.failures import failure_impacts
from splitwood.errors import InputError
from splitwood.evaluate import drill as drilling
from splitwood.evaluate import replay as replaying
from splitwood.evaluate.failures import failure_record, failures_of
from splitwood.evaluate.options import DrillOptions, FailureOptions, ReplayOptions
from splitwood.evaluate.trace import prepare_trace
from splitwood.formats import TrafficOptions
from splitwood.formats.options import FilePath, Note, silent
from splitwood.model import Floats, Plan, Problem, Traffic
from splitwood.model.labels import ends_of
from splitwood.options import configured, declared
from splitwood.problems.values import failure_names, require, split_of, traffic_of
from splitwood.programs.oblivious_ratio import oblivious_ratio as find_oblivious_ratio
from splitwood.report.presentation import Records
from splitwood.solving import groups_of

# Here ``buckets`` goes to the methods that take it, as it does on the command line.
_FOR_REPLAY = declared(ReplayOptions).keys() - {"buckets", "rebalance"}


def replay(
    plan: Plan | Problem,
    traffic: Any,
    options: ReplayOptions | None = None,
    note: Note = silent,
    *,
    ratios: Callable[[Floats], Any] | None = None,
    traffic_options: TrafficOptions | None = None,
    down: Any = (),
    **settings: Any,
) -> replaying.Replay:
    """Route each interval of `traffic` on the measurement before it, beside that interval's optimum.

    An interval's *ratio* is its peak link utilisation over the least that any split on the same paths has.

    `plan` follows the controller's policy. With `ratios` it may be a problem: that function is called for
    each interval in turn with the measured rates, one a pair, and returns split ratios in any form that
    `plan_from_ratios` takes. `traffic` is a file, read by `traffic_options`, or anything else that
    `load_problem` takes as traffic. `note` hears what was assumed or left out. `down` lists failures, as in
    `route`.

    `settings` are ``rebalance``, ``delay``, ``noise``, ``seed``, ``buckets``, ``estimator``,
    ``hysteresis`` and ``hold_down``, as the flags of ``splitwood replay``. They override any `options`.

    >>> import splitwood
    >>> problem = splitwood.load_problem("two-users")
    >>> result = replay(problem, [[8e6, 0], [12e6, 0]], ratios=lambda rates: [1, 0, 1])
    >>> result.utilisation.tolist(), result.summary()["mean"]
    ([0.8, 1.2], 2.0)
    """
    require(plan, Plan | Problem, "replay takes a Plan, or a Problem with ratios=")
    require(options, ReplayOptions | None, "give replay's options by name, as in delay=2")
    options = configured(options or ReplayOptions(), settings)
    options = replace(options, down=failure_names(plan.network, down) or options.down)
    measured = _traffic(plan, traffic, traffic_options, note)
    if ratios is None and isinstance(plan, Plan):
        return replaying.replay(plan, measured, options, note)
    trace = prepare_trace(plan.table, plan.traffic_set, measured, options, note)
    return replaying.replay_function(plan.table, trace, _splitter(plan, ratios))


def compare(
    problem: Problem,
    traffic: Any = None,
    *,
    methods: Sequence[str] | None = None,
    plans: Mapping[str, Plan | Callable[[Floats], Any]] | None = None,
    time_limit: float = CompareOptions.time_limit,
    jobs: int | None = None,
    congestion: bool = False,
    oblivious_ratio: bool = False,
    traffic_options: TrafficOptions | None = None,
    note: Note = silent,
    **settings: Any,
) -> Records:
    """One row for each method and plan, with the keys of ``splitwood compare --json``.

    Every row is judged on the problem's traffic set, and against one optimum on the problem's paths. The
    bounds of your own plans are recomputed.

    `traffic` is what to replay, by default the problem's own history; a file is read by `traffic_options`.
    `methods` names methods and balancers, by default all. Each gets `time_limit` seconds, and `jobs` of them
    run at once. `plans` has your own rows by name: plans, or functions as `replay` takes for its `ratios`.

    `congestion` adds the probability of congestion, on one sample of the set, and `oblivious_ratio` that of
    each static routing. `settings` are those of `replay`, and options for every method that takes them.
    `note` hears what was assumed, and of false claims.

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
    for_replay = {name: settings.pop(name) for name in _FOR_REPLAY & settings.keys()}
    options = CompareOptions(
        [methods] if isinstance(methods, str) else methods,
        time_limit,
        jobs,
        own_set=False,
        congestion=congestion,
        oblivious_ratio=oblivious_ratio,
        method_options=settings,
        replay=configured(ReplayOptions(seed=problem.method_options.get("seed", 0)), for_replay),
    )
    measured = None if traffic is None else _traffic(problem, traffic, traffic_options, note)
    own = {
        name: each if isinstance(each, Plan) else _splitter(problem, each)
        for name, each in (plans or {}).items()
    }
    rows = contest.compare(problem, measured, options, own, note)
    shown = "method mean p99 max bound live_bound drill_10 oblivious_ratio congestion reason"
    return Records("compare", (row.to_json() for row in rows), shown.split())


def failures(
    plan: Plan,
    traffic: Any = None,
    *,
    groups: FilePath | Mapping[str, Sequence[str]] | None = None,
    **settings: Any,
) -> Records:
    """One row for each link, node and shared-risk group, worst first, as ``splitwood failures --json``.

    The columns ``rescaling``, ``backup``, ``igp`` and ``best`` hold the peak utilisation on the protected
    traffic under each response. The last is the optimum over all paths that are left.

    Measured `traffic` fills the columns ``measured`` and ``measured_backup``. `groups` are shared-risk
    groups, as `solve` takes them. `settings` are ``capacity_loss``, ``response`` and ``oblivious_ratio``, as
    the flags of the command.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> max(row["rescaling"] for row in failures(plan))
    2.0
    """
    _require_plan(plan, "failures")
    options = configured(FailureOptions(), settings)
    rates = None if traffic is None else _traffic(plan, traffic).for_pairs(plan.pairs)
    impacts = failure_impacts(plan, failures_of(plan, groups_of(plan, groups)), rates, options)
    shown = ("kind", "name", "rescaling", "backup", "igp", "best", "measured", "oblivious_ratio")
    return Records("failures", (failure_record(plan, impact) for impact in impacts), shown)


def drill(
    plan: Plan, steps: int | Sequence[int] | None = None, *, down: Any = (), **settings: Any
) -> Records:
    """Play every pair's surge through the controller's policy, as ``splitwood drill`` does.

    A pair rises from the base to its full surge in equal steps, each routed on the one before. A row gives
    the highest utilisation over all pairs, for one kind of surge at one speed, beside the static split's.

    `steps` gives the speeds: how many polls a surge takes. `settings` are ``estimator``, ``noise``, ``seed``,
    ``pairs``, ``interval``, ``hysteresis``, ``hold_down`` and ``rebalance``, as the flags of the command.
    `down` lists failures, as in `route`.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> round(drill(plan, steps=3)[0]["peak"], 3)
    1.333
    """
    _require_plan(plan, "drill")
    speeds = None if steps is None else tuple(np.ravel(steps).tolist())
    if not all(isinstance(speed, int) for speed in speeds or ()):
        raise InputError(f"steps takes whole numbers, not {steps!r:.60}")
    options = configured(DrillOptions(speeds, down=failure_names(plan.network, down)), settings)
    result = drilling.drill(plan, options)
    rows = ({**row, "live_bound": result.live_bound} for row in result.records())
    return Records("drill", rows, ("kind", "steps", "peak", "installed_peak", "static_peak", "worst"))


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


def _traffic(
    owner: Plan | Problem, traffic: Any, options: TrafficOptions | None = None, note: Note = silent
) -> Traffic:
    return traffic_of(owner.network, traffic, [*map(ends_of, owner.pairs)], options, note)


def _splitter(owner: Plan | Problem, ratios: Any) -> Callable[[Floats], Floats]:
    if not callable(ratios):
        raise InputError(
            f"expected a function from measured rates to split ratios, not {type(ratios).__name__}"
        )
    return lambda rates: split_of(owner.table, ratios(rates.copy()))
