"""Answers for the planner: what a change would do, and which links to enlarge. The traffic is held fixed."""

from splitwood.planning.comparison import Effect, WhatIf, what_if
from splitwood.planning.growth import Headroom, Upgrade, upgrade
from splitwood.planning.sizing import Enlargement

__all__ = ["Effect", "Enlargement", "Headroom", "Upgrade", "WhatIf", "upgrade", "what_if"]
