"""The intervals of a history that a split is fitted to."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.model import Floats, Indices, PathTable

# The weight of the mean utilisation of all arcs: it keeps paths short where the peak does not care.
TIE_BREAK = 1e-2
# The sample's size: beyond this the fit takes much longer, and gains little on a later week.
_MOST_INTERVALS, _MOST_RATES, _LEAST_INTERVALS = 400, 100_000, 50
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Stretch(NamedTuple):
    """A split's mean stretch is ``costs @ split``, and may be `most`."""

    costs: Floats
    most: float

    def shortest(self, table: PathTable, allowed: NDArray[np.bool_] | None) -> Floats:
        costs = self.costs if allowed is None else np.where(allowed, self.costs, np.inf)
        return table.normalise(costs <= np.minimum.reduceat(costs, table.starts)[table.pair_of_path])

    def conflict(self) -> InputError:
        return InputError(f"--mean-stretch {self.most:g} cannot be met within --max-onset or --max-stale")


class Sample:
    """Some rows of `history`, none of them idle, with `weights` that sum to 1, and their `mean`.

    Each of `matrices` is scaled to a peak of 1 under the `reference` split, so that quiet hours count as much
    as busy ones.
    """

    def __init__(self, table: PathTable, history: Floats, weights: Floats, reference: Floats) -> None:
        most = min(max(_MOST_RATES // len(table.pairs), _LEAST_INTERVALS), _MOST_INTERVALS)
        rows = _spread(len(history), most)
        self._table, self.weights = table, weights[rows] / weights[rows].sum()
        self.mean = self.weights @ history[rows]
        self.matrices = history[rows] / table.utilisation(reference, history[rows]).max(axis=1, keepdims=True)

    def cost(self, split: Floats) -> float:
        """The mean peak utilisation under `split`."""
        return float(self.weights @ self._table.utilisation(split, self.matrices).max(axis=1))


def _spread(count: int, most: int) -> Indices:
    """Up to `most` of `count` indices, at steps of the golden ratio, which no daily cycle can match."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(1, most + 1) * _GOLDEN_RATIO % 1 * count).astype(np.intp))
