"""Port counters that a driver refreshes only now and then, although the switch reports them as current."""

import math
import statistics
from collections import deque

# Seconds between the extra readings that find the moments of a refresh.
CLOSE_LOOK = 0.1
_LONGEST_PERIOD = 3.0
# A counter that advances by fewer bytes may only be waiting for its next packet.
_LEAST_STEP = 10 * 1500


class Refreshes:
    """Once a counter has stood still and jumped at a steady `period`, `rate` is its last jump over that."""

    __slots__ = ("_changed_at", "_gaps", "_is_timed", "_read_at", "_step", "_suspect_until", "_total", "rate")

    def __init__(self) -> None:
        self.rate = math.nan
        self._gaps: deque[float] = deque(maxlen=16)
        self._total, self._step, self._is_timed = math.inf, 0.0, False
        self._read_at = self._changed_at = self._suspect_until = -math.inf

    @property
    def period(self) -> float | None:
        return statistics.fmean(self._gaps) if len(self._gaps) > 1 else None

    @property
    def needs_close_look(self) -> bool:
        return len(self._gaps) > 1 or self._read_at < self._suspect_until

    def read(self, total: int, now: float) -> None:
        step, gap, is_timed = (
            total - self._total,
            now - self._changed_at,
            now - self._read_at < 2 * CLOSE_LOOK,
        )
        self._total, self._read_at = total, now
        if not step:
            if self._step >= _LEAST_STEP and CLOSE_LOOK / 2 < gap < _LONGEST_PERIOD:
                self._suspect_until = now + _LONGEST_PERIOD
            if gap > (self.period or 0.0) + 2 * CLOSE_LOOK:
                self.rate = 0.0
            return
        if gap < 2 * CLOSE_LOOK:
            self._gaps.clear()
        elif is_timed and self._is_timed and min(step, self._step) >= _LEAST_STEP and gap < _LONGEST_PERIOD:
            self._learn(gap)
        if period := self.period:
            periods = 1 if is_timed else max(round(min(gap, 1e6) / period), 1)
            self.rate = 8 * step / periods / period if step > 0 else math.nan
        self._step, self._changed_at, self._is_timed = step, now, is_timed

    def _learn(self, gap: float) -> None:
        """A gap that does not fit shows bursts, or once the period is known, a pause in the traffic."""
        if not self._gaps or abs(gap - statistics.fmean(self._gaps)) < 2 * CLOSE_LOOK:
            self._gaps.append(gap)
        elif len(self._gaps) == 1:
            self._gaps[0] = gap
