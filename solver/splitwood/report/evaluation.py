"""Everything that the report shows, computed."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from splitwood.algorithms.registry import run_method
from splitwood.comparison import CompareOptions
from splitwood.comparison.contest import compare
from splitwood.comparison.rows import MethodRow, judge_plan, static_twin
from splitwood.errors import InputError
from splitwood.evaluate.drill import Drill, drill
from splitwood.evaluate.failures import FailureImpact, failures_of, study_failures
from splitwood.evaluate.options import DrillOptions
from splitwood.evaluate.replay import Replay, replay_plan
from splitwood.evaluate.trace import Trace, prepare_trace
from splitwood.evaluate.verify import verify
from splitwood.evaluate.verify.verdict import Verdict
from splitwood.evaluate.verify.worst import WorstCase
from splitwood.evaluate.worst_load import WorstLoad
from splitwood.formats.options import Note, silent
from splitwood.lp import StoppedError
from splitwood.model import Floats, Plan, Problem, Traffic, round_to_buckets
from splitwood.model.failures import Failure
from splitwood.planning import Upgrade, WhatIf, upgrade, what_if
from splitwood.running.monitor import Deadline, Monitor

Result = TypeVar("Result")

THIS_PLAN = "this plan"
BASELINES = ("shortest-path", "ecmp", "ecmp-inverse-capacity", "re-solve", "optimum")
STATIC_TWIN = "its static split"
# The drill keeps to the pairs that load the ordinary split most, so that it takes seconds on any plan.
_MOST_DRILLED = 150
# Where no link needs enlarging, the question is what a year or so of growth would do.
_GROWTH_ASKED = 1.25


@dataclass(frozen=True)
class ReportOptions:
    """`comparison` also shapes the replay. `groups` are studied beside every link and node.

    The failures, the drill and each of the planner's questions get the comparison's time limit.
    """

    comparison: CompareOptions = field(default_factory=lambda: CompareOptions(BASELINES))
    failures: bool = True
    groups: Sequence[Failure] = ()
    planning: bool = True


@dataclass(frozen=True, eq=False)
class JudgedRouting:
    """How one routing fares: its worst case on the set, and its replay if there is traffic."""

    name: str
    plan: Plan
    worst: WorstCase
    replay: Replay | None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`ours` is the plan, with its bounds as verified, and `rival` ECMP, unless that has too many paths.

    `sudden` and `stale` are the onset and stale bounds with buckets. `impacts` are worst first. `what_if`
    shows the effect of the `upgrade`, or of growth where none is needed.
    """

    verdict: Verdict
    ours: JudgedRouting
    rival: JudgedRouting | None
    rows: tuple[MethodRow, ...]
    impacts: tuple[FailureImpact, ...]
    sudden: float | None
    stale: float
    drill: Drill | None = None
    upgrade: Upgrade | None = None
    what_if: WhatIf | None = None

    @property
    def guaranteed(self) -> float:
        """What the page calls the worst case: the bound that the running network keeps."""
        return self.ours.worst.utilisation


def evaluate_plan(
    plan: Plan,
    traffic: Traffic | None = None,
    history: Traffic | None = None,
    options: ReportOptions | None = None,
    note: Note = silent,
    monitor: Monitor | None = None,
) -> Evaluation:
    """Verify `plan`, replay it on `traffic`, drill it, compare it, and study failures and growth.

    The other methods of the comparison are fitted to `history`, where they use one.
    """
    options, monitor = options or ReportOptions(), monitor or Monitor()
    monitor.step("recomputing the bounds")
    verdict = verify(plan)
    # The page states what the checker found, not what the file claims.
    plan = verdict.checked(plan)
    problem = Problem(plan.network, plan.pairs, plan.traffic_set, history)
    trace = None
    if traffic := traffic or history:
        trace = prepare_trace(plan.table, plan.traffic_set, traffic, options.comparison.replay, note, monitor)
    sudden, stale = _before_reacting(plan)
    rows = [dataclasses.replace(judge_plan(THIS_PLAN, plan, problem, trace), stale_bound=stale)]
    if (twin := static_twin(plan)) and verdict.static_installed:
        bound = verdict.static_installed.utilisation
        twin = dataclasses.replace(twin, bound=bound, stale_bound=bound)
        rows.append(judge_plan(STATIC_TWIN, twin, problem, trace))
    rows += compare(problem, trace, options.comparison, monitor=monitor)

    def attempt(name: str, study: Callable[[Monitor], Result]) -> Result | None:
        """A study that cannot be had in time is left out, with a note."""
        try:
            return study(_TimeLimit(options.comparison.time_limit, monitor, note))
        except StoppedError:
            note(f"{name} is left out, as it takes longer than --time-limit")
        except InputError as error:
            note(f"{name} is left out: {error}")
        return None

    def study(limit: Monitor) -> list[FailureImpact]:
        rates = None if trace is None else trace.rates
        return study_failures(plan, failures_of(plan, options.groups), rates, monitor=limit)

    impacts = attempt("the study of failures", study) if options.failures else None
    evaluation = Evaluation(
        verdict,
        JudgedRouting(
            "This plan", plan, verdict.live or verdict.installed, replay_plan(plan, trace) if trace else None
        ),
        _rival(problem, trace, note),
        tuple(rows),
        tuple(sorted(impacts or (), key=lambda impact: -impact.responses.answer)),
        sudden,
        stale,
    )
    return _with_studies(evaluation, options, attempt) if verdict.ok else evaluation


def _before_reacting(plan: Plan) -> tuple[float | None, float]:
    """The worst that any traffic does to the ordinary split, and to any split, as buckets hold them."""
    search = WorstLoad(plan.table, plan.traffic_set)

    def worst(*splits: Floats) -> float:
        rounded = (round_to_buckets(plan.table, split, plan.buckets) for split in splits)
        return search.of_split(plan.table, *rounded).utilisation

    sudden = None if plan.onset_bound is None else worst(plan.ordinary_split)
    if plan.blend or plan.is_affine:
        return sudden, max(plan.stale_bound or 0.0, sudden or 0.0)
    return sudden, worst(*(region.split for region in plan.regions))


def _with_studies(
    evaluation: Evaluation, options: ReportOptions, attempt: Callable[[str, Callable[[Monitor], Any]], Any]
) -> Evaluation:
    """Adds the drill and the planner's answers."""
    plan = evaluation.ours.plan

    speeds = DrillOptions(
        estimator=options.comparison.replay.estimator,
        pairs=_MOST_DRILLED,
        switching=options.comparison.replay.switching,
        rebalance=False,
    )
    drilled = None if plan.is_static else attempt("the drill", lambda limit: drill(plan, speeds, limit))
    if not options.planning:
        return dataclasses.replace(evaluation, drill=drilled)
    scope = None if options.failures else "none"
    trace = evaluation.ours.replay.trace if evaluation.ours.replay else None
    rates = trace.rates[trace.optimum >= min(trace.optimum.max(), 1.0)] if trace else None
    advice = attempt("the upgrade", lambda limit: upgrade(plan, failures=scope, rates=rates, monitor=limit))
    sizes = {link.link: link.new_capacity for link in advice.links} if advice else {}
    scale = 1.0 if sizes else _GROWTH_ASKED
    effect = attempt(
        "the what-if", lambda limit: what_if(plan, resize=sizes, scale=scale, failures=scope, monitor=limit)
    )
    return dataclasses.replace(evaluation, drill=drilled, upgrade=advice, what_if=effect)


class _TimeLimit(Monitor):
    def __init__(self, seconds: float, outer: Monitor, note: Note) -> None:
        self._is_over, self._outer, self._note = Deadline(seconds, outer), outer, note

    def note(self, text: str) -> None:
        self._note(text)

    def step(self, text: str, done: float | None = None) -> None:
        self._outer.step(text, done)

    def should_stop(self) -> bool:
        return self._is_over()


def _rival(problem: Problem, trace: Trace | None, note: Note) -> JudgedRouting | None:
    try:
        plan = run_method("ecmp", problem)
    except InputError as error:
        note(f"ECMP is not shown: {error}")
        return None
    worst = WorstLoad(problem.table, problem.traffic_set).of_plan(plan)
    return JudgedRouting("ECMP", plan, worst, replay_plan(plan, trace) if trace else None)
