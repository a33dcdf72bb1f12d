"""Running a routing over a trace, interval by interval, beside the best routing of each interval."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.graph.shortest import ArcGraph
from splitwood.model import Floats, Pair, PathTable, Plan, Traffic, TrafficSet, round_to_buckets
from splitwood.programs.optimum import optimal_utilisation
from splitwood.switching import Switcher, SwitchingOptions

# What the hold-down takes an interval to last when the trace has no time stamps.
_NOMINAL_SECONDS = 300.0
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ReplayOptions:
    """Each interval is routed on the matrix measured `delay` intervals earlier; the first ones, on the
    first matrix. Each measured rate has a log-normal error with the relative deviation `noise`.
    `buckets` rounds every split as a switch would.
    """

    delay: int = 1
    noise: float = 0.0
    seed: int = 0
    buckets: int | None = None
    switching: SwitchingOptions = dataclasses.field(default_factory=SwitchingOptions)

    def __post_init__(self) -> None:
        if self.delay < 0:
            raise InputError(f"the delay must be zero or more intervals, not {self.delay}")
        if not 0 <= self.noise <= 10:
            raise InputError(
                f"the noise is a share of the rate from 0 to 10 (0.05 is 5%), not {self.noise:g}"
            )
        if self.seed < 0:
            raise InputError(f"the seed must be zero or more, not {self.seed}")
        if self.buckets is not None and self.buckets < 1:
            raise InputError(f"there must be at least 1 bucket, not {self.buckets}")

    def describe(self) -> str:
        bases = {0: "its own measurement", 1: "the previous interval's measurement"}
        basis = bases.get(self.delay, f"the measurement {self.delay} intervals earlier")
        return f"each routed on {basis}" + (f", with {100 * self.noise:g}% noise" if self.noise else "")


@dataclass(frozen=True, eq=False)
class Trace:
    """Traffic made ready to judge routings on: one row an interval, one column a pair.

    `seen` is what was measured when each interval was routed. `optimum` is each interval's least
    peak utilisation, and `outside` says whether it lies outside the traffic set.
    """

    rates: Floats
    seen: Floats
    times: Floats | None
    optimum: Floats
    outside: NDArray[np.bool_]
    options: ReplayOptions


@dataclass(frozen=True, eq=False)
class Replay:
    """What a routing did in each interval of `trace`.

    `utilisation` is that of the fullest arc, `arcs`. `moved` is the rate that changed path, and
    `stretch` the traffic's mean path length over the shortest. Only a plan has `regions` (None is its
    static split) and `reasons`. `mean_by_arc` and `peak_by_arc` are each arc's own utilisation.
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

    @property
    def ratio(self) -> Floats:
        """Utilisation over the optimum; not a number where an interval has no traffic."""
        return self.utilisation / np.where(self.trace.optimum > 0, self.trace.optimum, np.nan)

    @property
    def changes(self) -> list[int]:
        """The intervals that begin with a change of region."""
        return [i for i in range(1, len(self.regions)) if self.regions[i] != self.regions[i - 1]]

    def summary(self) -> dict[str, float]:
        """The figures that ``replay --json`` prints."""
        busy = self.trace.optimum > 0
        ratio, totals = self.ratio[busy], self.trace.rates.sum(axis=1)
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
            "intervals": len(totals),
            "idle_intervals": int((~busy).sum()),
        }


def replay(
    plan: Plan,
    traffic: Traffic,
    options: ReplayOptions | None = None,
    note: Callable[[str], None] = lambda text: None,
) -> Replay:
    """Run `plan` over `traffic` with the controller's switching policy."""
    return replay_plan(plan, prepare_trace(plan.table, plan.traffic_set, traffic, options, note))


def prepare_trace(
    table: PathTable,
    traffic_set: TrafficSet,
    traffic: Traffic,
    options: ReplayOptions | None = None,
    note: Callable[[str], None] = lambda text: None,
) -> Trace:
    """`traffic` for the pairs of `table`, with the optimum on its paths."""
    options = options or ReplayOptions()
    rates = rates_for(table.pairs, traffic, note)
    optimum = optimal_utilisation(table, rates)
    if idle := int((optimum <= 0).sum()):
        note(f"{idle} of {len(rates)} intervals carry no traffic, and are left out of the ratios")
    inside = traffic_set.within_limits(rates)
    if traffic_set.routable:
        inside &= optimum <= 1 + _TOLERANCE
    return Trace(rates, _measure(rates, options), traffic.times, optimum, ~inside, options)


def rates_for(pairs: Sequence[Pair], traffic: Traffic, note: Callable[[str], None]) -> Floats:
    """The rates of `pairs`, with a note on each kind of pair that only one side has."""
    rates = traffic.for_pairs(pairs)
    if not rates.any():
        raise InputError(f"there is no traffic for any routed pair, such as {pairs[0].label}")
    routed, measured = {(pair.source, pair.target) for pair in pairs}, set(traffic.pairs)
    volumes = dict(zip(traffic.pairs, traffic.rates.sum(axis=0).tolist(), strict=True))
    if unrouted := [ends for ends in traffic.pairs if ends not in routed and volumes[ends] > 0]:
        share = sum(volumes[ends] for ends in unrouted) / sum(volumes.values())
        note(f"left out {share:.2%} of the traffic, which has no paths here: {_some_pairs(unrouted)}")
    if unmeasured := sorted(routed - measured):
        note(f"took as zero what the traffic lacks: {_some_pairs(unmeasured)}")
    return rates


def replay_plan(plan: Plan, trace: Trace) -> Replay:
    """Run `plan`, whose pairs are the trace's and whose paths may be its own."""
    switcher = Switcher(plan, trace.options.switching)
    clock = np.arange(len(trace.seen)) * _NOMINAL_SECONDS if trace.times is None else trace.times
    regions: list[int | None] = []
    reasons: list[str] = []

    def decide(seen: Floats, now: float) -> Floats:
        decision = switcher.decide(seen, now)
        regions.append(decision.region)
        reasons.append(decision.reason)
        return decision.split

    scored = replay_splits(plan.table, trace, map(decide, trace.seen, clock.tolist()))
    return dataclasses.replace(scored, regions=tuple(regions), reasons=tuple(reasons))


def replay_splits(table: PathTable, trace: Trace, splits: Iterable[Floats]) -> Replay:
    """Score one split for each interval of `trace`."""
    count, buckets = len(trace.rates), trace.options.buckets
    peaks, moved, stretch = np.zeros(count), np.zeros(count), np.full(count, np.nan)
    total_by_arc, peak_by_arc = np.zeros((2, len(table.network.arcs)))
    arcs, stretches, before = [], _path_stretches(table), None
    for interval, (rates, wanted) in enumerate(zip(trace.rates, splits, strict=True)):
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


def _measure(rates: Floats, options: ReplayOptions) -> Floats:
    measured = rates
    if options.noise:
        spread = math.sqrt(math.log1p(options.noise**2))
        measured = rates * np.random.default_rng(options.seed).lognormal(
            -(spread**2) / 2, spread, rates.shape
        )
    return measured[np.maximum(np.arange(len(rates)) - min(options.delay, len(rates)), 0)]


def _path_stretches(table: PathTable) -> Floats:
    """Each path's length over its pair's shortest: by delay if every link has one, else by IGP weight."""
    delays = [arc.delay for arc in table.network.arcs if arc.delay is not None]
    graph = ArcGraph(table.network, delays if len(delays) == len(table.network.arcs) else None)
    least = np.array([graph.length(graph.shortest(pair.source, pair.target) or ()) for pair in table.pairs])
    lengths = np.array([graph.length(path) for path in table.paths], dtype=np.float64)
    shortest = least[table.pair_of_path]
    stretches: Floats = np.divide(lengths, shortest, out=np.ones(len(lengths)), where=shortest > 0)
    return stretches


def _some_pairs(pairs: Sequence[tuple[str, str]]) -> str:
    named = ", ".join(f"{source}->{target}" for source, target in pairs[:3])
    return named if len(pairs) <= 3 else f"{named} and {len(pairs) - 3} more pairs"
