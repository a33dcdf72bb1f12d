"""The sums of pairs that are worth trying as a cell's cut, from what its LP already knows.

The adversary wins by aiming different matrices at different arcs, so a cut must tell those matrices
apart. A pair's *regret* is the load that it causes by differing between them.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splitwood.algorithms.hybrid.threshold import Conflict, Pairs

# All the traffic over an arc is a useful sum only where it spans many pairs.
_LEAST_PAIRS_OF_AN_ARC = 10


class Candidates:
    """Each list is ranked, the most promising first."""

    def __init__(self, conflict: Conflict) -> None:
        self._conflict, self._weights, reply = conflict, conflict.weights, conflict.reply
        self._mix = reply.mix / reply.mix.sum()
        self._deviations = reply.matrices - self._mix @ reply.matrices
        regret = np.round(self._mix @ ((self._weights + 1e-6) * np.abs(self._deviations)), 12)
        self._pairs: list[int] = [k for k in np.argsort(-regret, kind="stable").tolist() if regret[k] > 0]

    @cached_property
    def _crossing(self) -> NDArray[np.bool_]:
        """The reply's arcs by pairs: whether any path of the pair crosses the arc."""
        conflict = self._conflict
        return conflict.solver.space.weights(np.ones(len(conflict.saddle.split)))[conflict.reply.arcs] > 0

    def singles(self) -> list[Pairs]:
        return [(pair,) for pair in self._pairs]

    def whole_arcs(self) -> list[Pairs]:
        """The pairs that load each busy arc."""
        regret = np.round(self._mix * (self._weights * np.abs(self._deviations)).sum(axis=1), 12)
        sums: dict[Pairs, None] = {}
        for loads in self._weights[np.argsort(-regret, kind="stable")]:
            if (loads > 1e-9).sum() >= _LEAST_PAIRS_OF_AN_ARC:
                sums[tuple(np.flatnonzero(loads >= 0.5 * loads.max()).tolist())] = None
                sums[tuple(np.flatnonzero(loads > 1e-9).tolist())] = None
        return list(sums)

    def parts_of_arcs(self) -> list[Pairs]:
        """For each arc, the two, three or more pairs that its own matrix raises the most."""
        sums = []
        for raised in np.round(self._weights * self._deviations, 9):
            order = np.argsort(-raised, kind="stable")[: (raised > 0).sum()].tolist()
            sums += [tuple(sorted(order[:count])) for count in range(2, len(order) + 1)]
        return self.ranked(sums)

    def neighbours(self, pairs: Pairs) -> list[Pairs]:
        """`pairs` with one pair less, or with one more that shares an arc with them."""
        sharing = self._crossing[self._crossing[:, pairs].any(axis=1)].sum(axis=0)
        changed = ({*pairs} ^ {pair} for pair in self._pairs if sharing[pair] or pair in pairs)
        return self.ranked(tuple(sorted(other)) for other in changed if other)

    def ranked(self, sums: Iterable[Pairs]) -> list[Pairs]:
        def regret(pairs: Pairs) -> float:
            spread = np.abs(self._deviations[:, pairs].sum(axis=1))
            return round(float(self._mix @ ((self._weights[:, pairs].min(axis=1) + 1e-6) * spread)), 12)

        return sorted(dict.fromkeys(sums), key=regret, reverse=True)
