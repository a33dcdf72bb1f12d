"""The engine's states, what each allows, and what leads from one to the next."""

import enum
from typing import Literal, NamedTuple


class State(enum.StrEnum):
    GATHERING = "gathering"  # Waiting for the switches, and reading their tables.
    PROGRAMMING = "programming"  # Writing what they lack.
    STEERING = "steering"
    TRYING_PLAN = "trying-plan"  # If a switch refuses the new plan, the old one returns.
    WATCHING = "watching"  # A dry run.
    STANDBY = "standby"
    DEPOSED = "deposed"  # The switches obey a controller that we did not know of.


class Trigger(enum.Enum):
    GATHERED = enum.auto()
    GATHERED_DRY = enum.auto()
    CONFIRMED = enum.auto()
    PLAN_LOADED = enum.auto()
    PLAN_RETURNED = enum.auto()
    CONFIG_LOADED = enum.auto()
    ELECTED = enum.auto()
    TOLD_TO_STAND_BY = enum.auto()
    DEPOSED = enum.auto()


class Rules(NamedTuple):
    """What a state allows, and the state that each trigger leads to. Any other trigger changes nothing."""

    role: Literal["leader", "standby", "deposed"]
    decides: bool
    writes: bool
    ready: bool
    next: dict[Trigger, State]


S, T = State, Trigger
_ANY_STATE = {T.ELECTED: S.GATHERING, T.TOLD_TO_STAND_BY: S.STANDBY}
_ANY_LEADER = _ANY_STATE | {T.CONFIG_LOADED: S.GATHERING, T.DEPOSED: S.DEPOSED}

# fmt: off
STATES = {
    #                    role       decides writes ready
    S.GATHERING:   Rules("leader",  False,  False, False, _ANY_LEADER | {T.GATHERED: S.PROGRAMMING,
                                                                         T.GATHERED_DRY: S.WATCHING}),
    S.PROGRAMMING: Rules("leader",  True,   True,  False, _ANY_LEADER | {T.CONFIRMED: S.STEERING}),
    S.STEERING:    Rules("leader",  True,   True,  True,  _ANY_LEADER | {T.PLAN_LOADED: S.TRYING_PLAN}),
    S.TRYING_PLAN: Rules("leader",  True,   True,  True,  _ANY_LEADER | {T.CONFIRMED: S.STEERING,
                                                                         T.PLAN_RETURNED: S.STEERING}),
    S.WATCHING:    Rules("leader",  True,   False, True,  _ANY_LEADER),
    S.STANDBY:     Rules("standby", False,  False, False, _ANY_STATE),
    S.DEPOSED:     Rules("deposed", False,  False, False, _ANY_STATE),
}
# fmt: on


class Lifecycle:
    """The state that the engine is in."""

    def __init__(self) -> None:
        self.state = State.STANDBY

    @property
    def rules(self) -> Rules:
        return STATES[self.state]

    def fire(self, trigger: Trigger) -> bool:
        """Returns whether `trigger` means anything in this state."""
        following = self.rules.next.get(trigger)
        self.state = following or self.state
        return following is not None
