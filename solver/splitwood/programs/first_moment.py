"""Making a split safer in the first moment of a link failure, as far as its other aims leave it free.

In that moment each ingress rescales: a path with the ratio r gets r / (1 - d), where d is what the pair had
on broken paths. The loads are not linear in the ratios, so no single LP minimises them. The method of Frank
and Wolfe lowers them with the caller's own LP: it minimises the gradient there, and moves part of the way to
the answer. The LP's splits form a convex set, so every step keeps its constraints.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from splitwood.model import Floats, PathTable
from splitwood.programs.optimum import unit_utilisation
from splitwood.switching.failover import LEAST_RATIO

# The risk is this norm of all links' utilisations in all failures: near their peak, but smooth.
_NORM = 12
# Each round costs one LP. The first few win nearly all that there is to win.
_ROUNDS = 4
_STEPS = (1.0, 0.5, 0.25, 0.1)
# A round that lowers the risk by less than this share is the last.
_LEAST_GAIN = 0.01
# Peaks that differ by less than this share are equal.
_TIE = 1e-9
# The slope of r / (1 - d) grows without limit as d nears 1, where it says little about a whole step.
_LEAST_SURVIVING = 0.1


def safer_in_first_moment(
    table: PathTable, rates: Floats, split: Floats, cheapest: Callable[[Floats], Floats]
) -> Floats:
    """A mix of `split` and of answers from `cheapest` that overloads less at `rates` when one link fails.

    ``cheapest(costs)`` gives the allowed split with the least ``costs @ split``. The costs lie in [0, 1].
    The worst utilisation in any failure is never above that of `split`.
    """
    moments = _FirstMoments(table, rates)
    peak, risk = moments.judge(split)
    for _ in range(_ROUNDS if peak > 0 else 0):
        target = cheapest(moments.slopes(split))
        mixes = [split + step * (target - split) for step in _STEPS]
        judged = [moments.judge(mix) for mix in mixes]
        risks = [new_risk if new_peak <= peak * (1 + _TIE) else np.inf for new_peak, new_risk in judged]
        best, before = int(np.argmin(risks)), risk
        if risks[best] < risk:
            split, (peak, risk) = mixes[best], judged[best]
        if risk > before * (1 - _LEAST_GAIN):
            break
    return split


class _FirstMoments:
    """Every single link's failure at once. Arrays are failures by paths, or failures by arcs."""

    def __init__(self, table: PathTable, rates: Floats) -> None:
        self._table, network = table, table.network
        usage = unit_utilisation(table) / network.capacities.max()
        self._usage = sparse.csr_array(usage * rates[table.pair_of_path])
        self._alive = np.array([usage[list(link)].sum(axis=0) == 0 for link in network.links])

    def judge(self, split: Floats) -> tuple[float, float]:
        """The worst utilisation, and the risk."""
        use = self._rescaled(split)[0] @ self._usage.T
        peak = float(use.max())
        return peak, peak * float(np.linalg.norm(use.ravel() / (peak or 1.0), _NORM))

    def slopes(self, split: Floats) -> Floats:
        """How fast the risk rises with each ratio, shifted and scaled to lie between 0 and 1."""
        table, (rescaled, surviving) = self._table, self._rescaled(split)
        use = rescaled @ self._usage.T
        harm = (use / use.max()) ** (_NORM - 1) @ self._usage
        above_mean = harm - table.pair_sums(harm * rescaled)[:, table.pair_of_path]
        slopes = (self._alive * above_mean / np.maximum(surviving, _LEAST_SURVIVING)).sum(axis=0)
        slopes -= np.minimum.reduceat(slopes, table.starts)[table.pair_of_path]
        return np.asarray(slopes / (slopes.max() or 1.0))

    def _rescaled(self, split: Floats) -> tuple[Floats, Floats]:
        """The ratios after each failure, and the share of each path's pair that survived it."""
        table = self._table
        kept = self._alive * np.where(split > LEAST_RATIO, split, 0.0)
        surviving = table.pair_sums(kept)[:, table.pair_of_path]
        kept = np.where(surviving > 0, kept, self._alive)
        totals = table.pair_sums(kept)[:, table.pair_of_path]
        return kept / np.where(totals > 0, totals, 1.0), surviving
