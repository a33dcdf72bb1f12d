"""Comparing subtrees of one cell by what each would do to the bound of the whole tree."""

from dataclasses import dataclass

import numpy as np

from splitwood.algorithms.hybrid.layout import Layout
from splitwood.model import Floats

# All in gains. A few steps of tuning settle a subtree only at this softness or more.
_LEAST_SOFTNESS_WITHIN = 0.5
_UNTUNED_SOFTNESS = 2.0
_WORTH_OF_A_LEAF = 1.2
# However far below the others a leaf is, it counts this much: it must not leap past them.
_LEAST_WEIGHT = 0.1


@dataclass(frozen=True)
class Judge:
    """`level` is the tree's soft mean bound. `softness` and all results are in units of `gain`."""

    level: float
    gain: float
    softness: float

    @property
    def softness_within(self) -> float:
        """The softness at which subtrees are to be tuned before they are compared."""
        return max(self.softness, _LEAST_SOFTNESS_WITHIN)

    def loss(self, rival: Layout, subtree: Layout) -> float:
        """What `rival` adds to the tree's bound in place of `subtree`, times the tree's regions."""
        shares = np.exp((self._heights(subtree) / self.softness).clip(max=30))
        weight = (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * shares).sum()
        return round(float(weight * np.expm1(min(self._levelled(rival) - self._levelled(subtree), 50))), 7)

    def cost(self, rival: Layout, subtree: Layout) -> float:
        """`loss`, with a usual price on each leaf that `rival` has more."""
        return self.loss(rival, subtree) + _WORTH_OF_A_LEAF * (len(rival.regions) - len(subtree.regions))

    def untuned_cost(self, rival: Layout) -> float:
        above = (self._heights(rival) / _UNTUNED_SOFTNESS).clip(max=50)
        excess = round(_UNTUNED_SOFTNESS * float(np.expm1(above).sum()), 7)
        return excess + _WORTH_OF_A_LEAF * len(rival.regions)

    def could_win(self, rival: Layout, subtree: Layout) -> bool:
        """Whether `rival` is close enough to be worth growing; it has had less tuning than `subtree`."""
        handicap = (_WORTH_OF_A_LEAF - self.softness_within) * np.sqrt(len(subtree.regions))
        return bool(self.cost(rival, subtree) < handicap)

    def _heights(self, layout: Layout) -> Floats:
        return (layout.bounds - self.level) / self.gain

    def _levelled(self, layout: Layout) -> float:
        """The height at which the leaves would meet if they were tuned for the bound itself.

        In a tuned subtree, the soft maximum's weights are the rates at which leaves trade height. The soft
        maximum itself would flatter a subtree whose low leaves cannot relieve its high ones.
        """
        heights = self._heights(layout)
        return float(np.average(heights, weights=np.exp((heights - heights.max()) / self.softness_within)))
