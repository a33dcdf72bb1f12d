"""The alarms that stand, each logged when it starts and when it ends."""

from dataclasses import replace

from splitwood_controller.api import Alarm
from splitwood_controller.core.context.changes import Changes
from splitwood_controller.core.context.clock import Clock
from splitwood_controller.core.context.log import Log

# Strangers can raise alarms by connecting, so those that lapse are limited in number.
MAX_LAPSING_ALARMS = 64


class Alarms:
    def __init__(self, clock: Clock, log: Log, changes: Changes) -> None:
        self._clock, self._log, self._changes = clock, log, changes
        self._standing: dict[tuple[str, str], Alarm] = {}
        self._lapses: dict[tuple[str, str], float] = {}

    @property
    def standing(self) -> tuple[Alarm, ...]:
        return tuple(self._standing.values())

    def __contains__(self, key: tuple[str, str]) -> bool:
        return key in self._standing

    def start(self, code: str, subject: str, text: str, lasts: float | None = None) -> None:
        """Raise an alarm, or bring its text up to date. It is logged the first time only.

        It ends by `clear`, or `lasts` seconds after it was last raised.
        """
        key = (code, subject)
        if lasts is not None:
            if key not in self._lapses and len(self._lapses) >= MAX_LAPSING_ALARMS:
                return
            self._lapses[key] = self._clock.now + lasts
        if key not in self._standing:
            self._standing[key] = Alarm(code, subject, text, self._clock.now)
            self._log.add("alarm", text)
        elif self._standing[key].text != text:
            self._standing[key] = replace(self._standing[key], text=text)
            self._changes.note()

    def subjects(self, code: str) -> list[str]:
        """The subjects of the standing alarms with `code`."""
        return [subject for standing, subject in self._standing if standing == code]

    def clear(self, code: str, subject: str, text: str | None = None) -> None:
        self._lapses.pop((code, subject), None)
        if alarm := self._standing.pop((code, subject), None):
            self._log.add("clear", text or f"over: {alarm.text}")

    def let_lapse(self) -> None:
        for key in [key for key, until in self._lapses.items() if until <= self._clock.now]:
            self.clear(*key)
