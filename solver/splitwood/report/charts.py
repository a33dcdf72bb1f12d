"""What each line chart shows, and the chart as numbers for the template.

Positions are percentages of the plot, from its top left.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from splitwood.evaluate.drill import Drill
from splitwood.evaluate.replay import Replay
from splitwood.export import time_text
from splitwood.model import Floats, Plan

_POINTS = 340
_HOUR = 3600
_HOUR_STEPS = (1, 3, 6, 12, 24, 48, 168, 336, 720, 2190, 8760)
_TIME_STEPS = (1, 10, 60, 300, 900, *(hours * _HOUR for hours in _HOUR_STEPS))


class Series(NamedTuple):
    """`kind` picks the colour."""

    label: str
    kind: str
    values: Floats


class Mark(NamedTuple):
    at: float
    text: str


class Line(NamedTuple):
    label: str
    kind: str
    points: str


@dataclass(frozen=True)
class Chart:
    """`strips` mark events below the plot."""

    description: str
    lines: list[Line]
    across: list[Mark]
    up: list[Mark]
    capacity: float | None
    strips: list[tuple[str, str, list[float]]] = field(default_factory=list)


class Scale:
    """A vertical axis with round steps."""

    def __init__(self, low: float, high: float) -> None:
        span = max(high - low, 0.02 * high, 1e-9)
        unit = 10 ** math.floor(math.log10(span / 5))
        self._step: float = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 5.001 >= span)
        self._first: int = math.floor(low / self._step + 1e-6)
        self._count: int = max(math.ceil(high / self._step - 1e-6) - self._first, 1)

    def at(self, value: float) -> float:
        return round(100 * (1 - (value / self._step - self._first) / self._count), 2)

    def marks(self) -> list[Mark]:
        values = [(self._first + step) * self._step for step in range(self._count + 1)]
        return [Mark(self.at(value), f"{100 * value:.6g}%") for value in values]

    def capacity(self) -> float | None:
        return self.at(1.0) if 0 <= self.at(1.0) <= 100 else None

    def line(self, label: str, kind: str, across: Floats, values: Floats) -> Line:
        points = zip(across.tolist(), values.tolist(), strict=True)
        return Line(label, kind, " ".join(f"{x:.2f},{self.at(y):g}" for x, y in points))


def replay_series(ours: Replay, rival: Replay | None = None) -> list[Series]:
    """The fullest link in each interval."""
    rivals = [Series("ECMP", "rival", rival.utilisation)] if rival else []
    return [
        Series("This plan", "ours", ours.utilisation),
        *rivals,
        Series("Optimum", "best", ours.trace.optimum),
    ]


def drill_series(
    rows: Sequence[Mapping[str, Any]], live_bound: float | None
) -> tuple[list[int], list[Series]]:
    """The speeds in a drill's records, slowest first, and the highest peak at each."""
    speeds = sorted({row["steps"] for row in rows}, reverse=True)
    peaks = {(row["kind"], row["steps"]): row["installed_peak"] for row in rows}
    surges = (("rise", "A surge rises", "ours"), ("jump", "It jumps to another pair", "rival"))
    series = [
        Series(label, kind, np.array([peaks[surge, steps] for steps in speeds]))
        for surge, label, kind in surges
        if (surge, speeds[0]) in peaks
    ]
    static = max(row["static_installed_peak"] or 0.0 for row in rows)
    for label, kind, level in (("Static split", "static", static), ("Live bound", "best", live_bound)):
        if level:
            series.append(Series(label, kind, np.full(len(speeds), level)))
    return speeds, series


def growth_chart(plan: Plan) -> Chart | None:
    """The bound against the number of regions, on a logarithmic axis."""
    grown = [(count, bound) for count, bound in plan.growth if count >= 1 and 0 <= bound < math.inf]
    if len(grown) < 2:
        grown = [(1, plan.static.bound), (len(plan.regions), plan.bound)] if plan.static else []
    most = max((count for count, _ in grown), default=1)
    if most < 2:
        return None
    counts, bounds = np.array(grown, dtype=np.float64).T
    scale = Scale(min(1.0, bounds.min()) if bounds.min() > 0.8 else 0.0, bounds.max())
    across = 100 * np.log2(counts) / math.log2(most)
    line = scale.line("Bound", "ours", np.repeat(across, 2)[1:], np.repeat(bounds, 2)[:-1])
    powers = range(0, most.bit_length(), 1 + most.bit_length() // 8)
    marks = [Mark(100 * power / math.log2(most), f"{2**power:,}") for power in powers]
    marks = [*(mark for mark in marks if mark.at < 90), Mark(100.0, f"{most:,}")]
    description = (
        f"With exact ratios and the traffic known, the bound goes from {bounds[0]:.1%} "
        f"with {counts[0]:.0f} region to {bounds[-1]:.1%} with {counts[-1]:,.0f}."
    )
    return Chart(description, [line], marks, scale.marks(), scale.capacity())


def replay_chart(ours: Replay, rival: Replay | None) -> Chart:
    """The fullest link over time. A point for several intervals shows their highest, to lose no peak."""
    count, times = len(ours.utilisation), ours.trace.times
    # The plan's line is drawn last, over the others.
    own, *others = replay_series(ours, rival)
    series = [*others, own]
    starts = np.arange(0, count, math.ceil(count / _POINTS))
    peaks = [np.maximum.reduceat(values, starts) for _, _, values in series]
    scale = Scale(0.0, max(float(values.max()) for values in peaks))
    edges = 100 * np.append(starts, count) / count
    # A short trace is drawn as steps, since each interval has one value.
    stepped = count <= _POINTS // 4
    across = np.repeat(edges, 2)[1:-1] if stepped else (edges[:-1] + edges[1:]) / 2
    lines = [
        scale.line(label, kind, across, np.repeat(values, 1 + stepped))
        for (label, kind, _), values in zip(series, peaks, strict=True)
    ]
    events = (
        ("Changes of split", "ours", np.array(ours.changes), 0.0),
        ("Outside the traffic covered", "alarm", np.flatnonzero(ours.trace.outside), 0.5),
    )
    strips = [
        (f"{label}: {len(found):,}", kind, np.unique(np.round(100 * (found + shift) / count, 1)).tolist())
        for label, kind, found, shift in events
    ]
    description = f"The chart shows the fullest link in {count:,} interval{'s' * (count > 1)}"
    description += ", each point being the highest of several." if len(starts) < count else "."
    return Chart(description, lines, _time_marks(times, count), scale.marks(), scale.capacity(), strips)


def drill_chart(drill: Drill) -> Chart:
    """The highest peak against the speed of the surge, on a logarithmic axis with the slowest first."""
    speeds, series = drill_series(drill.records(), drill.live_bound)
    across = 100 * (1 - np.log(speeds) / (math.log(speeds[0]) or 1.0))
    peaks = np.array([values for *_, values in series])
    scale = Scale(min(1.0, peaks.min()), peaks.max())
    lines = [scale.line(label, kind, across, values) for label, kind, values in reversed(series)]
    marks = [Mark(at, str(steps)) for at, steps in zip(across.tolist(), speeds, strict=True)]
    return Chart(
        "The fullest link against the speed of a surge.", lines, marks, scale.marks(), scale.capacity()
    )


def _time_marks(times: Floats | None, count: int) -> list[Mark]:
    span = 0.0 if times is None else float(times[-1] - times[0])
    step = next((step for step in _TIME_STEPS if 7 * step >= span), None)
    if times is None or span <= 0 or step is None:
        return [Mark(100 * (at + 0.5) / count, f"{at:,}") for at in range(0, count, math.ceil(count / 6))]
    style = "%H:%M:%S" if step < 60 else "%H:%M" if step < 24 * _HOUR else "%d %b"
    marks: list[Mark] = []
    for moment in np.arange(math.ceil(times[0] / step) * step, times[-1] + 1, step).tolist():
        at = 100 * float(np.interp(moment, times, np.arange(count))) / count
        # Gaps in the trace take no room, and would pile their labels up.
        if at < 96 and (not marks or at - marks[-1].at > 8):
            marks.append(Mark(at, time_text(moment, "%b %Y" if step > 720 * _HOUR else style)))
    return marks
