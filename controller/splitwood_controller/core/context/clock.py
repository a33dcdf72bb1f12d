"""The time of the event in hand."""


class Clock:
    def __init__(self, now: float) -> None:
        self._now = now

    @property
    def now(self) -> float:
        return self._now

    def set(self, now: float) -> None:
        self._now = now
