"""The child process that answers the core's questions. It keeps running, as a solver is slow to load."""

import pickle
import subprocess
from typing import Any

import eventlet
from eventlet import tpool

from splitwood.model import Plan
from splitwood_controller.core.protocol.commands import Rebalance
from splitwood_controller.core.protocol.events import Rebalanced
from splitwood_controller.records import now
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.sources import Sources

# Seconds before a child that has failed is replaced.
_PAUSE = 2.0


class Rebalancer:
    """It works on one question at a time, and of those that come meanwhile keeps the newest."""

    def __init__(self, runner: EngineRunner, sources: Sources) -> None:
        self._runner, self._engine, self._sources = runner, runner.engine, sources
        self._child: subprocess.Popen[bytes] | None = None
        self._plan: Plan | None = None
        self._asked: Rebalance | None = None
        self._working: Any = None
        self._not_before = 0.0
        runner.ask = self._ask

    def keep_warm(self) -> None:
        """Have a child ready with the plan in force."""
        if self._engine.context.options.rebalance and not self._working and now() >= self._not_before:
            self._working = eventlet.spawn(self._work)

    def stop(self) -> None:
        self._not_before = float("inf")
        if self._working:
            self._working.kill()

    def _ask(self, question: Rebalance) -> None:
        self._asked = question
        self.keep_warm()

    def _work(self) -> None:
        try:
            child = self._ready_child()
            while (asked := self._asked) and asked.plan is self._plan:
                self._asked = None
                limit = eventlet.spawn_after(self._engine.context.options.patience, child.kill)
                try:
                    split = tpool.execute(_exchange, child, asked.question, True)
                finally:
                    limit.cancel()
                self._runner.clear("solver")
                self._runner.deliver(Rebalanced(asked, split))
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            cause = self._sources.children.end(self._child) if self._child else str(error)
            self._child, self._not_before = None, now() + _PAUSE
            self._runner.alarm(
                "solver", f"the solver gave no answer, so the split is not rebalanced: {cause}", lasts=60.0
            )
        finally:
            self._working = None

    def _ready_child(self) -> subprocess.Popen[bytes]:
        plan, children = self._engine.plans.current.plan, self._sources.children
        if self._child and (plan is not self._plan or self._child.poll() is not None):
            children.end(self._child)
            self._child, self._not_before = None, now() + _PAUSE * (plan is self._plan)
        if self._child is None:
            self._child, self._plan = children.start("splitwood.rerouting.rebalance", [], 0), plan
            tpool.execute(_exchange, self._child, self._sources.plans.content(plan), False)
        return self._child


def _exchange(child: subprocess.Popen[bytes], message: object, is_answered: bool) -> Any:
    assert child.stdin
    assert child.stdout
    child.stdin.write(pickle.dumps(message))
    child.stdin.flush()
    return pickle.load(child.stdout) if is_answered else None
