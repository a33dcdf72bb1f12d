"""Whether the last snapshot is out of date."""


class Changes:
    def __init__(self) -> None:
        self._pending = True

    def note(self) -> None:
        self._pending = True

    def take(self) -> bool:
        """Whether anything has changed since the last call."""
        pending, self._pending = self._pending, False
        return pending
