"""What every part of the core shares: the options, the time, and where commands, log lines and alarms go."""

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from splitwood.errors import InputError
from splitwood.estimation.estimator import Estimator
from splitwood.estimation.registry import estimator_named
from splitwood.model import Traffic
from splitwood.switching import SwitchingOptions
from splitwood_controller.api import Alarm, Decision, DecisionKind
from splitwood_controller.core.protocol.commands import Command, Message, Send

# Open vSwitch advances flow counters only twice a second, so their rates need a longer base.
FLOW_WINDOW = 2.0
_STALE_POLLS = 3
# The top bit is left to the OpenFlow layer, to tell our replies from those of other apps.
_LAST_XID = 0x7FFFFFFF
KEPT_DECISIONS = 200
# Strangers can raise alarms by connecting, so those that lapse are limited in number.
MAX_LAPSING_ALARMS = 64


@dataclass(frozen=True)
class Options:
    """How the controller should behave.

    `history` is the estimator's prior. `secret` goes into LLDP probes, to tell ours from others'.
    """

    estimator: str = "fused"
    interval: float = 1.0
    switching: SwitchingOptions = field(default_factory=SwitchingOptions)
    history: Traffic | None = None
    dry_run: bool = False
    secret: str = ""
    rebalance: bool = True

    def __post_init__(self) -> None:
        estimator_named(self.estimator)
        if not (math.isfinite(self.interval) and 0.05 <= self.interval <= 3600):
            raise InputError(f"the interval must be from 0.05 to 3600 seconds, not {self.interval:g}")

    @property
    def method(self) -> type[Estimator]:
        return estimator_named(self.estimator)

    @property
    def stale_after(self) -> float:
        """Seconds without a reading after which a pair's rate counts as unknown."""
        return max((_STALE_POLLS + 0.25) * self.interval, 1.5) + FLOW_WINDOW * (not self.method.reads_ports)

    @property
    def patience(self) -> float:
        """Seconds after which an answer from the solver is of no use."""
        return max(10.0, _STALE_POLLS * self.interval)


class Clock:
    """The time of the event in hand."""

    def __init__(self, now: float) -> None:
        self.now, self._held_up = now, 0.0

    @property
    def awake(self) -> float:
        """A time that stands still while the controller is held up: the one to judge others' silence by."""
        return self.now - self._held_up

    def set(self, now: float, held_up: float = 0.0) -> None:
        self.now = now
        self._held_up += held_up


class Timer:
    """Calls its action once each time that it is set and its time comes."""

    def __init__(self, action: Callable[[], None], clock: Clock, queue: dict["Timer", float]) -> None:
        self.action = action
        self._clock, self._queue = clock, queue

    @property
    def running(self) -> bool:
        return self in self._queue

    def at(self, time: float) -> None:
        self._queue[self] = time

    def after(self, seconds: float) -> None:
        self.at(self._clock.now + seconds)

    def by(self, time: float) -> None:
        """At `time`, unless it is set for earlier."""
        self.at(min(time, self._queue.get(self, math.inf)))

    def cancel(self) -> None:
        self._queue.pop(self, None)


class Timers:
    """The one timer queue. Whoever runs the core sends it a `Tick` at `next_at`.

    Only a handful run at a time, so a dictionary serves better than a heap.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._queue: dict[Timer, float] = {}

    @property
    def next_at(self) -> float:
        return min(self._queue.values(), default=math.inf)

    def new(self, action: Callable[[], None] = lambda: None) -> Timer:
        """A timer that is not running yet. One without an action only wakes the core."""
        return Timer(action, self._clock, self._queue)

    def run_due(self) -> None:
        """Earliest first. A timer that an action sets for now runs at the next tick."""
        now = self._clock.now
        due = [timer for timer, time in self._queue.items() if time <= now]
        for timer in sorted(due, key=self._queue.__getitem__):
            if self._queue.get(timer, math.inf) <= now:
                timer.cancel()
                timer.action()

    def cancel_all(self) -> None:
        self._queue.clear()


class Outbox:
    """The commands that the event in hand has given rise to."""

    def __init__(self) -> None:
        self._commands: list[Command] = []
        self._xid = 0

    def add(self, command: Command) -> None:
        self._commands.append(command)

    def send(self, connection: int, message: Message) -> int:
        """Returns the transaction id that the reply will carry."""
        self._xid = self._xid % _LAST_XID + 1
        self._commands.append(Send(connection, self._xid, message))
        return self._xid

    def take(self) -> list[Command]:
        commands, self._commands = self._commands, []
        return commands


class Changes:
    """Whether the last snapshot is out of date."""

    def __init__(self) -> None:
        self._pending = True

    def note(self) -> None:
        self._pending = True

    def take(self) -> bool:
        """Whether anything has changed since the last call."""
        pending, self._pending = self._pending, False
        return pending


class Log:
    """The numbered log of decisions."""

    def __init__(self, clock: Clock, outbox: Outbox, changes: Changes) -> None:
        self.recent: deque[Decision] = deque(maxlen=KEPT_DECISIONS)
        self.last_id = 0
        self._clock, self._outbox, self._changes = clock, outbox, changes

    def continue_after(self, last_id: int) -> None:
        """Number on from an earlier run, or from another controller."""
        self.last_id = max(self.last_id, last_id)

    def add(
        self, kind: DecisionKind, text: str, from_region: int | None = None, to_region: int | None = None
    ) -> None:
        self.last_id += 1
        decision = Decision(self.last_id, self._clock.now, kind, text, from_region, to_region)
        self.recent.append(decision)
        self._outbox.add(decision)
        self._changes.note()


class Alarms:
    """The alarms that stand, each logged when it starts and when it ends."""

    def __init__(self, clock: Clock, log: Log, changes: Changes) -> None:
        self._clock, self._log, self._changes = clock, log, changes
        self._standing: dict[tuple[str, str], Alarm] = {}
        self._lapses: dict[tuple[str, str], float] = {}

    @property
    def standing(self) -> tuple[Alarm, ...]:
        return tuple(self._standing.values())

    def __contains__(self, key: tuple[str, str]) -> bool:
        return key in self._standing

    def start(self, code: str, subject: str, text: str, lasts: float | None = None) -> None:
        """Raise an alarm, or bring its text up to date. It is logged the first time only.

        It ends by `clear`, or `lasts` seconds after it was last raised.
        """
        key = (code, subject)
        if lasts is not None:
            if key not in self._lapses and len(self._lapses) >= MAX_LAPSING_ALARMS:
                return
            self._lapses[key] = self._clock.now + lasts
        if key not in self._standing:
            self._standing[key] = Alarm(code, subject, text, self._clock.now)
            self._log.add("alarm", text)
        elif self._standing[key].text != text:
            self._standing[key] = replace(self._standing[key], text=text)
            self._changes.note()

    def subjects(self, code: str) -> list[str]:
        """The subjects of the standing alarms with `code`."""
        return [subject for standing, subject in self._standing if standing == code]

    def clear(self, code: str, subject: str, text: str | None = None) -> None:
        self._lapses.pop((code, subject), None)
        if alarm := self._standing.pop((code, subject), None):
            self._log.add("clear", text or f"over: {alarm.text}")

    def update(self, code: str, texts: Mapping[str, str], ended: str = "") -> None:
        """Make `texts`, by subject, all the alarms with `code`. `ended` words the end of a subject's."""
        for subject in self.subjects(code):
            if subject not in texts:
                self.clear(code, subject, ended.format(subject))
        for subject, text in texts.items():
            self.start(code, subject, text)

    def let_lapse(self) -> None:
        for key in [key for key, until in self._lapses.items() if until <= self._clock.now]:
            self.clear(*key)


class Context:
    def __init__(self, now: float, options: Options | None = None) -> None:
        self.options = options or Options()
        self.clock, self.outbox, self.changes = Clock(now), Outbox(), Changes()
        self.timers = Timers(self.clock)
        self.log = Log(self.clock, self.outbox, self.changes)
        self.alarms = Alarms(self.clock, self.log, self.changes)
        self.totals: Counter[str] = Counter()
