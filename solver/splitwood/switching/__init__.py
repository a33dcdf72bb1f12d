"""When to change region: the one policy that both the controller and replay follow.

It needs only numpy, and keeps no clock: the caller says what time it is.
"""

from splitwood.switching.guarantee import guarantee_sentence
from splitwood.switching.policy import Alarm, Decision, Switcher, SwitchingOptions

__all__ = ["Alarm", "Decision", "Switcher", "SwitchingOptions", "guarantee_sentence"]
