"""The best tree that any attempt has found so far."""

from collections.abc import Callable

from splitwood.algorithms.hybrid.layout import Layout


class Record:
    """`best` is always a whole tree within the limit on regions, and its bound never rises."""

    def __init__(
        self, start: Layout, regions: int, goal: float, report: Callable[[Layout, float], None]
    ) -> None:
        self.best, self.goal = start.copy(), goal
        self._regions, self._report, self._done = regions, report, 0.0

    @property
    def reached(self) -> bool:
        return self.best.bound <= self.goal

    def offer(self, layout: Layout, done: float) -> None:
        if len(layout.regions) <= self._regions and layout.bound < self.best.bound * (1 - 1e-9):
            self.best = layout.copy()
        self._done = max(self._done, done)
        self._report(self.best, self._done)
