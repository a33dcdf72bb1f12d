"""Everything that the report shows, computed."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from splitwood.algorithms.registry import run_method
from splitwood.comparison import CompareOptions, MethodRow, compare
from splitwood.comparison.rows import judge_plan, static_twin
from splitwood.errors import InputError
from splitwood.evaluate.failure_cases import Failure, link_failures, node_failures
from splitwood.evaluate.failures import Damage, study_failures
from splitwood.evaluate.replay import Replay, Trace, prepare_trace, replay_plan
from splitwood.evaluate.verify import Verdict, WorstCase, verify
from splitwood.evaluate.worst_load import WorstLoad
from splitwood.model import Plan, Problem, Traffic

THIS_PLAN = "this plan"
BASELINES = ("shortest-path", "ecmp", "ecmp-inverse-capacity", "re-solve", "optimum")


@dataclass(frozen=True)
class ReportOptions:
    """`comparison` also shapes the replay. `groups` are studied beside every link and node."""

    comparison: CompareOptions = field(default_factory=lambda: CompareOptions(BASELINES))
    failures: bool = True
    groups: Sequence[Failure] = ()


@dataclass(frozen=True, eq=False)
class Showing:
    """How one routing fares: its worst case on the set, and its replay if there is traffic."""

    name: str
    plan: Plan
    worst: WorstCase
    replay: Replay | None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`ours` is the plan, and `rival` ECMP on the network's weights, unless that has too many paths."""

    verdict: Verdict
    ours: Showing
    rival: Showing | None
    rows: tuple[MethodRow, ...]
    damages: tuple[Damage, ...]


def evaluate_plan(
    plan: Plan,
    traffic: Traffic | None = None,
    history: Traffic | None = None,
    options: ReportOptions | None = None,
    note: Callable[[str], None] = lambda text: None,
    progress: Callable[[str], None] = lambda text: None,
) -> Evaluation:
    """Verify `plan`, replay it on `traffic`, compare it and study its failures.

    The other methods of the comparison are fitted to `history`, where they use one.
    """
    options = options or ReportOptions()
    verdict = verify(plan)
    # The page states what the checker found, not what the file claims.
    plan = dataclasses.replace(plan, stale_bound=verdict.stale_bound)
    checked = dataclasses.replace(plan, bound=verdict.bound)
    problem = Problem(plan.network, plan.pairs, plan.traffic_set, history)
    trace = None
    if traffic := traffic or history:
        trace = prepare_trace(plan.table, plan.traffic_set, traffic, options.comparison.replay, note)
    rows = [judge_plan(THIS_PLAN, checked, problem, trace)]
    if (twin := static_twin(plan)) and verdict.static:
        bound = verdict.static.utilisation
        twin = dataclasses.replace(twin, bound=bound, stale_bound=bound)
        rows.append(judge_plan("its static split", twin, problem, trace))
    rows += compare(problem, trace, options.comparison, progress=progress).rows
    damages = []
    if options.failures:
        failures = [*link_failures(plan.network), *node_failures(plan.network), *options.groups]
        damages = study_failures(plan, failures, None if trace is None else trace.rates, progress=progress)
    ours = Showing("This plan", plan, verdict.worst, replay_plan(plan, trace) if trace else None)
    return Evaluation(verdict, ours, _rival(problem, trace, note), tuple(rows), tuple(damages))


def _rival(problem: Problem, trace: Trace | None, note: Callable[[str], None]) -> Showing | None:
    try:
        plan = run_method("ecmp", problem)
    except InputError as error:
        note(f"ECMP is not shown: {error}")
        return None
    worst = WorstLoad(problem.table, problem.traffic_set).of_plan(plan)
    return Showing("ECMP", plan, worst, replay_plan(plan, trace) if trace else None)
