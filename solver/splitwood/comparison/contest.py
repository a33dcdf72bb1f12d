"""Choosing the methods, giving each its problem, and gathering the rows."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from splitwood.algorithms.method import Method
from splitwood.algorithms.registry import balancers, methods
from splitwood.comparison import CompareOptions
from splitwood.comparison.isolation import Task, run_isolated
from splitwood.comparison.rows import (
    MethodRow,
    drill_peaks,
    judge_balancer,
    judge_plan,
    judge_steps,
    shares_set,
)
from splitwood.errors import InputError
from splitwood.evaluate.congestion import congestion_on, congestion_probability
from splitwood.evaluate.sampling import Sample, sample_set
from splitwood.evaluate.trace import Trace, prepare_trace
from splitwood.evaluate.verify import with_true_bounds
from splitwood.formats.options import Note, silent
from splitwood.model import Floats, Plan, Problem, Traffic
from splitwood.paths import select_paths
from splitwood.problems import load_problem
from splitwood.programs.oblivious_ratio import oblivious_ratio
from splitwood.running.monitor import Monitor
from splitwood.running.workers import cores
from splitwood.solving import options_for, solve_checked

# Beyond its time limit, a method gets this long to finish its step and to be judged.
_GRACE_SECONDS = 20.0
# With so few pairs, the probability of congestion is found from exact volumes.
_FEW_PAIRS = 4


def compare(
    problem: Problem,
    traffic: Traffic | Trace | None = None,
    options: CompareOptions | None = None,
    plans: Mapping[str, Plan | Callable[[Floats], Floats]] | None = None,
    note: Note = silent,
    monitor: Monitor | None = None,
) -> list[MethodRow]:
    """Solve `problem` with each method, and judge the results and `plans`, which may be functions.

    Worst cases are taken on the problem's traffic set, and the optimum on its paths. `traffic` is what
    to replay, by default the problem's history.
    """
    options, plans, monitor = options or CompareOptions(), plans or {}, monitor or Monitor()
    sample = None
    if options.congestion:
        sample = sample_set(problem.table, problem.traffic_set, seed=options.replay.seed)
        if not sample.converged:
            note("the chains that sampled the traffic set do not agree, so the congestion figures are rough")
    traffic = traffic or problem.history
    started = time.process_time()
    if isinstance(traffic, Traffic):
        traffic = prepare_trace(problem.table, problem.traffic_set, traffic, options.replay, note, monitor)
    replaying = max(time.process_time() - started, 0 if traffic is None else 1e-5 * traffic.rates.size)
    contest = _Contest(problem, traffic, sample, options)
    tasks: dict[str, Task] = {name: functools.partial(contest.run, name) for name in options.names}
    names, rows = [*tasks, *plans], {}
    for name, own in plans.items():
        if name in tasks:
            raise InputError(f"{name!r} is the name of a method; call your own row something else")
        if isinstance(own, Plan):
            tasks[name] = functools.partial(contest.judge_unproven, name, own)
        else:
            # Here rather than in a forked process, where a model's own threads would be missing.
            rows[name] = judge_steps(name, own, problem, problem, traffic)
    allowance = 1.25 * options.time_limit + _GRACE_SECONDS + 3 * replaying
    monitor.step("comparing the methods", len(rows) / max(len(names), 1))
    for row in run_isolated(tasks, options.jobs or min(cores(), 4), allowance):
        rows[row.method] = row
        monitor.step("comparing the methods", len(rows) / len(names))
        for text in (text for text in row.notes if text.startswith("warning")):
            note(f"{row.method}: {text}")
    return [rows[name] for name in names]


class _Stopwatch(Monitor):
    def __init__(self, limit: float) -> None:
        self.notes: list[str] = []
        self._limit, self.started = limit, time.perf_counter()

    def note(self, text: str) -> None:
        self.notes.append(text)

    def should_stop(self) -> bool:
        return time.perf_counter() - self.started > self._limit


@dataclass(frozen=True, eq=False)
class _Contest:
    problem: Problem
    trace: Trace | None
    sample: Sample | None
    options: CompareOptions

    def run(self, name: str) -> MethodRow:
        if name not in methods():
            balancer = balancers()[name]
            return judge_balancer(balancer, self._on_paths(balancer.paths), self.problem, self.trace)
        method = methods()[name]
        problem = self._problem_of(method)
        watch = _Stopwatch(self.options.time_limit)
        options = options_for(problem, method, self.options.options_of(method))
        plan = solve_checked(problem, method, options, watch)
        seconds = time.perf_counter() - watch.started
        return dataclasses.replace(self.judge(name, plan), seconds=seconds, notes=tuple(watch.notes))

    def judge_unproven(self, name: str, plan: Plan) -> MethodRow:
        notes: list[str] = []
        return dataclasses.replace(self.judge(name, with_true_bounds(plan, notes.append)), notes=tuple(notes))

    def judge(self, name: str, plan: Plan) -> MethodRow:
        row = judge_plan(name, plan, self.problem, self.trace)
        row = dataclasses.replace(row, drill=drill_peaks(plan, self.problem, self.options.replay))
        if self.options.oblivious_ratio and plan.is_static:
            row = dataclasses.replace(row, oblivious_ratio=oblivious_ratio(plan, within_range=False).ratio)
        if self.sample is None:
            return row
        if len(plan.pairs) <= _FEW_PAIRS and shares_set(plan, self.problem):
            return dataclasses.replace(row, congestion=congestion_probability(plan))
        return dataclasses.replace(row, congestion=congestion_on(plan, self.sample))

    def _problem_of(self, method: Method) -> Problem:
        special = not self.problem.paths_given and method.paths != Method.paths
        problem = self._on_paths(method.paths if special else None)
        if not (self.options.own_set and method.traffic_set):
            return problem
        own = load_problem(problem.network, paths=problem.pairs, traffic=problem.history, method=method.name)
        return dataclasses.replace(problem, traffic_set=own.traffic_set)

    def _on_paths(self, rule: str | None) -> Problem:
        if rule is None:
            return self.problem
        ends = [(pair.source, pair.target) for pair in self.problem.pairs]
        return dataclasses.replace(self.problem, pairs=select_paths(self.problem.network, ends, rule))
