"""Telling a link that is above a limit from one that is at it and measured with noise."""

import numpy as np
from numpy.typing import NDArray

from splitwood.model import Floats

# Port counters are up to 2% off.
MARGIN = 0.02
_PACKET_BITS = 8 * 1500
# One poll decides by itself if it is this many standard deviations from the limit.
_CLEAR_CUT = 2.5
# The newest poll's weight in the running mean, whose deviation is then about 0.4 of one poll's.
_NEWEST = 0.3


class Excess:
    """`bits` is what each lane carries in one poll when it is full. The fewer packets, the more noise."""

    def __init__(self, bits: Floats) -> None:
        self._bits = bits
        self._mean = np.zeros(len(bits))
        self._above = np.zeros(len(bits), dtype=np.bool_)

    def tolerance(self, limit: float) -> Floats:
        """How far above `limit` one poll may read by chance, as a share of it."""
        return MARGIN + _CLEAR_CUT * self._deviation(limit)

    def lanes_above(self, utilisation: Floats, limit: float) -> NDArray[np.bool_]:
        """Take in a poll. A clear case counts at once, and a close one when several polls agree."""
        noise, excess = self._deviation(limit), utilisation / limit - 1
        clear_cut = _CLEAR_CUT * noise
        self._mean += _NEWEST * (np.clip(excess, -clear_cut, MARGIN + clear_cut) - self._mean)
        begins = (excess > MARGIN + clear_cut) | ((excess > MARGIN) & (self._mean > MARGIN + noise / 2))
        ends = (excess <= -clear_cut) | ((excess <= MARGIN) & (self._mean <= MARGIN))
        self._above = begins | (self._above & ~ends)
        return self._above

    def _deviation(self, limit: float) -> Floats:
        """That of a count of packets which each take the lane by chance."""
        return np.sqrt(_PACKET_BITS / (limit * self._bits))
