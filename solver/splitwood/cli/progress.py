"""A progress bar on standard error, and Ctrl-C as a request to stop."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from splitwood.printing import note, printable
from splitwood.running.monitor import Monitor

_SECONDS_BETWEEN_LOG_LINES = 10.0


class TerminalMonitor(Monitor):
    """Draws a bar on a terminal; in a log it writes a line now and then."""

    def __init__(self, bar: Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("solving", total=None)
        self._started = self._logged = time.monotonic()
        self._has_plan = False
        self.interrupted = False

    def note(self, text: str) -> None:
        if self._bar.disable:
            note(text)
        else:
            self._bar.console.print(printable(f"note: {text}"), markup=False, highlight=False, emoji=False)

    def progress(self, regions: int, bound: float, done: float | None = None) -> None:
        status = f"bound {bound:.4f} with {regions:,} region{'s' if regions != 1 else ''}"
        self._bar.update(self._task, description=status, total=None if done is None else 1.0, completed=done)
        now = time.monotonic()
        if self._bar.disable and (not self._has_plan or now - self._logged >= _SECONDS_BETWEEN_LOG_LINES):
            self._logged = now
            print(f"{status} after {now - self._started:.0f} s", file=sys.stderr, flush=True)
        self._has_plan = True

    def should_stop(self) -> bool:
        return self.interrupted

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        self.note("stopping with the best plan so far; press Ctrl-C again to quit without one")


@contextlib.contextmanager
def terminal_monitor() -> Iterator[TerminalMonitor]:
    console = Console(stderr=True)
    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    bar = Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, refresh_per_second=4
    )
    monitor = TerminalMonitor(bar)
    with contextlib.ExitStack() as stack:
        if not bar.disable:
            stack.enter_context(bar)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, monitor.interrupt))
        yield monitor
