"""Splitwood as one app, for a Ryu or os-ken manager that is not `splitwood run`.

The environment names its files, in ``SPLITWOOD_PLAN`` and ``SPLITWOOD_CONFIG``. It steers as `splitwood run`
does by default, but has no HTTP server, keeps no state, and neither verifies the plan nor rebalances.
"""

import contextlib
import os
import secrets
from typing import Any

from splitwood.errors import naming
from splitwood.planfile import load_plan
from splitwood_controller.api import Decision
from splitwood_controller.config import load_config
from splitwood_controller.core.context import Options
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.openflow.adapter import Adapter
from splitwood_controller.openflow.framework import hub
from splitwood_controller.records import log, log_fault, now


class SplitwoodApp(Adapter):
    """The engine runs in one thread, with a queue of its own, so it needs no lock on either kind of hub."""

    def start(self) -> Any:
        super().start()
        plan, config = os.environ.get("SPLITWOOD_PLAN"), os.environ.get("SPLITWOOD_CONFIG")
        if not (plan and config):
            log(
                "error", "the Splitwood app is idle: set SPLITWOOD_PLAN and SPLITWOOD_CONFIG to its two files"
            )
            return None
        options = Options(secret=secrets.token_hex(8), rebalance=False)
        loaded = load_plan(plan), load_config(config)
        with naming(config):
            self.engine = Engine(*loaded, options, now(), os.path.basename(plan))
        self._inbox = hub.Queue()
        self.attach(self._inbox.put, self.engine.fabric.config.table)
        return hub.spawn(self._run)

    def _run(self) -> None:
        while self.is_active:
            event = self._next_event()
            try:
                for command in self.engine.handle(event, now()):
                    if isinstance(command, Decision):
                        log(command.kind, command.text, command.time)
                    elif isinstance(command, commands.Send | commands.HangUp):
                        self.carry_out(command)
            except Exception:  # A fault in one event must not stop the polling.
                log_fault(f"on {type(event).__name__}")

    def _next_event(self) -> events.Event:
        """The engine always has a timer running, so this never waits for long."""
        event: events.Event = events.Tick()
        if (wait := self.engine.wake_at - now()) > 0:
            with contextlib.suppress(hub.QueueEmpty):
                event = self._inbox.get(timeout=wait)
        return event
