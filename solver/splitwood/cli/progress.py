"""Progress on standard error, and signals as a request to stop."""

import _thread
import contextlib
import os
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from splitwood.errors import SolverError
from splitwood.printing import note, printable
from splitwood.running.monitor import Monitor

if TYPE_CHECKING:
    from splitwood.model import Plan

# In a log, a step gets a line once it has lasted a while, and then one now and then.
_FIRST_LINE_SECONDS, _NEXT_LINE_SECONDS = 1.5, 10.0
_TICK_SECONDS = 0.1
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class TerminalMonitor(Monitor):
    """Draws a bar on a terminal; in a log it writes a line now and then.

    A signal ends the command at once, except within `stoppable`.
    """

    def __init__(self, bar: Progress, keep: Callable[[Callable[[], "Plan"]], None] | None) -> None:
        self._bar, self._keep = bar, keep
        self._task = bar.add_task("", total=None)
        self._started = time.monotonic()
        self._step = self._status = ""
        self._log_at = self._give_up_at = float("inf")
        self._has_plan = self._stoppable = self._stopping = self._late = False

    def note(self, text: str) -> None:
        note(text)

    def step(self, text: str, done: float | None = None) -> None:
        if text != self._step:
            self._step, self._log_at = text, time.monotonic() + _FIRST_LINE_SECONDS
        self._show(text if done is None or not self._bar.disable else f"{text}: {done:.0%}", done)

    def progress(self, regions: int, bound: float, done: float | None = None) -> None:
        self._show(f"bound {bound:.4f} with {regions:,} region{'s' if regions != 1 else ''}", done)
        if not self._has_plan:
            self._has_plan = True
            self._log()

    def offer(self, build: Callable[[], "Plan"]) -> None:
        if self._keep and not self._stopping:
            self._keep(build)

    def should_stop(self) -> bool:
        return self._stopping

    @contextlib.contextmanager
    def stoppable(self) -> Iterator[None]:
        """Within this block the first signal only asks for the best plan so far."""
        self._stoppable = True
        try:
            yield
        finally:
            self._stoppable = False

    @contextlib.contextmanager
    def within(self, seconds: float | None) -> Iterator[None]:
        """Fail, naming the step, if the block lasts longer than `seconds`."""
        self._give_up_at = float("inf") if seconds is None else time.monotonic() + seconds
        try:
            yield
        except KeyboardInterrupt:
            if self._late:
                raise SolverError(f"the --time-limit ran out while {self._step}; give a longer one") from None
            raise
        finally:
            self._give_up_at = float("inf")

    def tick(self) -> None:
        """Called from a thread of its own, since the main one may be deep in a solver."""
        if time.monotonic() >= self._give_up_at and not self._late:
            self._late = True
            _thread.interrupt_main(signal.SIGTERM)
        if time.monotonic() >= self._log_at:
            self._log()

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        hung_up = number not in (signal.SIGINT, signal.SIGTERM)
        if hung_up:
            _forget_terminal()
        if not self._stoppable or (self._stopping and not hung_up):
            raise KeyboardInterrupt
        self._stopping = True
        # Not through `note`: the signal may have come in the middle of a write to the same stream.
        with contextlib.suppress(OSError):
            os.write(2, b"note: stopping with the best plan so far; press Ctrl-C again to quit without one\n")

    def _show(self, status: str, done: float | None) -> None:
        self._status = printable(status)
        self._bar.update(
            self._task, description=self._status, total=None if done is None else 1.0, completed=done
        )

    def _log(self) -> None:
        self._log_at = time.monotonic() + _NEXT_LINE_SECONDS
        if self._bar.disable:
            seconds = time.monotonic() - self._started
            with contextlib.suppress(OSError):
                print(f"{self._status} after {seconds:.0f} s", file=sys.stderr, flush=True)


@contextlib.contextmanager
def terminal_monitor(keep: Callable[[Callable[[], "Plan"]], None] | None = None) -> Iterator[TerminalMonitor]:
    """A monitor for the length of the block. `keep` hears of each plan that a method offers."""
    console = Console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), text, BarColumn(), TimeElapsedColumn()
    bar = Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4
    )
    monitor, ended = TerminalMonitor(bar, keep), threading.Event()

    def watch() -> None:
        while not ended.wait(_TICK_SECONDS):
            monitor.tick()

    with contextlib.ExitStack() as stack:
        if not bar.disable:
            stack.enter_context(bar)
        if threading.current_thread() is threading.main_thread():
            # Under nohup a hang-up is meant to be ignored.
            for number in _SIGNALS:
                if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, monitor.interrupt))
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(ended.set)
        yield monitor


def _forget_terminal() -> None:
    """Send output for a terminal that has hung up to nowhere, so that writing it cannot fail."""
    with open(os.devnull, "w") as nowhere:
        for stream in (1, 2):
            if stat.S_ISCHR(os.fstat(stream).st_mode):
                os.dup2(nowhere.fileno(), stream)
