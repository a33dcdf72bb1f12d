"""Judging one routing: its worst case on the common traffic set, and its replay on the common trace."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.errors import InputError
from splitwood.evaluate.congestion import Congestion
from splitwood.evaluate.drill import drill
from splitwood.evaluate.options import DrillOptions, ReplayOptions
from splitwood.evaluate.replay import replay_plan, replay_splits
from splitwood.evaluate.trace import Trace
from splitwood.evaluate.worst_load import WorstLoad
from splitwood.model import Floats, Plan, Problem, Tree
from splitwood.programs.optimum import optimal_utilisation
from splitwood.programs.static_plan import plan_for

DRILL_STEPS = (3, 10)
# No more pairs' surges are played or solved for, so that a row takes seconds.
_MOST_PAIRS = 600
_BOUNDS = ("bound", "stale_bound", "live_bound", "onset_bound", "installed_bound")
_REPLAY_FIGURES = ("mean", "p99", "max", "switches", "moved", "stretch", "max_utilisation", "overloaded")


@dataclass(frozen=True, eq=False)
class MethodRow:
    """One method's results, or in `reason` why it has none.

    `bound` is the worst utilisation on the common set, and `stale_bound` the same before the method has
    reacted to the matrix. `entries` counts next hops stored in switches. `replay` holds the figures of
    the replay, and `drill` the peak utilisation of a surge by the number of polls that it takes.
    """

    method: str
    reason: str | None = None
    bound: float | None = None
    stale_bound: float | None = None
    regions: int | None = None
    entries: int | None = None
    seconds: float | None = None
    congestion: Congestion | None = None
    replay: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    live_bound: float | None = None
    onset_bound: float | None = None
    drill: Mapping[int, float] = field(default_factory=dict)
    oblivious_ratio: float | None = None
    installed_bound: float | None = None

    def to_json(self) -> dict[str, Any]:
        names: tuple[str, ...] = ("bound", "stale_bound", "regions", "entries", "seconds", "reason", "notes")
        names += ("live_bound", "onset_bound", "oblivious_ratio")
        return {
            "method": self.method,
            "ok": self.reason is None,
            **{name: self.replay.get(name) for name in _REPLAY_FIGURES},
            **{name: getattr(self, name) for name in names},
            **{f"drill_{steps}": self.drill.get(steps) for steps in DRILL_STEPS},
            "congestion": self.congestion and self.congestion.probability,
            "congestion_interval": self.congestion and [self.congestion.low, self.congestion.high],
        }


def judge_plan(name: str, plan: Plan, problem: Problem, trace: Trace | None) -> MethodRow:
    """The row of a plan for the pairs of `problem`, on whatever paths and set it was made for."""
    _require_same_demands(plan, problem)
    figures = {} if trace is None else replay_plan(plan, trace).summary()
    row = MethodRow(name, regions=len(plan.regions), entries=forwarding_entries(plan), replay=figures)
    if not shares_set(plan, problem):
        bound, stale = _bounds_elsewhere(plan, problem)
        return replace(row, bound=bound, stale_bound=stale)
    return replace(row, **{name: getattr(plan, name) for name in _BOUNDS})


def drill_peaks(plan: Plan, problem: Problem, options: ReplayOptions) -> dict[int, float]:
    """The drill's peak at each of `DRILL_STEPS`, on the surges of the problem's set if it has any."""
    surge = problem.traffic_set.plain_surge
    if not (surge and surge.budget and any(surge.size) and (plan.is_static or shares_set(plan, problem))):
        return {}
    # A split that never changes peaks on the pair that comes first.
    pairs = 1 if plan.is_static else _MOST_PAIRS
    settings = DrillOptions(
        DRILL_STEPS, options.estimator, pairs=pairs, switching=options.switching, rebalance=False
    )
    result = drill(replace(plan, traffic_set=problem.traffic_set), settings)
    return {steps: result.row(steps).peak for steps in DRILL_STEPS}


def judge_balancer(balancer: Balancer, own: Problem, problem: Problem, trace: Trace | None) -> MethodRow:
    """The row of a balancer that routes on the paths of `own`."""
    foreseen = _least_possible_bound(problem) if balancer.foresight and own is problem else None
    if trace is None and foreseen is not None:
        return MethodRow(balancer.name, bound=foreseen)
    row = judge_steps(balancer.name, balancer.start(own), own, problem, trace, balancer.foresight)
    return replace(row, bound=foreseen) if balancer.foresight else row


def judge_steps(
    name: str,
    step: Callable[[Floats], Floats],
    own: Problem,
    problem: Problem,
    trace: Trace | None,
    foresight: bool = False,
) -> MethodRow:
    """The row of a function that gives a split for each interval.

    Without foresight it meets a surge with whatever split it has, so its bound is that of its last.
    """
    if trace is None:
        raise InputError("needs traffic to follow; give --traffic")
    seconds = 0.0
    last, used = np.zeros((2, len(own.table.paths)))

    def splits() -> Iterator[Floats]:
        nonlocal seconds, last
        for rates in trace.rates if foresight else trace.seen:
            started = time.perf_counter()
            last = np.array(step(rates))
            seconds += time.perf_counter() - started
            np.maximum(used, last, out=used)
            yield last

    replay = replay_splits(own.table, trace, splits())
    stale = None
    if not foresight:
        stale = WorstLoad(problem.table, problem.traffic_set).of_split(own.table, last).utilisation
    entries = sum(len(own.table.paths[path]) for path in np.flatnonzero(used > 1e-9))
    return MethodRow(name, None, stale, stale, None, entries, seconds, replay=replay.summary())


def shares_set(plan: Plan, problem: Problem) -> bool:
    """Whether both guard against the same matrices. The routable ones depend on the paths."""
    same_paths = plan.pairs == problem.pairs or not problem.traffic_set.routable
    return same_paths and plan.traffic_set == problem.traffic_set


def forwarding_entries(plan: Plan) -> int:
    """One entry at each hop of each path in use, unless the method forwards another way and says so."""
    if isinstance(stated := plan.figures.get("forwarding_entries"), int):
        return stated
    used = np.zeros(len(plan.table.paths), dtype=np.bool_)
    for region in (*plan.regions, *([plan.static] if plan.static else [])):
        used |= region.split > 1e-9
        if region.affine:
            used |= region.affine.slopes.reshape(len(used), -1).any(axis=1) | (region.affine.offsets > 0)
    for vertex in plan.blend.vertices if plan.blend else ():
        used |= vertex.split(plan.ordinary_split) > 1e-9
    return sum(len(plan.table.paths[path]) for path in np.flatnonzero(used))


def _require_same_demands(plan: Plan, problem: Problem) -> None:
    if [(p.source, p.target) for p in plan.pairs] != [(p.source, p.target) for p in problem.pairs]:
        raise InputError("its plan routes other pairs than the comparison does")
    links = [[(a.source, a.target, a.capacity) for a in side.network.arcs] for side in (plan, problem)]
    if links[0] != links[1] or plan.network.undirected != problem.network.undirected:
        raise InputError("its plan is for another network than the comparison")


def _bounds_elsewhere(plan: Plan, problem: Problem) -> tuple[float | None, float | None]:
    """The bound and stale bound on the problem's set. Affine flows and blends hold only on their own."""
    if plan.is_affine or plan.blend:
        return None, None
    search = WorstLoad(problem.table, problem.traffic_set)
    stale = search.of_split(plan.table, *(region.split for region in plan.regions)).utilisation
    return (search.of_plan(plan).utilisation if len(plan.regions) > 1 else stale), stale


def _least_possible_bound(problem: Problem) -> float | None:
    """The optimum's worst case, for the sets whose highest corners are few enough to try."""
    limits = problem.traffic_set
    if limits.lower or limits.rows or sum(map(bool, (limits.routable, limits.upper, limits.surge))) != 1:
        return None
    if limits.routable:
        return limits.routable_share
    if limits.upper:
        return float(optimal_utilisation(problem.table, np.array(limits.upper))[0])
    if not limits.surge or limits.surge.budget > 1 or len(problem.pairs) > _MOST_PAIRS:
        return None
    corners = limits.surge.base + limits.surge.budget * np.diag(limits.surge.size)
    return float(optimal_utilisation(problem.table, corners).max())


def static_twin(plan: Plan) -> Plan | None:
    """The plan that always uses the static split of `plan`."""
    if plan.static is None or plan.is_static:
        return None
    return plan_for(plan, Tree(), (plan.static,), stale_bound=plan.static.bound)
