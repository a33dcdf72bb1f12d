"""Least squares that prefers to explain a surprise by few causes.

With readings y = A x, the fit is the x that minimises

    sum((A x - y)^2 / noise) + sum((x - prior)^2 / variance).

Each unknown's variance is then set from how far it has moved, and the fit is repeated (iteratively
reweighted least squares). So a surge is laid on the one pair that explains it rather than spread over many.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from splitwood.estimation.counters import Matrix
from splitwood.model import Floats

# The fit ends when no variance changes by more than this share, which steady traffic meets at once.
_SETTLED = 0.25
# A surge takes up to 8 rounds. With hundreds of counters, 4 keep a poll within its time.
_ROUNDS, _FEWER_ROUNDS, _MANY_ROWS = 8, 4, 400


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What is believed of each unknown before the readings.

    Its variance grows with how far it has moved, which is `guess` at first. It stays at or above `least`.
    """

    prior: Floats
    spread: Floats
    guess: Floats
    odds: Floats
    least: Floats

    def variance(self, moved: Floats) -> Floats:
        return self.spread**2 + self.odds * moved**2

    def joined(self, other: "Unknowns") -> "Unknowns":
        return Unknowns(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def fit(system: Matrix, readings: Floats, noise: Floats, unknowns: Unknowns, precision: float) -> Floats:
    """The unknowns that explain `readings`, each of which has the variance `noise`."""
    prior, least = unknowns.prior, unknowns.least
    if not len(readings):
        return prior
    values, free, variance = prior, np.ones(len(prior), dtype=np.bool_), unknowns.variance(unknowns.guess)
    for _ in range(_ROUNDS if len(readings) < _MANY_ROWS else _FEWER_ROUNDS):
        residual = readings - system @ np.where(free, prior, least)
        unclipped = prior + variance * (system.T @ _duals(system, variance * free, noise, residual))
        values = np.maximum(unclipped, least)
        # What the round assumed of each unknown: that it follows the readings, or that it sits at its least.
        misjudged = np.abs(values - np.where(free, unclipped, least)).max() > precision
        before, variance, free = variance, unknowns.variance(values - prior), unclipped >= least
        if not misjudged and (np.abs(variance - before) <= _SETTLED * before).all():
            break
    return values


def _duals(system: Matrix, variance: Floats, noise: Floats, residual: Floats) -> Floats:
    """The problem's dual variables. There is one a counter, which is far fewer than one a pair."""
    gram = (system * variance) @ system.T
    gram = gram if isinstance(gram, np.ndarray) else gram.toarray(order="C")
    gram.flat[:: len(gram) + 1] += noise + 1e-10 * gram.diagonal()
    # LAPACK's Cholesky solver itself: for small networks, SciPy's wrapper takes longer than the work. The
    # matrix is symmetric, and its transpose is in the order that LAPACK takes without a copy.
    _, duals, failure = lapack.dposv(gram.T, residual, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("the counters' covariance is not positive definite")
    return np.asarray(duals)
