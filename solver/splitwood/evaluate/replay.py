"""Running a routing over a trace, interval by interval, beside the best routing of each interval."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitwood.errors import InputError, some
from splitwood.evaluate.following import Exposure, Follower, count_true, share_true
from splitwood.evaluate.options import ReplayOptions
from splitwood.evaluate.trace import Trace, prepare_trace
from splitwood.graph.arcs import Graph, path_sums, stretch_metric
from splitwood.model import Floats, PathTable, Plan, Traffic, round_to_buckets
from splitwood.model.plan import split_faults
from splitwood.model.values import Summarised
from splitwood.running.monitor import Monitor

# What the hold-down takes an interval to last when the trace has no time stamps.
_NOMINAL_SECONDS = 300.0
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Summarised):
    """What a routing did in each interval of `trace`.

    `utilisation` is that of the fullest arc, `arcs`. `moved` is the rate that changed path, and
    `stretch` the traffic's mean path length over the shortest. Only a plan has `regions` (None is its
    static split), `reasons`, `outcomes` (its drift and live bound) and `ordinary` (whether its ordinary split
    was in force). `changes` lists the intervals that begin with another region or blend, and `rebalanced`
    those whose split was solved for. `mean_by_arc` and `peak_by_arc` are each arc's own utilisation.
    """

    trace: Trace
    utilisation: Floats
    arcs: tuple[int, ...]
    moved: Floats
    stretch: Floats
    mean_by_arc: Floats
    peak_by_arc: Floats
    regions: tuple[int | None, ...] = ()
    reasons: tuple[str, ...] = ()
    changes: list[int] = dataclasses.field(default_factory=list)
    outcomes: tuple[Exposure, ...] = ()
    ordinary: tuple[bool, ...] = ()
    rebalanced: list[int] = dataclasses.field(default_factory=list)

    @property
    def ratio(self) -> Floats:
        """Utilisation over the optimum; not a number where an interval has no traffic."""
        return self.utilisation / np.where(self.trace.optimum > 0, self.trace.optimum, np.nan)

    def summary(self) -> dict[str, Any]:
        """The figures that ``replay --json`` prints. The last four are None where they do not apply."""
        busy = self.trace.optimum > 0
        ratio, totals = self.ratio[busy], self.trace.rates.sum(axis=1)
        drifts = [outcome.drift for outcome in self.outcomes if outcome.drift is not None]
        return {
            "mean": float(ratio.mean()),
            "p99": float(np.percentile(ratio, 99)),
            "max": float(ratio.max()),
            "switches": len(self.changes) if self.regions else int(np.count_nonzero(self.moved)),
            "outside": float(self.trace.outside.mean()),
            "moved": float(self.moved.sum() / totals.sum()),
            "stretch": float(np.average(self.stretch[busy], weights=totals[busy])),
            "mean_utilisation": float(self.utilisation.mean()),
            "max_utilisation": float(self.utilisation.max()),
            "mean_optimum": float(self.trace.optimum.mean()),
            "max_optimum": float(self.trace.optimum.max()),
            "overloaded": int((self.utilisation > 1 + _TOLERANCE).sum()),
            "rebalanced": len(self.rebalanced),
            "intervals": len(totals),
            "idle_intervals": int((~busy).sum()),
            "ordinary": float(np.mean(self.ordinary)) if self.ordinary else None,
            "median_drift": float(np.median(drifts)) if drifts else None,
            "drift_held": share_true([outcome.drift_held for outcome in self.outcomes] or [None]),
            "live_passed": count_true([outcome.live_passed for outcome in self.outcomes] or [None]),
        }

    def _facts(self) -> dict[str, object]:
        figures = self.summary()
        return {
            name: figures[name] for name in ("intervals", "mean", "p99", "max", "max_utilisation", "switches")
        }


def replay(
    plan: Plan,
    traffic: Traffic,
    options: ReplayOptions | None = None,
    note: Callable[[str], None] = lambda text: None,
    monitor: Monitor | None = None,
) -> Replay:
    """Run `plan` over `traffic` with the controller's switching policy."""
    follower = Follower(plan, options or ReplayOptions())
    if follower.switcher.warning:
        note(follower.switcher.warning)
    table = plan.table
    if follower.conditions.down:
        table, traffic = _what_is_left(follower, traffic, note)
    return _follow(follower, prepare_trace(table, plan.traffic_set, traffic, options, note, monitor), monitor)


def replay_plan(plan: Plan, trace: Trace) -> Replay:
    """Run `plan`, whose pairs are the trace's and whose paths may be its own, with no rebalancing."""
    return _follow(Follower(plan, dataclasses.replace(trace.options, rebalance=False)), trace, None)


def replay_function(table: PathTable, trace: Trace, ratios_for: Callable[[Floats], ArrayLike]) -> Replay:
    """Call ``ratios_for(measured rates)`` for each interval in turn. It gives one ratio a path of `table`."""
    if trace.options.estimator or trace.options.down:
        cause = "an estimator" if trace.options.estimator else "a failure"
        raise InputError(f"{cause} needs a plan; a function is given each measured matrix as it is")
    splits = (np.array(ratios_for(seen.copy()), dtype=np.float64) for seen in trace.seen)
    return replay_splits(table, trace, splits)


def replay_splits(table: PathTable, trace: Trace, splits: Iterable[Floats]) -> Replay:
    """Score one split for each interval of `trace`. Ratios that would lose or invent traffic are refused."""
    count, buckets = len(trace.rates), trace.options.buckets
    peaks, moved, stretch = np.zeros(count), np.zeros(count), np.full(count, np.nan)
    total_by_arc, peak_by_arc = np.zeros((2, len(table.network.arcs)))
    arcs, stretches, before = [], _path_stretches(table), None
    for interval, (rates, wanted) in enumerate(zip(trace.rates, splits, strict=True)):
        if wanted is not before:
            _require_split(table, wanted, f"interval {interval}")
        split = wanted if buckets is None else round_to_buckets(table, wanted, buckets)
        by_arc, offered = table.utilisation(split, rates), rates[table.pair_of_path]
        arcs.append(int(by_arc.argmax()))
        peaks[interval] = by_arc[arcs[-1]]
        total_by_arc += by_arc
        np.maximum(peak_by_arc, by_arc, out=peak_by_arc)
        if before is not None and split is not before:
            moved[interval] = np.round(np.maximum(split - before, 0.0), 9) @ offered
        if peaks[interval] > 0:
            stretch[interval] = (split * offered) @ stretches / rates.sum()
        before = split
    return Replay(trace, peaks, tuple(arcs), moved, stretch, total_by_arc / count, peak_by_arc)


def _what_is_left(
    follower: Follower, traffic: Traffic, note: Callable[[str], None]
) -> tuple[PathTable, Traffic]:
    """The paths that survive the failure, and the traffic of the pairs that are still connected."""
    table = follower.failover.surviving(follower.conditions)
    if lost := [table.pairs[pair] for pair in follower.adaptation.routing.cut_off]:
        note(f"left out the pairs that are disconnected: {some([pair.label for pair in lost])}")
    ends = {(pair.source, pair.target) for pair in lost}
    return table, dataclasses.replace(
        traffic, rates=traffic.rates * [pair not in ends for pair in traffic.pairs]
    )


def _follow(follower: Follower, trace: Trace, monitor: Monitor | None) -> Replay:
    plan, count, monitor = follower.plan, len(trace.rates), monitor or Monitor()
    clock = np.arange(count) * _NOMINAL_SECONDS if trace.times is None else trace.times
    regions, reasons, changes, outcomes, ordinary, rebalanced = [], [], [], [], [], []
    cut_off = follower.table.pair_sums(follower.split) == 0

    def splits() -> Iterator[Floats]:
        for interval, estimate in enumerate(_estimates(follower, trace)):
            monitor.step("replaying the trace", interval / count)
            decision = follower.decide(estimate, float(clock[interval]))
            regions.append(decision.region)
            reasons.append(decision.reason)
            changes.extend([interval] * decision.switched)
            outcomes.append(follower.meet(trace.rates[interval]))
            source = follower.adaptation.routing.source
            ordinary.append(
                source == "plan" and decision.region == plan.ordinary_region and decision.weights is None
            )
            rebalanced.extend([interval] * (source == "rebalanced"))
            yield follower.table.normalise(follower.split) if cut_off.any() else follower.split

    scored = replay_splits(follower.table, trace, splits())
    return dataclasses.replace(
        scored,
        regions=tuple(regions),
        reasons=tuple(reasons),
        changes=changes,
        outcomes=tuple(outcomes),
        ordinary=tuple(ordinary),
        rebalanced=rebalanced,
    )


def _estimates(follower: Follower, trace: Trace) -> Iterator[Floats]:
    """What each interval is routed on. An estimator reads counters, which depend on the split in force."""
    if not trace.options.estimator:
        yield from trace.seen
        return
    measured: dict[int, Floats] = {}
    for interval, source in enumerate(trace.options.measured_intervals(len(trace.rates)).tolist()):
        if source == interval:
            measured[interval] = follower.measure(trace.rates[interval])
        yield measured[source]
        if source != interval:
            measured[interval] = follower.measure(trace.rates[interval])
        measured.pop(source - 1, None)


def _require_split(table: PathTable, split: Floats, place: str) -> None:
    if split.shape != (len(table.paths),):
        raise InputError(f"expected one ratio for each of the {len(table.paths)} paths", place=place)
    if faults := split_faults(table, split):
        raise InputError(faults[0], place=place)


def _path_stretches(table: PathTable) -> Floats:
    """Each path's length over its pair's shortest."""
    graph, metric = Graph(table.network), stretch_metric(table.network)
    least, lengths = graph.pair_distances(metric, table.pairs), path_sums(table.paths, metric)
    shortest = least[table.pair_of_path]
    stretches: Floats = np.divide(lengths, shortest, out=np.ones(len(lengths)), where=shortest > 0)
    return stretches
