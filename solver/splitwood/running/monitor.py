"""How long work reports progress, and hears that it has to stop."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from splitwood.errors import StoppedError

if TYPE_CHECKING:
    from splitwood.model import Plan


class Monitor:
    """Hears from a running method, and can ask it to stop. This base is silent; override what you need.

    >>> import splitwood
    >>> class Bounds(Monitor):
    ...     def progress(self, regions, bound, done=None):
    ...         print(f"{bound:.3f} with {regions}")
    >>> problem = splitwood.load_problem("two-users")
    >>> plan = splitwood.solve(problem, regions=2, monitor=Bounds())  # doctest: +ELLIPSIS
    1.333 with 1...
    """

    def note(self, text: str) -> None:
        """Something that the user should read."""

    def step(self, text: str, done: float | None = None) -> None:
        """What is being worked on, such as "sizing the surges"; `done` runs from 0 to 1 where it is known."""

    def progress(self, regions: int, bound: float, done: float | None = None) -> None:
        """The best plan so far; `done` runs from 0 to 1 where the method can tell."""

    def offer(self, build: Callable[[], "Plan"]) -> None:
        """A better plan is at hand. To keep it, call `build` before returning; that can take a while."""

    def should_stop(self) -> bool:
        """Whether to return the best plan so far, as after Ctrl-C."""
        return False


def go_on(monitor: Monitor, text: str, done: float) -> None:
    """Report a step of work that has no use half done, and raise `StoppedError` if it has to stop."""
    monitor.step(text, done)
    if monitor.should_stop():
        raise StoppedError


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


def some_time_after(asked: Callable[[], bool], seconds: float) -> Callable[[], bool]:
    """A test that turns true `seconds` after it first saw `asked` do so."""
    end = math.inf

    def overdue() -> bool:
        nonlocal end
        if end == math.inf and asked():
            end = time.monotonic() + seconds
        return time.monotonic() >= end

    return overdue
