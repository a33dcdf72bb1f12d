"""Measured or generated traffic, compressed in time, and flash crowds on top of it."""

import time
from collections.abc import Callable

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Plan, Traffic, format_rate
from splitwood_scenarios.programmes.programme import Moment, Programme, swell
from splitwood_scenarios.programmes.surges import best_surge

DAY_SECONDS = 86400
_INTERVALS_WITHOUT_TIMES = 288
# A crowd takes most of its share of the day, so that it rises no faster than the controller can follow.
_CROWD_SHARE = 0.75
_SECONDS_A_CROWD = 8.0
_MOMENTS = 600


def intervals_a_day(traffic: Traffic) -> int:
    if traffic.times is None or len(traffic.times) < 2:
        return _INTERVALS_WITHOUT_TIMES
    return max(round(DAY_SECONDS / max(float(np.median(np.diff(traffic.times))), 1.0)), 2)


def trace_programme(
    plan: Plan, traffic: Traffic, start: int, count: int, duration: float, note: Callable[[str], None]
) -> Programme:
    total = len(traffic.rates)
    if start >= total:
        raise InputError(f"the traffic has only {total:,} intervals", place="traffic.start")
    rates = traffic.for_pairs(plan.pairs)[start : start + count]
    if not rates.any():
        raise InputError("none of the plan's pairs has traffic in the intervals to play")
    if len(rates) < total:
        note(f"playing intervals {start + 1:,} to {start + len(rates):,} of {total:,}")
    captions = [f"Interval {row + 1:,} of {total:,}" for row in range(start, start + len(rates))]
    if traffic.times is not None:
        captions = [
            time.strftime("%A %H:00", time.gmtime(stamp)) for stamp in traffic.times[start : start + count]
        ]
    times = np.linspace(0, duration, len(rates)).tolist()
    return Programme(list(map(Moment, times, rates, captions)), duration)


def with_flash_crowds(plan: Plan, day: Programme, count: int) -> Programme:
    count = min(count, len(plan.pairs), max(int(day.duration / _SECONDS_A_CROWD), 1))
    if not count:
        return day
    slot, left = day.duration / count, list(range(len(plan.pairs)))
    moments = []
    for turn in range(count):
        times = np.linspace(turn * slot, (turn + 1) * slot, _MOMENTS // count)
        width = min(max(slot * _CROWD_SHARE, _SECONDS_A_CROWD), slot)
        shares = (times - times.mean()) / width + 0.5
        during = [day.rates_at(at) for at, share in zip(times, shares, strict=True) if swell(share) > 0.9]
        usual = np.mean(during, axis=0)
        pair, _, crowded, _ = best_surge(plan, usual, left)
        extra = crowded - usual
        left.remove(pair)
        crowd = f": a flash crowd adds {format_rate(extra[pair])} to {plan.pairs[pair].label}"
        for at, share in zip(times.tolist(), shares, strict=True):
            caption = day.caption_at(at) + (crowd if swell(share) else "")
            moments.append(Moment(at, day.rates_at(at) + swell(share) * extra, caption))
    return Programme(moments, day.duration)
