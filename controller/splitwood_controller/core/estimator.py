"""Estimating the traffic matrix from counters."""

import numpy as np
from scipy import linalg, sparse

from splitwood.model import Floats, Traffic
from splitwood_controller.core.observations import Observations
from splitwood_controller.core.poller import Readings


class Estimator:
    def __init__(self, observations: Observations, kind: str, history: Traffic | None = None) -> None:
        self._model, self._kind = observations, kind
        self._last = np.zeros(observations.shape[1])

    def start_from(self, rates: Floats) -> None:
        self._last[: len(rates)] = rates

    def estimate(self, readings: Readings, matrix: sparse.csr_array) -> Floats:
        model, count = self._model, self._model.pair_count
        known = np.full(len(self._last), np.nan)
        known[:count] = readings.flows if self._kind == "flows" else readings.own
        fixed = ~np.isnan(known)
        rates = np.where(fixed, known, self._last)
        if self._kind != "flows" and not fixed[:count].all():
            y = model.vector(readings)
            rows = ~np.isnan(y)
            a, y = matrix[rows], y[rows]
            prior = np.nan_to_num(readings.entering[model.sources] * readings.leaving[model.targets])
            prior /= max(np.nansum(readings.leaving), 1.0)
            prior[count:] = 0
            prior = np.where(fixed, known, prior)
            v = np.where(fixed, 0, prior + 1.0)
            for _ in range(6):
                g = ((a * v) @ a.T).toarray() + np.diag(1e-3 * y + 1.0)
                x = prior + v * (a.T @ linalg.cho_solve(linalg.cho_factor(g), y - a @ prior))
                rates = np.maximum(x, 0)
                v = np.where(fixed, 0, rates + 1.0)
        self._last = rates
        return rates[:count]
