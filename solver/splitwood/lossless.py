"""Scaling a traffic set down to the largest share that a plan carries with no link above capacity."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from splitwood.algorithms.baselines.igp import shortest_path
from splitwood.algorithms.method import NoOptions
from splitwood.errors import InputError, some
from splitwood.evaluate.verify import with_true_bounds
from splitwood.evaluate.verify.live import live_case
from splitwood.model import (
    DEFAULT_DRIFT,
    Affine,
    Cut,
    Floats,
    Plan,
    Problem,
    Region,
    Tree,
    format_rate,
    round_to_buckets,
)
from splitwood.programs.optimum import least_overload
from splitwood.programs.ordinary import safest_split
from splitwood.programs.promise import AS_GOOD, largest_share, static_only
from splitwood.programs.worst_case import TrafficRange
from splitwood.running.monitor import Monitor


class _Trial(Monitor):
    """Hears a solve whose plan may yet lose traffic, so that must not be saved. It holds the `notes` back."""

    def __init__(self, monitor: Monitor) -> None:
        self.notes: list[str] = []
        self._monitor = monitor

    def note(self, text: str) -> None:
        self.notes.append(text)

    def step(self, text: str, done: float | None = None) -> None:
        self._monitor.step(text, done)

    def progress(self, regions: int, bound: float, done: float | None = None) -> None:
        self._monitor.progress(regions, bound, done)

    def should_stop(self) -> bool:
        return self._monitor.should_stop()


def solve_lossless(
    problem: Problem, options: Any, solve: Callable[[Problem, Any, Monitor], Plan], monitor: Monitor
) -> Plan:
    """The plan whose live bound is at most 1, with its share and those of static routings in its figures.

    A blend finds its share as it goes. A tree is solved for the whole set, which tells about where its share
    lies, and again for that share. Its cuts are then moved with the set, until the bound is just 1.
    """
    if getattr(options, "resume", None):
        raise InputError("--lossless finds a traffic set of its own, so it cannot go with --resume")
    _require_room(problem)
    surge, trial = problem.traffic_set.surge, _Trial(monitor)
    options = replace(options, drift=DEFAULT_DRIFT if options.drift is None else options.drift)
    once = replace(options, time_limit=options.time_limit and options.time_limit / (2 if surge else 1))
    plan = solve(problem, once, trial)
    share = plan.figures.get("lossless_share", 1.0)
    monitor.step("finding what the static split can take")
    static_share, static = _best_static(problem, plan)
    if surge and share == 1 and not plan.blend and plan.promise > 1 and not monitor.should_stop():
        # Bounds rise almost evenly with the share, and the static split's shows where from.
        start = (1 - static_share * (plan.static_installed_bound or 1.0)) / max(1 - static_share, AS_GOOD)
        share, trial = float(np.clip((1 - start) / (plan.promise - start), AS_GOOD, 1)), _Trial(monitor)
        plan = solve(replace(problem, traffic_set=problem.traffic_set.scaled(share)), once, trial)
    for text in trial.notes:
        monitor.note(text)
    monitor.step("scaling the traffic set")
    final = _final_share(
        plan, share, grows=not (plan.is_affine or options.max_onset or getattr(options, "max_stale", None))
    )
    if final < static_share - AS_GOOD * bool(final) and not getattr(options, "mean_stretch", None):
        monitor.note(f"the best static split is safe for more than {final:.0%}, so the plan holds that")
        plan, final = static_only(replace(plan, static=Region(static, np.inf))), static_share
    if not final:
        raise InputError("once ratios are rounded, the base leaves no room for a surge; try more --buckets")
    if final != share or np.isinf(plan.bound):
        plan = with_true_bounds(_scaled(plan, final / share))
    shortest = shortest_path(problem, NoOptions(), monitor)
    shares = {
        "lossless_share": final,
        "static_share": max(static_share, final * plan.is_static),
        "shortest_path_share": _share_of(problem, shortest.table.shares(shortest.ordinary_split)),
    }
    return replace(plan, figures={**plan.figures, **shares})


def _require_room(problem: Problem) -> None:
    if surge := problem.traffic_set.surge:
        loads = problem.table.utilisation(least_overload(problem.table, surge.arrays[0]), surge.arrays[0])
        needs = [
            f"{arc.label} from {format_rate(arc.capacity)} to more than {format_rate(load * arc.capacity)}"
            for arc, load in zip(problem.network.arcs, loads.tolist(), strict=True)
            if load > 1 + 1e-6
        ]
        if needs:
            raise InputError(f"not even the base traffic fits, so these links must grow: {some(needs, 8)}")


def _share_of(problem: Problem, shares: Floats) -> float:
    """What a fixed routing can take, where `shares` is arcs by pairs."""

    def bound_at(share: float) -> float:
        traffic = TrafficRange.of_set(problem.table, problem.traffic_set.scaled(share))
        return traffic.worst_utilisation(problem.network, shares).value

    if problem.traffic_set.surge:
        return largest_share(bound_at)
    whole = bound_at(1.0)
    return largest_share(lambda share: share * whole)


def _best_static(problem: Problem, plan: Plan) -> tuple[float, Floats]:
    """The largest share that one split takes, with buckets, and that split."""
    table, splits = problem.table, [(plan.static or plan.regions[0]).split]

    def least_bound(share: float) -> float:
        static = safest_split(table, problem.traffic_set.scaled(share))
        splits.append(static.split)
        return static.bound

    if problem.traffic_set.surge and not plan.limits:
        largest_share(least_bound, precision=AS_GOOD)
    shares = [
        _share_of(problem, table.shares(round_to_buckets(table, split, plan.buckets))) for split in splits
    ]
    return max(shares), splits[int(np.argmax(shares))]


def _final_share(plan: Plan, share: float, grows: bool) -> float:
    """The share at which `plan`, made for `share`, just keeps within capacity."""

    def bound_at(other: float) -> float:
        if other == share or not plan.traffic_set.surge:
            return plan.promise * other / share
        scaled = _scaled(plan, other / share)
        if plan.blend:
            return with_true_bounds(scaled).promise
        return live_case(scaled, plan.drift, plan.buckets).utilisation

    return largest_share(bound_at, 1.0 if grows and not plan.blend else share)


def _scaled(plan: Plan, factor: float) -> Plan:
    """`plan` with its set and its cuts moved towards the base. Its bounds are true, but may be loose."""
    surge = plan.traffic_set.surge
    origin, most = (surge.arrays[0], max(factor, 1.0)) if surge else (np.zeros(len(plan.pairs)), factor)

    def moved(cut: Cut) -> Cut:
        return replace(cut, threshold=factor * cut.threshold + (1 - factor) * cut.value(origin))

    def routed(region: Region) -> Region:
        affine = region.affine and Affine(region.affine.slopes, factor * region.affine.offsets)
        return Region(region.split, most * region.bound, affine)

    unknown: dict[str, Any] = {name: np.inf for name, old in vars(plan).items() if "bound" in name and old}
    if plan.blend and plan.live_bound:
        # This one also tells the policy how long to keep the ordinary split.
        unknown["live_bound"] = 1.0
    return replace(
        plan,
        traffic_set=plan.traffic_set.scaled(factor),
        tree=Tree(tuple(moved(node) if isinstance(node, Cut) else node for node in plan.tree.nodes)),
        regions=tuple(map(routed, plan.regions)),
        static=plan.static and routed(plan.static),
        ranges=plan.ranges and tuple(factor * size for size in plan.ranges),
        growth=() if surge else tuple((count, factor * bound) for count, bound in plan.growth),
        figures={name: value for name, value in plan.figures.items() if "bound" not in name},
        **unknown,
    )
