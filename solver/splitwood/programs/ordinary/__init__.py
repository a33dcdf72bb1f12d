"""The ordinary split: fitted to measured traffic, with a limit on what a sudden surge can do to it.

A split's *cost* is its peak utilisation, averaged over a sample of the history in which each interval counts
relative to its own size. Its *onset bound* is its worst case on the whole traffic set. One trades against the
other, and each point of that trade is a linear program.
"""

from splitwood.programs.ordinary.sample import Ordinary
from splitwood.programs.ordinary.trade import MaxOnset, fit_ordinary, parse_max_onset, safest_split

__all__ = ["MaxOnset", "Ordinary", "fit_ordinary", "parse_max_onset", "safest_split"]
