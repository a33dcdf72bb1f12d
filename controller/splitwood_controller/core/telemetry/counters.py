"""Rates from byte counters, with no false spike whatever the counter does."""

import math
from collections import deque
from typing import NamedTuple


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


class Counter:
    """One byte counter, whose rate is taken over at least `window` seconds.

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
