"""Running each method in a process of its own, so that a slow or broken one costs only its row."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, TypeAlias

from splitwood.comparison.rows import MethodRow
from splitwood.errors import SplitwoodError

Task: TypeAlias = Callable[[], MethodRow]

# The allowance is processor time, so that a busy machine does not empty the table. A process that
# waits without computing is ended after this many times as long.
_PATIENCE = 10.0


class _Running(NamedTuple):
    name: str
    process: BaseProcess
    deadline: float


def run_isolated(tasks: Mapping[str, Task], jobs: int, allowance: float) -> Iterator[MethodRow]:
    """Each task's row as it finishes, `jobs` at a time, with `allowance` seconds for each."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting = list(tasks.items())
    running: dict[Connection, _Running] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                name, task = waiting.pop(0)
                receiver, sender = context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(name, task, allowance, sender))
                process.start()
                sender.close()
                running[receiver] = _Running(name, process, time.monotonic() + _PATIENCE * allowance)
            ready = wait(list(running), timeout=1.0)
            for pipe in [p for p, job in running.items() if p in ready or time.monotonic() > job.deadline]:
                yield _collect(pipe, running.pop(pipe), allowance)
    finally:
        for pipe, job in running.items():
            _end(pipe, job.process)


def _work(name: str, task: Task, allowance: float, sender: Connection) -> None:
    for number in signal.valid_signals():
        # A handler inherited from a command's monitor would end this process with a traceback.
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "setitimer"):
        # Unhandled, this signal ends the process even in the middle of a linear program.
        signal.setitimer(signal.ITIMER_PROF, allowance)
    try:
        row = task()
    except SplitwoodError as error:
        row = MethodRow(name, str(error))
    except MemoryError:
        row = MethodRow(name, "ran out of memory")
    except Exception as error:
        row = MethodRow(name, f"failed with {type(error).__name__}: {error}")
    sender.send(row)


def _collect(pipe: Connection, job: _Running, allowance: float) -> MethodRow:
    reason = f"did not finish within {allowance:.0f} s; raise --time-limit"
    try:
        if pipe.poll():
            row: MethodRow = pipe.recv()
            return row
    except (EOFError, OSError):
        job.process.join(5)
        if job.process.exitcode != -getattr(signal, "SIGPROF", 0):
            reason = f"its process ended with status {job.process.exitcode}, perhaps for lack of memory"
    finally:
        _end(pipe, job.process)
    return MethodRow(job.name, reason)


def _end(pipe: Connection, process: BaseProcess) -> None:
    process.kill()
    process.join()
    pipe.close()
