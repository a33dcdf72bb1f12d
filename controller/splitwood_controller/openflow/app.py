"""Splitwood as one app, for a Ryu or os-ken manager that is not `splitwood run`.

The environment names its files, in ``SPLITWOOD_PLAN`` and ``SPLITWOOD_CONFIG``. It steers as `splitwood run`
does by default, but has no HTTP server, keeps no state and does not verify the plan.
"""

import os
import secrets
import time
from typing import Any

from splitwood.errors import InputError
from splitwood.planfile import load_plan
from splitwood_controller.api import Decision
from splitwood_controller.config import load_config
from splitwood_controller.core.engine import Engine
from splitwood_controller.core.options import Options
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.openflow.adapter import Adapter, hub
from splitwood_controller.records import log

# A hub of real threads cannot cancel a sleep, so the engine's timers are looked at this often.
_TICK = 0.005


class SplitwoodApp(Adapter):
    """The engine runs in the app's own event loop, so it needs no lock on either kind of hub."""

    def start(self) -> Any:
        super().start()
        plan, config = os.environ.get("SPLITWOOD_PLAN"), os.environ.get("SPLITWOOD_CONFIG")
        if not (plan and config):
            log(
                "error", "the Splitwood app is idle: set SPLITWOOD_PLAN and SPLITWOOD_CONFIG to its two files"
            )
            return None
        self._epoch = time.time() - time.monotonic()
        options = Options(secret=secrets.token_hex(8))
        loaded = load_plan(plan), load_config(config)
        try:
            self.engine = Engine(*loaded, options, self._now(), os.path.basename(plan))
        except InputError as error:
            raise error.in_file(config) from None
        self._wake_at = self.engine.wake_at
        self.attach(self._handle, self.engine.fabric.config.table)
        return hub.spawn(self._keep_time)

    def _now(self) -> float:
        return self._epoch + time.monotonic()

    def _handle(self, event: events.Event) -> None:
        for command in self.engine.handle(event, self._now()):
            if isinstance(command, Decision):
                log(command.kind, command.text, command.time)
            elif isinstance(command, commands.Send | commands.HangUp):
                self.carry_out(command)
        self._wake_at = self.engine.wake_at

    def _keep_time(self) -> None:
        while self.is_active:
            if self._now() >= self._wake_at:
                self.post(events.Tick())
            hub.sleep(_TICK)
