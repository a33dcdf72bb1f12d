"""When long work has to stop."""

import math
import time

from splitwood.running.monitor import Monitor


class Deadline:
    """Calling it says whether to stop: `seconds` have passed, or the user has asked."""

    def __init__(self, seconds: float | None, monitor: Monitor) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._monitor = monitor

    def __call__(self) -> bool:
        return not self.seconds_left or self._monitor.should_stop()

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def share(self, part: float) -> "Deadline":
        """A deadline for one step, which leaves the rest of the time to those after it."""
        return Deadline(part * self.seconds_left, self._monitor)


NEVER = Deadline(None, Monitor())
