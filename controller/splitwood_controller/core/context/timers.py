"""The core's one timer queue. Whoever runs the core sends it a `Tick` at `next_at`."""

import math
from collections.abc import Callable

from splitwood_controller.core.context.clock import Clock


class Timer:
    """Calls its action once each time that it is set and its time comes."""

    def __init__(self, action: Callable[[], None], clock: Clock, queue: dict["Timer", float]) -> None:
        self.action = action
        self._clock, self._queue = clock, queue

    @property
    def running(self) -> bool:
        return self in self._queue

    def at(self, time: float) -> None:
        self._queue[self] = time

    def after(self, seconds: float) -> None:
        self.at(self._clock.now + seconds)

    def by(self, time: float) -> None:
        """At `time`, unless it is set for earlier."""
        self.at(min(time, self._queue.get(self, math.inf)))

    def cancel(self) -> None:
        self._queue.pop(self, None)


class Timers:
    """Only a handful run at a time, so a dictionary serves better than a heap."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._queue: dict[Timer, float] = {}

    @property
    def next_at(self) -> float:
        return min(self._queue.values(), default=math.inf)

    def new(self, action: Callable[[], None] = lambda: None) -> Timer:
        """A timer that is not running yet. One without an action only wakes the core."""
        return Timer(action, self._clock, self._queue)

    def run_due(self) -> None:
        """Earliest first. A timer that an action sets for now runs at the next tick."""
        now = self._clock.now
        due = [timer for timer, time in self._queue.items() if time <= now]
        for timer in sorted(due, key=self._queue.__getitem__):
            if self._queue.get(timer, math.inf) <= now:
                timer.cancel()
                timer.action()

    def cancel_all(self) -> None:
        self._queue.clear()
