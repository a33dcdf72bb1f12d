"""Learning how far pairs stray from their splits.

A switch hashes whole flows onto paths, so a pair that consists of a few large flows does not follow its
ratios. For each path in use there is one more unknown: the traffic that takes this path instead of being
split. It changes the links' counters and none at the edges, so the edges alone decide how much a pair sends.
"""

import numpy as np

from splitwood.estimation.fitting import Unknowns
from splitwood.model import Floats, Indices, PathTable

# Only this many pairs get the extra unknowns: those that are largest, have changed most, or have strayed.
MOST_PAIRS = 32
# The standard deviation of a path's traffic, as a share of its pair's: that of about 40 equal flows.
USUAL_STRAYING = 0.08
# The share of that which remains while traffic is steady. More would blur what the links say about a surge.
_LEAST_DOUBT = 0.15


class LargeFlows:
    """`strayed` is the traffic in bit/s that each path carried beyond its share, at the last poll."""

    def __init__(self, table: PathTable) -> None:
        self._table = table
        self.strayed = np.zeros(len(table.paths))
        self._split: Floats | None = None
        self._doubt = 1.0

    def fade(self, share: float) -> None:
        """Forget this share of what was learned, as flows come and go."""
        self.strayed, self._doubt = self.strayed * (1 - share), max(share, _LEAST_DOUBT)

    def forget(self) -> None:
        self.fade(1.0)
        self._split = None

    def unknowns(self, split: Floats, rates: Floats, moved: Floats) -> tuple[Indices, Unknowns]:
        """The paths that get an unknown, and what is believed of each.

        `rates` is each pair's prior, and `moved` how far it may have changed since.
        """
        table, pair_of = self._table, self._table.pair_of_path
        strayed = np.maximum.reduceat(np.abs(self.strayed), table.starts)
        guess = np.maximum(moved, self._unplaced(split, rates))
        # Changes smaller than the mean pair are the ordinary coming and going of many flows.
        guess *= guess > rates.mean()
        spread = self._doubt * USUAL_STRAYING * rates + strayed
        used = split > 0
        doubt = (guess + spread) * (table.pair_sums(used.astype(np.float64)) > 1)
        chosen = np.zeros(len(doubt), dtype=np.bool_)
        chosen[np.argsort(-doubt)[:MOST_PAIRS]] = True
        paths = np.flatnonzero(used & (chosen & (doubt > 0))[pair_of])
        pairs, every = pair_of[paths], np.ones(len(paths))
        return paths, Unknowns(self.strayed[paths], spread[pairs], guess[pairs], every, -np.inf * every)

    def _unplaced(self, split: Floats, rates: Floats) -> Floats:
        """How much of each pair may be on any path.

        A change of ratios moves some buckets, and a large flow may or may not be in them. At the first poll,
        nothing is known of where the largest pair's flows are.
        """
        if self._split is None:
            return np.where(rates == rates.max(), rates, 0.0)
        return self._table.pair_sums(np.abs(split - self._split)) * rates

    def learn(self, split: Floats, rates: Floats, paths: Indices, diverted: Floats) -> Floats:
        """The real split, given the fitted `rates` and the traffic `diverted` onto `paths`."""
        table, pair_of = self._table, self._table.pair_of_path
        flows = np.zeros(len(split))
        flows[paths] = diverted
        flows = np.maximum(flows + split * (rates - table.pair_sums(flows))[pair_of], 0.0)
        totals = table.pair_sums(flows)[pair_of]
        shares = flows / np.where(totals > 0, totals, 1.0) * table.pair_sums(split)[pair_of]
        real = np.where(totals > 0, shares, split)
        self.strayed, self._split = (real - split) * rates[pair_of], split
        return real
