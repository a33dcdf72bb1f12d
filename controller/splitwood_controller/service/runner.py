"""The core wired to a clock, the switches and the files."""

import contextlib
import math
import socket
import ssl
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import eventlet
import eventlet.greenio

from splitwood_controller.api import Decision, DecisionKind, Memory
from splitwood_controller.control import Change
from splitwood_controller.core.context import Context
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Command, Rebalance, Record
from splitwood_controller.records import Records, log_fault, now


class Core(Protocol):
    @property
    def wake_at(self) -> float: ...

    def handle(self, event: events.Event, now: float) -> list[Command]: ...


class Runner:
    """Feeds a core its events and ticks, and carries out its commands. Nothing yields in between."""

    def __init__(self, core: Core, records: Records) -> None:
        self._core, self.records = core, records
        self._timer: Any = None
        self._timer_at = math.inf
        self._started = self._stopped = False
        self.ask: Callable[[Rebalance], None] = lambda question: None

    def start(
        self, listener: socket.socket, tls: ssl.SSLContext | None, table: int, apps: Sequence[str] = ()
    ) -> None:
        from splitwood_controller.openflow.server import OpenFlowServer

        self._server = OpenFlowServer(listener, tls, table, self.deliver, apps)
        self._started = True
        self.deliver(events.Tick())

    def stop(self) -> None:
        self._stopped = True
        self._server.stop()
        if self._timer:
            self._timer.cancel()

    def deliver(self, event: events.Event) -> None:
        if self._stopped:
            return
        try:
            self.carry_out(self._core.handle(event, now()))
        except Exception:  # A fault in one event must not stop the polling.
            log_fault(f"on {type(event).__name__}")
            self._wake(max(self._core.wake_at, now() + 1.0))

    def carry_out(self, commands: list[Command]) -> None:
        for command in commands:
            if isinstance(command, Decision | Record):
                self.records.write(command)
            elif isinstance(command, Rebalance):
                self.ask(command)
            else:
                self._server.carry_out(command)
        self._wake(self._core.wake_at)

    def _wake(self, at: float) -> None:
        if self._started and at < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_at = eventlet.spawn_after(max(0.0, at - now()), self._tick), at

    def _tick(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self.deliver(events.Tick())


class EngineRunner(Runner):
    """It also makes the service's own calls of the `engine`, and carries their commands out at once."""

    def __init__(self, engine: Engine, records: Records) -> None:
        super().__init__(engine, records)
        self.engine = engine

    def note(self, text: str, kind: DecisionKind = "note") -> None:
        with self._context() as context:
            context.log.add(kind, text)

    def alarm(self, code: str, text: str, lasts: float | None = None) -> None:
        with self._context() as context:
            context.alarms.start(code, "", text, lasts)

    def clear(self, code: str) -> None:
        if (code, "") in self.engine.context.alarms:
            with self._context() as context:
                context.alarms.clear(code, "")

    def restore(self, memory: Memory) -> None:
        self.carry_out(self.engine.restore(memory, now()))

    def apply(self, change: Change) -> None:
        self.carry_out(self.engine.apply(change, now()))

    @contextlib.contextmanager
    def _context(self) -> Iterator[Context]:
        self.engine.set_clock(now())
        yield self.engine.context
        self.carry_out(self.engine.context.outbox.take())
