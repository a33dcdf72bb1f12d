"""What a run recorded, and the figures that follow from it. No clock and no switches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.model import Floats, PathTable, Plan
from splitwood_scenarios.lab import FRAME_BYTES, Sample, TcpResult
from splitwood_scenarios.programmes.programme import static_split
from splitwood_scenarios.wiring import Wiring

WINDOW_SECONDS = 1.0
# On a slower link, the peak of one second would be more the hash's variance than the link's load.
_WINDOW_PACKETS = 2000
_LEAST_WINDOWS_A_RUN = 15
# A hash gives each packet a bucket by chance. Over this many, a ratio is off by 0.6 points as a rule.
SPLIT_PACKETS = 8000
_FEWEST_SPLIT_PACKETS = 2500
_PREDICTION_SECONDS = (5.0, 15.0)
_TINY = 1e-9


class Frame(NamedTuple):
    """The counters at one moment, with the routing that the controller then reported.

    `region` is None for the static split. `settled` says that the controller had its switches in step.
    `down` holds the arcs that are cut, or that the controller still avoids.
    """

    sample: Sample
    region: int | None
    settled: bool
    down: frozenset[int] = frozenset()


class LogEntry(NamedTuple):
    """Something that happened, `time` seconds into a run."""

    time: float
    kind: str
    text: str


class Offer(NamedTuple):
    """The `peak` that the traffic offered at `time` gives under the splits then in force, and its `drift`."""

    time: float
    peak: float
    drift: float | None


@dataclass(eq=False)
class Recording:
    frames: list[Frame] = field(default_factory=list)
    entries: list[LogEntry] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    tcp: TcpResult | None = None

    def keep_last(self, count: int) -> None:
        del self.frames[:-count], self.entries[:-count], self.offers[:-count]

    @property
    def changes(self) -> list[float]:
        return [entry.time for entry in self.entries if entry.kind == "region"]


@dataclass(frozen=True, eq=False)
class Figures:
    """`peaks[i]` is the busiest link's utilisation in the window that ends at `times[i]`.

    `link_peaks`, `link_means` and `link_windows`, in seconds, have one value an arc. `had_cut` says of
    each window whether a link was cut in it. `computed_peak` and `drift` are the highest of the
    offers with no link cut.
    Errors are in units of 1, and None where too little was seen.
    """

    times: Floats
    peaks: Floats
    had_cut: NDArray[np.bool_]
    computed_peak: float | None
    drift: float | None
    link_peaks: Floats
    link_means: Floats
    link_windows: Floats
    sent: int
    received: int
    shed: int
    skipped: int
    split_error: float | None
    load_error: float | None
    backlog_seconds: float

    @property
    def peak(self) -> float:
        return float(self.link_peaks.max())

    @property
    def intact_peak(self) -> float:
        return float(self.peaks[~self.had_cut].max(initial=0.0))

    @property
    def failure_peak(self) -> float | None:
        return float(self.peaks[self.had_cut].max()) if self.had_cut.any() else None

    @property
    def window_text(self) -> str:
        least, most = self.link_windows.min(), self.link_windows.max()
        return f"{least:g} s" + (f" ({most:g} s on the slowest links)" if most > least else "")

    @property
    def lost_otherwise(self) -> int:
        return max(self.sent - self.received - self.shed, 0)


def utilisation(wiring: Wiring, first: Sample, last: Sample) -> Floats:
    """The load offered to each arc between two samples, over its capacity."""
    network = wiring.network
    loads = 8 * (last.offered - first.offered) / (last.time - first.time)
    if network.undirected:
        loads = loads + [0.0 if back is None else loads[back] for back in network.reverse]
    return loads / network.capacities


def windows(frames: Sequence[Frame], seconds: float = WINDOW_SECONDS) -> Iterator[tuple[Sample, Sample]]:
    """Each sample after the run's first second, with the earlier one that is nearest to `seconds` before."""
    times = np.array([frame.sample.time for frame in frames])
    for end, frame in enumerate(frames):
        if times[end] - times[0] >= 0.9 * WINDOW_SECONDS:
            start = int(np.searchsorted(times, times[end] - seconds + 0.1 * WINDOW_SECONDS, side="right")) - 1
            yield frames[max(start, 0)].sample, frame.sample


def link_windows(wiring: Wiring, run_seconds: float) -> Floats:
    """For each arc, the whole seconds over which its peak is taken."""
    holding = np.round(_WINDOW_PACKETS * 8 * FRAME_BYTES / wiring.network.capacities)
    return np.maximum(np.minimum(holding, round(run_seconds / _LEAST_WINDOWS_A_RUN)), WINDOW_SECONDS)


def measure(plan: Plan, wiring: Wiring, recording: Recording) -> Figures:
    """`wiring` holds the scaled network, and `plan` the one in its own units."""
    frames = recording.frames
    first, last = frames[0].sample, frames[-1].sample
    spans = list(windows(frames))
    lengths, loads = link_windows(wiring, last.time - first.time), np.zeros((len(spans), len(first.offered)))
    for seconds in np.unique(lengths).tolist():
        found = np.array([utilisation(wiring, *span) for span in windows(frames, seconds)])
        loads = np.where(lengths == seconds, found, loads)
    # The prediction and the backlog rest on knowing all that was sent, and TCP does not tell.
    stretches = [] if recording.tcp else list(_steady_stretches(plan, wiring, frames))
    totals = (getattr(last, name) - getattr(first, name) for name in ("sent", "received", "shed", "skipped"))
    sent, received, shed, skipped = (round(float(total.sum())) for total in totals)
    times = np.array([end.time for _, end in spans])
    cut_times = np.array([frame.sample.time for frame in frames if frame.down])

    def near_a_cut(time: float) -> bool:
        since = time - cut_times
        return bool(((since > -WINDOW_SECONDS / 2) & (since < lengths.max() + WINDOW_SECONDS / 2)).any())

    # Traffic starts with a step from nothing, which is no part of the scenario.
    offers = [o for o in recording.offers if o.time >= WINDOW_SECONDS and not near_a_cut(first.time + o.time)]
    return Figures(
        times=times - first.time,
        peaks=loads.max(axis=1),
        had_cut=np.array([near_a_cut(time) for time in times]),
        computed_peak=max((offer.peak for offer in offers), default=None),
        drift=max((offer.drift for offer in offers if offer.drift is not None), default=None),
        link_peaks=loads.max(axis=0),
        link_means=utilisation(wiring, first, frames[-2].sample),
        link_windows=lengths,
        sent=sent,
        received=received,
        shed=shed,
        skipped=skipped,
        split_error=_split_error(wiring, stretches),
        load_error=_load_error(wiring, stretches),
        backlog_seconds=0.0 if recording.tcp else _longest_backlog(frames),
    )


class _Stretch(NamedTuple):
    """Two samples, and the packets that the plan puts on each arc and each hop between them."""

    first: Sample
    last: Sample
    arcs: Floats
    hops: Floats


def _steady_stretches(plan: Plan, wiring: Wiring, frames: Sequence[Frame]) -> Iterator[_Stretch]:
    """The steps between samples in which it is certain which split was in force.

    The controller's reports and the switches' flow counters both lag, so the neighbours must agree too.
    """
    table = plan.table
    hop_arcs, hop_pairs = ([hop[part] for hop in wiring.hops] for part in (1, 0))
    scale = wiring.network.capacities[0] / plan.network.capacities[0]
    for index in range(1, len(frames) - 2):
        around, frame = frames[index - 1 : index + 3], frames[index]
        if any(
            not other.settled or (other.region, other.down) != (frame.region, frame.down) for other in around
        ):
            continue
        first, last = frame.sample, frames[index + 1].sample
        packets = last.sent - first.sent
        rates = packets * 8 * FRAME_BYTES / (last.time - first.time) / scale
        split = _planned_split(plan, frame.region, rates)
        if frame.down and plan.protection:
            # Backup paths have no counters of their own.
            continue
        if frame.down:
            split = split * [frame.down.isdisjoint(path) for path in table.paths]
            if (table.pair_sums(split) < 1 / plan.buckets)[packets > 0].any():
                continue
            split = table.normalise(split)
        flows = split * packets[table.pair_of_path]
        planned = table.shares(split) * packets - _never_arriving(table, wiring, flows, first, last)
        yield _Stretch(first, last, planned.sum(axis=1), planned[hop_arcs, hop_pairs])


def _planned_split(plan: Plan, region: int | None, rates: Floats) -> Floats:
    if region is None:
        return static_split(plan)
    return (
        plan.split_at(rates) if plan.blend else plan.regions[region].split_at(plan.table, plan.clamp(rates))
    )


def _split_error(wiring: Wiring, stretches: Sequence[_Stretch]) -> float | None:
    """The largest gap between a planned and a counted ratio, each over `SPLIT_PACKETS` at its fork."""
    forks = np.array([hop.fork for hop in wiring.hops], dtype=np.intp)
    parting = np.bincount(forks)[forks] > 1
    counted, planned = np.zeros(len(forks)), np.zeros(len(forks))

    def gaps(fewest: int) -> tuple[list[float], NDArray[np.bool_]]:
        counts, plans = np.bincount(forks, counted)[forks], np.bincount(forks, planned)[forks]
        full = parting & (counts >= fewest) & (plans > 0)
        return np.abs(counted[full] / counts[full] - planned[full] / plans[full]).tolist(), ~full

    errors: list[float] = []
    # On an undirected network the plan's shares merge the two directions of a link.
    for stretch in () if wiring.network.undirected else stretches:
        counted += stretch.last.hopped - stretch.first.hopped
        planned += stretch.hops
        found, unfinished = gaps(SPLIT_PACKETS)
        errors += found
        counted *= unfinished
        planned *= unfinished
    return max(errors or gaps(_FEWEST_SPLIT_PACKETS)[0], default=None)


def _load_error(wiring: Wiring, stretches: Sequence[_Stretch]) -> float | None:
    """The largest gap between a link's measured and predicted utilisation.

    Each is taken over the time in which the slowest link holds `SPLIT_PACKETS`, within limits.
    """
    span = np.clip(SPLIT_PACKETS * 8 * FRAME_BYTES / wiring.network.capacities.min(), *_PREDICTION_SECONDS)
    errors, excess, seconds = [], np.zeros(len(wiring.network.arcs)), 0.0
    for first, last, planned, _ in stretches:
        excess += utilisation(wiring, first, last) * (last.time - first.time)
        excess -= planned * 8 * FRAME_BYTES / wiring.network.capacities
        seconds += last.time - first.time
        if seconds >= span:
            errors.append(float(np.abs(excess).max() / seconds))
            excess, seconds = np.zeros(len(excess)), 0.0
    return max(errors, default=None)


def _longest_backlog(frames: Sequence[Frame]) -> float:
    """The most traffic, in seconds of the busiest sending, that was queued at once and arrived later."""
    samples = [frame.sample for frame in frames]
    away = np.array([sample.sent.sum() - sample.received.sum() - sample.shed.sum() for sample in samples])
    queued = away - np.minimum.accumulate(away[::-1])[::-1]
    fastest = max(
        (last.sent - first.sent).sum() / (last.time - first.time) for first, last in windows(frames)
    )
    return float(queued.max() / fastest) if fastest else 0.0


def _never_arriving(table: PathTable, wiring: Wiring, flows: Floats, first: Sample, last: Sample) -> Floats:
    """Arcs by pairs: of each path's `flows`, the packets meant for an arc that a link before it dropped."""
    missing = np.zeros((len(first.shed), len(table.pairs)))
    if not (last.shed - first.shed).any():
        return missing
    dropped = _parts_dropped(wiring, first, last)
    for path, flow, pair in zip(table.paths, flows.tolist(), table.pair_of_path.tolist(), strict=True):
        left = flow
        for arc in path:
            missing[arc, pair] += flow - left
            left *= 1 - dropped[arc, pair]
    return missing


def _parts_dropped(wiring: Wiring, first: Sample, last: Sample) -> Floats:
    """Arcs by pairs, short of each pair's target. No arc is said to drop more than its meter counted.

    A meter drops whatever arrives while it has no tokens, so it treats pairs far from alike: of two on one
    link, 92% and 42% may get through. It counts only its total, so each pair's part is what the pair brought
    to the link's far end and did not take further.
    """
    network, index = wiring.network, wiring.network.node_index
    sources, targets = np.array([(index[arc.source], index[arc.target]) for arc in network.arcs]).T
    counted = np.zeros((len(network.arcs), len(wiring.pairs)))
    counted[[hop.arc for hop in wiring.hops], [hop.pair for hop in wiring.hops]] = last.hopped - first.hopped
    metered = (last.shed - first.shed) * FRAME_BYTES / np.maximum(last.offered - first.offered, 1.0)
    if_alike = counted * metered[:, None]
    lost, expected = np.zeros((2, len(network.nodes), len(wiring.pairs)))
    np.add.at(lost, targets, counted)
    np.subtract.at(lost, sources, counted)
    lost[[index[pair.target] for pair in wiring.pairs], np.arange(len(wiring.pairs))] = 0.0
    # Where a pair comes in over two full links, each takes its share of the blame.
    np.add.at(expected, targets, if_alike)
    drops = if_alike * (lost.clip(min=0.0) / np.maximum(expected, _TINY))[targets]
    drops *= np.minimum(1.0, if_alike.sum(axis=1) / np.maximum(drops.sum(axis=1), _TINY))[:, None]
    parts: Floats = np.minimum(drops / np.maximum(counted, _TINY), 1.0)
    return parts
