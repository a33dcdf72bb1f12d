"""Where the core's parts put their commands, decisions, alarms and counts."""

import itertools
from collections import Counter, deque
from typing import Any

from splitwood_controller.api import Alarm, Decision
from splitwood_controller.core.commands import Command, Message, Send

KEPT_DECISIONS = 200
# Strangers can raise alarms by connecting, so those that lapse are limited in number.
MAX_LAPSING_ALARMS = 64


class Journal:
    """`now` is the time of the event in hand."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.decisions: deque[Decision] = deque(maxlen=KEPT_DECISIONS)
        self.alarms: dict[tuple[str, str], Alarm] = {}
        self.totals: Counter[str] = Counter()
        self.changed = True
        self._commands: list[Command] = []
        self._lapses: dict[tuple[str, str], float] = {}
        self._ids = itertools.count(1)
        self._xid = 0

    def command(self, command: Command) -> None:
        self._commands.append(command)

    def send(self, connection: int, message: Message) -> int:
        """Returns the transaction id that the reply will carry."""
        self._xid = self._xid % 0xFFFFFFFF + 1
        self._commands.append(Send(connection, self._xid, message))
        return self._xid

    def take(self) -> list[Command]:
        commands, self._commands = self._commands, []
        return commands

    def log(self, kind: Any, text: str, from_region: int | None = None, to_region: int | None = None) -> None:
        decision = Decision(next(self._ids), self.now, kind, text, from_region, to_region)
        self.decisions.append(decision)
        self._commands.append(decision)
        self.changed = True

    def alarm(self, code: str, subject: str, text: str, lasts: float | None = None) -> None:
        """Logged once, however often it is raised. It ends by `clear`, or `lasts` after its last raising."""
        key = (code, subject)
        if lasts is not None:
            if key not in self._lapses and len(self._lapses) >= MAX_LAPSING_ALARMS:
                return
            self._lapses[key] = self.now + lasts
        if key not in self.alarms:
            self.alarms[key] = Alarm(code, subject, text, self.now)
            self.log("alarm", text)

    def clear(self, code: str, subject: str, text: str | None = None) -> None:
        self._lapses.pop((code, subject), None)
        if alarm := self.alarms.pop((code, subject), None):
            self.log("clear", text or f"over: {alarm.text}")

    def let_alarms_lapse(self) -> None:
        for key in [key for key, until in self._lapses.items() if until <= self.now]:
            self.clear(*key)
