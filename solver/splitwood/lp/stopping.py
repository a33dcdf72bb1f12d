"""Stopping a linear program half-way, at a deadline or on Ctrl-C."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import TypeVar

from splitwood.errors import StoppedError

Result = TypeVar("Result")

# A program with fewer coefficients ends within about a second, so it is not worth a thread.
LARGE = 10_000
_POLL_SECONDS = 0.05

_should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


@contextlib.contextmanager
def stop_when(should_stop: Callable[[], bool] | None) -> Iterator[None]:
    """Within this block, any solve in this thread raises `StoppedError` once `should_stop()` is true.

    An inner block replaces the outer one's test, and `None` lets solves run to their end.
    """
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def check_stop() -> None:
    """Raise `StoppedError` if the surrounding `stop_when` says so."""
    if (should_stop := _should_stop.get()) and should_stop():
        raise StoppedError


def run_stoppably(solve: Callable[[], Result], interrupt: Callable[[], object], large: bool) -> Result:
    """Run `solve`. A `large` one gets a thread, as Python handles signals only while it runs Python code."""
    check_stop()
    if not large:
        return solve()
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solve)
        try:
            while not wait([solving], _POLL_SECONDS).done:
                check_stop()
        finally:
            # Repeated, because a solver forgets a request that came before it started.
            while not solving.done():
                interrupt()
                wait([solving], _POLL_SECONDS)
    return solving.result()
