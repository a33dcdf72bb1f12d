"""Rates from byte counters, which may reset, wrap, glitch, or be refreshed only now and then."""

import math
import statistics
from collections import deque
from typing import NamedTuple

# Seconds between the extra readings that find the moments of a refresh.
CLOSE_LOOK = 0.1
_LONGEST_PERIOD = 3.0
# A counter that advances by fewer bytes may only be waiting for its next packet.
_LEAST_STEP = 10 * 1500


class Reading(NamedTuple):
    """`age` is by the switch's clock. `time` is by ours, and NaN if the reply came too late to time it."""

    total: int
    age: float | None
    time: float

    def seconds_since(self, earlier: "Reading") -> float:
        """By the switch's clock, unless it has none, or one of whole seconds that ours can refine."""
        ours = self.time - earlier.time
        if self.age is None or earlier.age is None or self.age == earlier.age:
            return ours
        theirs = self.age - earlier.age
        coarse = self.age % 1 == 0 and earlier.age % 1 == 0
        return ours if coarse and theirs > 0 and not abs(theirs - ours) >= 1 else theirs


class ByteCounter:
    """One byte counter, whose rate is taken over at least `window` seconds, with no false spike.

    A reading that cannot be compared with the last gives no rate, and is the start of the next one.
    """

    __slots__ = ("_peak", "_readings", "_window", "measured_at", "rate")

    def __init__(self, window: float) -> None:
        self.rate, self.measured_at = math.nan, -math.inf
        self._window = 0.95 * window
        self._readings: deque[Reading] = deque(maxlen=64)
        self._peak: int | None = None

    def restart(self) -> None:
        """The port flapped, or the switch was away."""
        self._readings.clear()

    def read(self, count: int | None, age: float | None, now: float, prompt: bool, ceiling: float) -> None:
        """Take a reading. A rate above `ceiling`, in bit/s, is taken for a glitch."""
        if count is None or (age is None and not prompt):
            return
        readings, reading = self._readings, Reading(count, age, now if prompt else math.nan)
        if readings and not self._follows(readings[-1], reading):
            readings.clear()
        while len(readings) > 1 and reading.seconds_since(readings[1]) >= self._window:
            readings.popleft()
        if readings and (seconds := reading.seconds_since(readings[0])) >= self._window:
            rate = 8 * (count - readings[0].total) / seconds
            if rate <= ceiling:
                self.rate, self.measured_at = rate, now
            else:
                readings.clear()
        readings.append(reading)

    def rate_since(self, time: float) -> float:
        """The rate in bit/s if it was measured at or after `time`, else NaN."""
        return self.rate if self.measured_at >= time else math.nan

    def _follows(self, last: Reading, reading: Reading) -> bool:
        if reading.total < last.total:
            # A reset or a wrap, or a false reading after which the old count will be back.
            self._peak = last.total
            return False
        came_back = self._peak is not None and reading.total >= self._peak
        if reading.total > last.total:
            self._peak = None
        return not came_back and reading.seconds_since(last) >= 0


class PortCounter(ByteCounter):
    """A driver may refresh it only now and then, although the switch reports it as current.

    Once it has stood still and jumped at a steady `period`, its rate is its last jump over that.
    """

    __slots__ = ("_changed_at", "_gaps", "_is_timed", "_jump", "_read_at", "_step", "_total", "_wary_until")

    def __init__(self, window: float) -> None:
        super().__init__(window)
        self._jump = math.nan
        self._gaps: deque[float] = deque(maxlen=16)
        self._total, self._step, self._is_timed = math.inf, 0.0, False
        self._read_at = self._changed_at = self._wary_until = -math.inf

    @property
    def period(self) -> float | None:
        return statistics.fmean(self._gaps) if len(self._gaps) > 1 else None

    @property
    def needs_close_look(self) -> bool:
        return len(self._gaps) > 1 or self._read_at < self._wary_until

    def rate_since(self, time: float) -> float:
        rate = super().rate_since(time)
        return self._jump if self.period and not math.isnan(rate) else rate

    def watch(self, total: int, now: float) -> None:
        step, gap = total - self._total, now - self._changed_at
        is_timed = now - self._read_at < 2 * CLOSE_LOOK
        self._total, self._read_at = total, now
        if not step:
            if self._step >= _LEAST_STEP and CLOSE_LOOK / 2 < gap < _LONGEST_PERIOD:
                self._wary_until = now + _LONGEST_PERIOD
            if gap > (self.period or 0.0) + 2 * CLOSE_LOOK:
                self._jump = 0.0
            return
        if gap < 2 * CLOSE_LOOK:
            self._gaps.clear()
        elif is_timed and self._is_timed and min(step, self._step) >= _LEAST_STEP and gap < _LONGEST_PERIOD:
            self._learn(gap)
        if period := self.period:
            periods = 1 if is_timed else max(round(min(gap, 1e6) / period), 1)
            self._jump = 8 * step / periods / period if step > 0 else math.nan
        self._step, self._changed_at, self._is_timed = step, now, is_timed

    def _learn(self, gap: float) -> None:
        """A gap that does not fit shows bursts, or once the period is known, a pause in the traffic."""
        if not self._gaps or abs(gap - statistics.fmean(self._gaps)) < 2 * CLOSE_LOOK:
            self._gaps.append(gap)
        elif len(self._gaps) == 1:
            self._gaps[0] = gap
