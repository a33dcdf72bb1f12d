"""Rates from byte counters, with no false spike whatever the counter does."""

import math
from collections import deque


class Counter:
    """One byte counter. Its rate is taken over at least `window` seconds, once it has been read so long.

    A reading that cannot be trusted gives no rate, and becomes the start of the next one.
    """

    __slots__ = ("_peak", "_readings", "_window", "measured_at", "rate")

    def __init__(self, window: float = 0.0) -> None:
        self.rate, self.measured_at = math.nan, -math.inf
        self._window = window
        self._readings: deque[tuple[int, float | None, float]] = deque()
        self._peak: int | None = None

    def restart(self) -> None:
        """The next reading cannot be compared with the last: the port flapped, or the switch was away."""
        self._readings.clear()

    def read(self, count: int | None, age: float | None, now: float, prompt: bool, ceiling: float) -> None:
        """Take a reading. `age` is the switch's own clock; without it, ours times a `prompt` reply.

        A rate above `ceiling`, in bit/s, is taken for a glitch.
        """
        if count is None or (age is None and not prompt):
            return
        readings, reading = self._readings, (count, age, now)
        if readings:
            step = _elapsed(readings[-1], reading)
            if step == 0:
                return
            if count < readings[-1][0]:
                # A reset or a wrap, or one false reading after which the old count will be back.
                self._peak = readings[-1][0]
                readings.clear()
            elif step < 0 or (self._peak is not None and count >= self._peak > readings[-1][0]):
                self._peak = None
                readings.clear()
            elif count > readings[-1][0]:
                self._peak = None
        while len(readings) > 1 and _elapsed(readings[1], reading) >= self._window * 0.95:
            readings.popleft()
        if readings and (seconds := _elapsed(readings[0], reading)) > 0:
            # Two replies that were delayed and then came together time nothing well.
            if seconds < 0.02:
                return
            rate = 8 * (count - readings[0][0]) / seconds
            if rate <= ceiling:
                self.rate, self.measured_at = rate, now
            else:
                readings.clear()
        readings.append(reading)

    def rate_since(self, time: float) -> float:
        """The rate in bit/s if it was measured at or after `time`, else NaN."""
        return self.rate if self.measured_at >= time else math.nan


def _elapsed(earlier: tuple[int, float | None, float], later: tuple[int, float | None, float]) -> float:
    if earlier[1] is None or later[1] is None:
        return later[2] - earlier[2]
    return later[1] - earlier[1]
