"""Traffic that shows the plan at work: the worst cases of the static split."""

import itertools
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.evaluate.verify.worst import worst_cases
from splitwood.model import Floats, Plan
from splitwood_scenarios.programmes.programme import (
    RISE_SHARE,
    Moment,
    Programme,
    static_peak,
    static_split,
    swell,
)

_CANDIDATES = 40
_LEVELS = np.linspace(1.0, 0.05, 96)
# The controller's estimate is off by about this much, so it may settle in a neighbouring region.
_ESTIMATE_ERRORS = (0.98, 1.0, 1.02)
_WAY_UP = [swell(share) for share in np.linspace(0, RISE_SHARE, 24)]
# On the way up the split is a poll out of date, which may take a link this far above the ceiling.
_PASSING_EXCESS = 0.08
_CALM = 0.4
_HALF_FULL = 0.5
# A surge set's base is a high percentile of each pair, and pairs do not all reach theirs together.
_BUSY = 0.9
# A shorter peak rises faster than the controller can follow.
_SECONDS_A_PEAK = 12.0
_MOMENTS_A_PEAK = 40


class WorstMatrix(NamedTuple):
    """`rates` is `level` times the matrix that is worst for `arc`, and loads it to `static`."""

    rates: Floats
    level: float
    arc: int
    static: float


def find_peaks(plan: Plan, count: int, ceiling: float) -> list[WorstMatrix]:
    """Up to `count` different peaks, by their harm to the static split; but the first changes region.

    Each is a link's worst matrix, turned down until the tree keeps every link within `ceiling`.
    """
    peaks = []
    for case in worst_cases(plan.table, plan.traffic_set, static_split(plan))[:_CANDIDATES]:
        if case.utilisation > 0:
            level = fitting_level(plan, case.rates, ceiling)
            peaks.append(
                WorstMatrix(level * case.rates, level, case.arc, static_peak(plan, level * case.rates))
            )
    if not peaks:
        raise InputError("the plan's traffic set holds no traffic to play")
    chosen: list[WorstMatrix] = []
    for peak in sorted(peaks, key=lambda peak: -peak.static):
        if all(np.abs(peak.rates - other.rates).sum() > 0.2 * peak.rates.sum() for other in chosen):
            chosen.append(peak)
    idle = plan.region_of(np.zeros(len(plan.pairs)))
    opening = next((index for index, peak in enumerate(chosen) if plan.region_of(peak.rates) != idle), 0)
    return [chosen.pop(opening), *chosen][:count]


def fitting_level(plan: Plan, worst: Floats, ceiling: float) -> float:
    """The largest share of `worst` that the tree carries within `ceiling`.

    On the way up, where the split is always a little out of date, a link may briefly go above that.
    """
    table = plan.table

    def peak(rates: Floats, seen: Floats) -> float:
        return float(table.utilisation(plan.installed_at(seen), rates).max())

    def fits(top: Floats) -> bool:
        return all(peak(top, top * error) <= ceiling for error in _ESTIMATE_ERRORS) and all(
            peak(now * top, before * top) <= ceiling + _PASSING_EXCESS
            for before, now in itertools.pairwise(_WAY_UP)
        )

    return next((float(level) for level in _LEVELS if fits(level * worst)), float(_LEVELS[-1]))


def worst_case_programme(plan: Plan, count: int, ceiling: float, duration: float) -> Programme:
    """Calm traffic that swells to each peak in turn. A short run gets fewer peaks, not only faster ones."""
    count = min(count, max(int(duration / _SECONDS_A_PEAK), 1))
    peaks = find_peaks(plan, count, ceiling)
    calm = _CALM * np.mean([peak.rates for peak in peaks], axis=0)
    calm = np.maximum(calm, plan.traffic_set.lower or 0.0)
    moments = []
    for turn in range(count):
        peak = peaks[turn % len(peaks)]
        for step, share in enumerate(np.linspace(0, 1, _MOMENTS_A_PEAK)):
            rates = calm + swell(share) * (peak.rates - calm)
            moments.append(
                Moment((turn + share) * duration / count, rates, "" if step else _caption(plan, peak))
            )
    return Programme(moments, duration)


def busy_hour_programme(plan: Plan, duration: float) -> Programme:
    rates = (
        _BUSY * plan.ordinary_rates if plan.traffic_set.surge else find_peaks(plan, 1, _HALF_FULL)[0].rates
    )
    return Programme([Moment(0.0, rates, "Every pair sends steadily, as in a busy hour")], duration)


def _caption(plan: Plan, peak: WorstMatrix) -> str:
    link = plan.network.arcs[peak.arc].label
    return (
        f"Traffic rises to {peak.level:.0%} of the worst case for link {link}, "
        f"which the static split loads to {peak.static:.0%}"
    )
