"""The time of the event in hand."""


class Clock:
    """`held_up` is the total of seconds for which the controller did not run when it should have."""

    def __init__(self, now: float) -> None:
        self._now, self._held_up = now, 0.0

    @property
    def now(self) -> float:
        return self._now

    @property
    def held_up(self) -> float:
        return self._held_up

    @property
    def awake(self) -> float:
        """A time that stands still while the controller is held up: the one to judge others' silence by."""
        return self._now - self._held_up

    def set(self, now: float, held_up: float = 0.0) -> None:
        self._now = now
        self._held_up += held_up
