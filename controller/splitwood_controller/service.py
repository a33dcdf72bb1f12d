"""The core wired to a clock, the switches and the files. It all runs on eventlet's one thread."""

import contextlib
import math
import signal
import socket
import ssl
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

import eventlet
import eventlet.greenio

from splitwood.errors import InputError
from splitwood.planfile import load_plan, parse_plan
from splitwood_controller.api import Decision, Pin, Snapshot
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Command, Record
from splitwood_controller.core.view import snapshot_of
from splitwood_controller.records import DecisionLog, Recorder, log

_EPOCH = time.time() - time.monotonic()


def now() -> float:
    """Seconds since 1970, but never set back or forward."""
    return _EPOCH + time.monotonic()


class Core(Protocol):
    @property
    def wake_at(self) -> float: ...

    def handle(self, event: events.Event, now: float) -> list[Command]: ...


class Runner:
    """Feeds a core its events and ticks, and carries out its commands. Nothing yields in between."""

    def __init__(self, core: Core, decisions: DecisionLog | None = None, recorder: Recorder | None = None):
        self._core, self._decisions, self._recorder = core, decisions, recorder
        self._timer: Any = None
        self._timer_at = math.inf
        self._stopped = False

    def start(self, listener: socket.socket, tls: ssl.SSLContext | None, table: int) -> None:
        from splitwood_controller.openflow.server import OpenFlowServer

        self._server = OpenFlowServer(listener, tls, table, self.deliver)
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
            log("error", f"internal error on {type(event).__name__}: {traceback.format_exc()}")
            self._wake(max(self._core.wake_at, now() + 1.0))

    def carry_out(self, commands: list[Command]) -> None:
        for command in commands:
            if isinstance(command, Decision):
                log(command.kind, command.text, command.time)
                if self._decisions:
                    self._decisions.write(command)
            elif isinstance(command, Record):
                if self._recorder:
                    self._recorder.write(command)
            else:
                self._server.carry_out(command)
        self._wake(self._core.wake_at)

    def _wake(self, at: float) -> None:
        if at < self._timer_at:
            if self._timer:
                self._timer.cancel()
            self._timer, self._timer_at = eventlet.spawn_after(max(0.0, at - now()), self._tick), at

    def _tick(self) -> None:
        self._timer, self._timer_at = None, math.inf
        self.deliver(events.Tick())


class Service:
    """The `Control` of a running engine."""

    def __init__(self, engine: Engine, runner: Runner, plan_file: Path) -> None:
        self._engine, self._runner, self._plan_file = engine, runner, plan_file
        self._snapshot = snapshot_of(engine)

    def snapshot(self) -> Snapshot:
        if self._engine.context.changes.take():
            self._snapshot = snapshot_of(self._engine)
        return self._snapshot

    def load_plan(self, content: bytes) -> None:
        name = "the uploaded plan"
        self._change_plan(lambda: self._engine.load_plan(parse_plan(content, name), name, now()))

    def reload(self) -> None:
        self._change_plan(
            lambda: self._engine.load_plan(load_plan(self._plan_file), self._plan_file.name, now())
        )

    def rollback(self) -> None:
        self._runner.carry_out(self._engine.roll_back(now()))

    def pin(self, region: Pin | None) -> None:
        self._runner.carry_out(self._engine.pin(region, now()))

    def _change_plan(self, change: Callable[[], list[Command]]) -> None:
        try:
            self._runner.carry_out(change())
        except InputError as error:
            context = self._engine.context
            context.clock.set(now())
            context.log.add("plan", f"refused a new plan, and the old one stays: {error}")
            self._runner.carry_out(context.outbox.take())
            raise


@contextlib.contextmanager
def signals() -> Iterator[Callable[[], int]]:
    """Yields a function that lets the green threads run until SIGHUP, SIGINT or SIGTERM, and says which."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    caught = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: None) for number in caught]
    previous_fd = signal.set_wakeup_fd(writer.fileno())
    green = eventlet.greenio.GreenSocket(reader)
    try:
        yield lambda: int(green.recv(1)[0])
    finally:
        signal.set_wakeup_fd(previous_fd)
        for number, handler in zip(caught, before, strict=True):
            signal.signal(number, handler)
        green.close()
        writer.close()
