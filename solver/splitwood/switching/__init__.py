"""When to change region: the one policy that both the controller and replay follow.

It needs only numpy, and keeps no clock: the caller says what time it is.
"""

from splitwood.switching.change import Change, change_steps
from splitwood.switching.policy import Alarm, Decision, Switcher, SwitchingOptions
from splitwood.switching.wording import guarantee_sentence

__all__ = [
    "Alarm",
    "Change",
    "Decision",
    "Switcher",
    "SwitchingOptions",
    "change_steps",
    "guarantee_sentence",
]
