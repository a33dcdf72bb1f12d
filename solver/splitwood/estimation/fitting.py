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

# The weights have settled after 8 rounds. With hundreds of counters, 4 keep a poll within its time.
_ROUNDS, _FEWER_ROUNDS, _MANY_ROWS = 8, 4, 400


@dataclass(frozen=True, eq=False)
class Unknowns:
    """What is believed of each unknown before the readings.

    Its variance is ``spread**2 + odds * moved**2``, where `moved` starts as `guess`. It stays above `least`.
    """

    prior: Floats
    spread: Floats
    guess: Floats
    odds: Floats
    least: Floats

    def joined(self, other: "Unknowns") -> "Unknowns":
        return Unknowns(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def fit(system: Matrix, readings: Floats, noise: Floats, unknowns: Unknowns, precision: float) -> Floats:
    """The unknowns that explain `readings`, each of which has the variance `noise`."""
    prior, least, moved = unknowns.prior, unknowns.least, unknowns.guess
    if not len(readings):
        return prior
    values, free = prior, np.ones(len(prior), dtype=np.bool_)
    for _ in range(_ROUNDS if len(readings) < _MANY_ROWS else _FEWER_ROUNDS):
        variance = unknowns.spread**2 + unknowns.odds * moved**2
        residual = readings - system @ np.where(free, prior, least)
        unclipped = prior + variance * (system.T @ _duals(system, variance * free, noise, residual))
        before, values, free = values, np.maximum(unclipped, least), unclipped >= least
        moved = values - prior
        if np.abs(values - before).max() <= precision:
            break
    return values


def _duals(system: Matrix, variance: Floats, noise: Floats, residual: Floats) -> Floats:
    """The problem's dual variables. There is one a counter, which is far fewer than one a pair."""
    gram = (system * variance) @ system.T
    gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
    gram.flat[:: len(gram) + 1] += noise + 1e-10 * gram.diagonal()
    # LAPACK's Cholesky solver itself: at this size, SciPy's wrapper takes longer than the work.
    _, duals, failure = lapack.dposv(gram, residual, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("the counters' covariance is not positive definite")
    return np.asarray(duals)
