"""The numbered log of decisions."""

from collections import deque
from typing import Any

from splitwood_controller.api import Decision
from splitwood_controller.core.context.changes import Changes
from splitwood_controller.core.context.clock import Clock
from splitwood_controller.core.context.outbox import Outbox

KEPT_DECISIONS = 200


class Log:
    def __init__(self, clock: Clock, outbox: Outbox, changes: Changes) -> None:
        self.recent: deque[Decision] = deque(maxlen=KEPT_DECISIONS)
        self.last_id = 0
        self._clock, self._outbox, self._changes = clock, outbox, changes

    def continue_after(self, last_id: int) -> None:
        """Number on from an earlier run, or from another controller."""
        self.last_id = max(self.last_id, last_id)

    def add(self, kind: Any, text: str, from_region: int | None = None, to_region: int | None = None) -> None:
        self.last_id += 1
        decision = Decision(self.last_id, self._clock.now, kind, text, from_region, to_region)
        self.recent.append(decision)
        self._outbox.add(decision)
        self._changes.note()
