"""What every part of the core shares: the time, the timers, and where commands, log lines and alarms go."""

from collections import Counter
from dataclasses import dataclass

from splitwood_controller.core.context.alarms import Alarms
from splitwood_controller.core.context.changes import Changes
from splitwood_controller.core.context.clock import Clock
from splitwood_controller.core.context.log import Log
from splitwood_controller.core.context.outbox import Outbox
from splitwood_controller.core.context.timers import Timers


@dataclass(frozen=True)
class Context:
    clock: Clock
    timers: Timers
    outbox: Outbox
    changes: Changes
    log: Log
    alarms: Alarms
    totals: Counter[str]

    @classmethod
    def at(cls, now: float) -> "Context":
        clock, outbox, changes = Clock(now), Outbox(), Changes()
        log = Log(clock, outbox, changes)
        return cls(clock, Timers(clock), outbox, changes, log, Alarms(clock, log, changes), Counter())
