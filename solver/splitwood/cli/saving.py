"""Keeping a solve's work: saving as it goes, and elsewhere if the last write fails."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from splitwood.errors import InputError
from splitwood.model import Plan
from splitwood.planfile import save_plan

_LEAST_PAUSE_SECONDS = 5.0
# The pause after a save is this many times as long as the save took, which so costs about 5% of the time.
_PAUSE_FACTOR = 20


class PlanKeeper:
    """Writes plans to `output`."""

    def __init__(self, output: str) -> None:
        self._output = Path(output)
        self._due = time.monotonic() + _LEAST_PAUSE_SECONDS

    def now_and_then(self, build: Callable[[], Plan]) -> None:
        """Save a plan found on the way, unless one was saved a moment ago. A pipe takes only the last."""
        started = time.monotonic()
        if started >= self._due and (self._output.is_file() or not self._output.exists()):
            with contextlib.suppress(InputError):
                save_plan(build(), self._output)
            pause = max(_LEAST_PAUSE_SECONDS, _PAUSE_FACTOR * (time.monotonic() - started))
            self._due = time.monotonic() + pause

    def save(self, plan: Plan) -> None:
        """Save the finished plan. If that fails, the error says where it went instead."""
        try:
            save_plan(plan, self._output)
        except InputError as error:
            name = f"splitwood-{os.getpid()}-{time.time_ns()}.json"
            for folder in (Path(), Path(tempfile.gettempdir()), Path.home()):
                try:
                    save_plan(plan, folder / name)
                except InputError:
                    continue
                cause = f"{error.cause}; the plan was saved as {(folder / name).resolve()} instead"
                raise InputError(cause, error.file) from None
            raise
