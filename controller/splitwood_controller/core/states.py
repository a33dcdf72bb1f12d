"""The engine's states, what each allows, and what leads from one to the next."""

import enum
from typing import NamedTuple

from splitwood_controller.api import Role
from splitwood_controller.core.context import Context


class State(enum.Enum):
    GATHERING = enum.auto()  # Waiting for the switches, and reading their tables.
    PROGRAMMING = enum.auto()  # Writing what they lack.
    STEERING = enum.auto()
    CHANGING = enum.auto()  # A poll has led to writes, which the switches have yet to confirm.
    TRYING_PLAN = enum.auto()  # If a switch refuses the new plan, the old one returns.
    WATCHING = enum.auto()  # A dry run.
    STANDBY = enum.auto()
    DEPOSED = enum.auto()  # The switches obey a controller that we did not know of.
    # As the two above, but before the switches have gathered, when every route would seem to be blocked.
    NEW_STANDBY = enum.auto()
    NEW_DEPOSED = enum.auto()


class Trigger(enum.Enum):
    GATHERED = enum.auto()
    GATHERED_DRY = enum.auto()
    SPLIT_CHANGED = enum.auto()
    CONFIRMED = enum.auto()
    PLAN_LOADED = enum.auto()
    PLAN_RETURNED = enum.auto()
    CONFIG_LOADED = enum.auto()
    ELECTED = enum.auto()
    TOLD_TO_STAND_BY = enum.auto()
    DEPOSED = enum.auto()


class Rules(NamedTuple):
    """What a state allows, and the state that each trigger leads to. Any other trigger changes nothing.

    `shown` is its name for the operator. In it the engine may estimate traffic (`measures`), work out every
    pair's routes (`routes`), choose the split (`decides`) and change the switches (`writes`).
    """

    shown: str
    role: Role
    measures: bool
    routes: bool
    decides: bool
    writes: bool
    ready: bool
    next: dict[Trigger, State]


S, T = State, Trigger
_ANY = {T.ELECTED: S.GATHERING, T.TOLD_TO_STAND_BY: S.STANDBY}
_ANY_NEW = _ANY | {T.TOLD_TO_STAND_BY: S.NEW_STANDBY}
_LEADING = _ANY | {T.CONFIG_LOADED: S.GATHERING, T.DEPOSED: S.DEPOSED}
_STEERING = _LEADING | {T.SPLIT_CHANGED: S.CHANGING, T.PLAN_LOADED: S.TRYING_PLAN}

# fmt: off
STATES = {
    #                    shown          role       measures routes decides writes ready
    S.GATHERING:   Rules("gathering",   "leader",  False,   False, False,  False, False, _ANY_NEW | {
        T.GATHERED: S.PROGRAMMING, T.GATHERED_DRY: S.WATCHING, T.CONFIG_LOADED: S.GATHERING,
        T.DEPOSED: S.NEW_DEPOSED}),
    S.PROGRAMMING: Rules("programming", "leader",  True,    True,  True,   True,  False, _LEADING | {
        T.CONFIRMED: S.STEERING}),
    S.STEERING:    Rules("steering",    "leader",  True,    True,  True,   True,  True,  _STEERING),
    S.CHANGING:    Rules("steering",    "leader",  True,    True,  True,   True,  True,  _STEERING | {
        T.CONFIRMED: S.STEERING}),
    S.TRYING_PLAN: Rules("trying-plan", "leader",  True,    True,  True,   True,  True,  _LEADING | {
        T.CONFIRMED: S.STEERING, T.PLAN_RETURNED: S.STEERING}),
    S.WATCHING:    Rules("watching",    "leader",  True,    True,  True,   False, True,  _LEADING),
    S.STANDBY:     Rules("standby",     "standby", True,    True,  False,  False, False, _ANY | {
        T.CONFIG_LOADED: S.NEW_STANDBY}),
    S.DEPOSED:     Rules("deposed",     "deposed", True,    True,  False,  False, False, _ANY | {
        T.CONFIG_LOADED: S.NEW_DEPOSED}),
    S.NEW_STANDBY: Rules("standby",     "standby", True,    False, False,  False, False, _ANY_NEW | {
        T.GATHERED: S.STANDBY, T.GATHERED_DRY: S.STANDBY}),
    S.NEW_DEPOSED: Rules("deposed",     "deposed", True,    False, False,  False, False, _ANY_NEW | {
        T.GATHERED: S.DEPOSED, T.GATHERED_DRY: S.DEPOSED}),
}
# fmt: on


class Lifecycle:
    """The engine's `state`. `install_seconds` is how long it was `CHANGING` for the last change of split."""

    def __init__(self, context: Context) -> None:
        self.state = State.NEW_STANDBY
        self.install_seconds: float | None = None
        self._context, self._entered_at = context, context.clock.now

    @property
    def rules(self) -> Rules:
        return STATES[self.state]

    def fire(self, trigger: Trigger) -> bool:
        """Returns whether `trigger` means anything in this state."""
        if (following := self.rules.next.get(trigger)) is None:
            return False
        now = self._context.clock.now
        if (self.state, trigger) == (State.CHANGING, Trigger.CONFIRMED):
            self.install_seconds = now - self._entered_at
        self.state, self._entered_at = following, now
        self._context.changes.note()
        return True
