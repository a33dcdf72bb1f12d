"""The engine's calls, made at the present time and carried out at once."""

from collections.abc import Callable
from typing import Any

from splitwood_controller.core.engine import Engine
from splitwood_controller.core.protocol.commands import Command
from splitwood_controller.service.runner import Runner, now


class Driver:
    def __init__(self, engine: Engine, runner: Runner) -> None:
        self.engine, self.runner = engine, runner
        self._alarms: dict[str, str] = {}

    def call(self, method: Callable[..., list[Command]], *arguments: Any, **options: Any) -> None:
        """`method` is one of the engine's that takes the time after `arguments`."""
        self.runner.carry_out(method(*arguments, now(), **options))

    def note(self, text: str, kind: str = "note") -> None:
        self.call(self.engine.note, kind, text)

    def alarm(self, code: str, text: str) -> None:
        if self._alarms.get(code) != text:
            self._alarms[code] = text
            self.call(self.engine.raise_alarm, code, "", text)

    def clear(self, code: str) -> None:
        if self._alarms.pop(code, None) is not None:
            self.call(self.engine.clear_alarm, code, "")
