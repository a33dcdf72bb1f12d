"""Estimating the traffic matrix from counters.

With readings y = A x, the estimate is the x >= 0 that minimises

    sum((A x - y)^2 / noise^2) + sum((x - prior)^2 / variance).

That is tomogravity (Zhang, Roughan, Duffield and Greenberg, "Fast accurate computation of large-scale IP
traffic matrices from link loads", SIGMETRICS 2003), with two changes. The prior is the last estimate,
drawn towards the gravity model or the history as far as traffic has changed. And each pair's variance is
re-estimated from how far it has moved, so a surge is laid on the one pair that explains it rather than
spread over many.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from splitwood.model import Floats, Traffic
from splitwood_controller.core.telemetry.observations import Observations
from splitwood_controller.core.telemetry.poller import Readings

# Standard deviations, as shares of a reading or of a pair's rate.
LINK_NOISE, EDGE_NOISE, DRIFT, FLOW_NOISE = 0.02, 0.01, 0.3, 0.1
# Beyond a full link, counters show what survived rather than what was offered.
_FULL, _LOSSY_NOISE = 0.97, 0.3
# The most of the prior that comes from the gravity model or the history.
_MOST_ANCHORING = 0.2
# Traffic outside the plan is taken to be rarer than the plan's own.
_UNPLANNED_ODDS = 0.1
_ROUNDS, _FEWER_ROUNDS, _MANY_ROWS, _DENSE_CELLS = 8, 4, 400, 100_000


class Estimator:
    def __init__(self, observations: Observations, kind: str, history: Traffic | None = None) -> None:
        self._model, self._kind = observations, kind
        self._last: Floats | None = None
        self._last_edges = np.full(2 * len(observations.binding.fabric.nodes), np.nan)
        self._planned = np.arange(observations.shape[1]) < observations.pair_count
        self._shape = self._planned.astype(np.float64)
        if history and (mean := history.for_pairs(observations.binding.plan.pairs).mean(axis=0)).any():
            self._shape[self._planned] = mean / mean.mean() + 1e-3

    def start_from(self, rates: Floats) -> None:
        self._last = self._padded(rates, 0.0)

    def estimate(self, readings: Readings, matrix: sparse.csr_array) -> Floats:
        """One rate for each of the plan's pairs. `matrix` is the model under the splits in force."""
        flows = self._padded(readings.flows, np.nan)
        exact = flows if self._kind == "flows" else self._padded(readings.own, np.nan)
        known, edges = ~np.isnan(exact), np.concatenate([readings.entering, readings.leaving])
        if self._kind == "flows" or known[self._planned].all():
            rates = np.where(known, exact, 0.0 if self._last is None else self._last)
        else:
            prior = self._anchor(readings)
            if self._last is not None:
                prior = self._last + self._anchoring(edges) * (prior - self._last)
            spread = DRIFT * np.sqrt(prior * prior[self._planned].mean())
            counted = ~np.isnan(flows)
            prior, spread = np.where(counted, flows, prior), np.where(counted, FLOW_NOISE * flows, spread)
            rates = self._fit(readings, matrix, np.where(known, exact, prior), spread, ~known)
        self._last, self._last_edges = rates, np.where(np.isnan(edges), self._last_edges, edges)
        return rates[self._planned]

    def _padded(self, values: Floats, others: float) -> Floats:
        return np.concatenate([values, np.full(len(self._planned) - len(values), others)])

    def _anchor(self, readings: Readings) -> Floats:
        """The history's shape, or a flat one, scaled to fit each node's totals: the gravity model."""
        model, last = self._model, self._last
        own = np.nan_to_num(self._padded(readings.own, 0.0))
        leaving = np.maximum(readings.leaving - np.bincount(model.targets, own, len(readings.leaving)), 0.0)
        anchor = self._shape * ~model.has_own_port
        for totals, nodes in [(leaving, model.targets), (readings.entering, model.sources)] * 3:
            sums = np.bincount(nodes, anchor, len(totals))
            anchor = anchor * np.nan_to_num(totals / np.where(sums > 0, sums, 1.0), nan=1.0)[nodes]
        blind = model.has_own_port | np.isnan(readings.entering)[model.sources]
        return np.where(blind, 0.0 if last is None else last, anchor)

    def _anchoring(self, edges: Floats) -> float:
        """The share of the edges' traffic that has changed since the last poll.

        Errors enter when traffic changes, so that is when the anchor must wash them out. A pull on steady
        traffic would move the large pairs by more than a small pair's surge.
        """
        changed = np.nansum(np.abs(edges - self._last_edges))
        return min(_MOST_ANCHORING, float(changed / max(np.nansum(edges), 1.0)))

    def _fit(
        self,
        readings: Readings,
        matrix: sparse.csr_array,
        prior: Floats,
        spread: Floats,
        free: NDArray[np.bool_],
    ) -> Floats:
        model = self._model
        measured = model.vector(readings)
        floor = 1e-4 * max(float(np.nanmax(measured, initial=0.0)), 1.0)
        surprise = np.nan_to_num(measured - matrix @ prior)
        odds = np.where(self._planned, 1.0, _UNPLANNED_ODDS) * free
        usual, moved = (spread**2 + floor**2) * free, self._first_guess(surprise, readings)
        rows = np.flatnonzero(~np.isnan(measured) & (np.diff(matrix.indptr) > 0))
        noise = (self._noise(readings, matrix)[rows] * measured[rows]) ** 2 + floor**2
        system = matrix[rows]
        system = system.toarray() if len(rows) * len(prior) <= _DENSE_CELLS else system
        rates, positive = prior, np.ones(len(prior), dtype=np.bool_)
        for _ in range(_ROUNDS if len(rows) < _MANY_ROWS else _FEWER_ROUNDS):
            variance = usual + odds * moved**2
            prices = _prices(system, variance * positive, noise, measured[rows] - system @ (prior * positive))
            unclipped = prior + variance * (system.T @ prices)
            before, rates, positive = rates, np.maximum(unclipped, 0.0), unclipped >= 0
            moved = rates - prior
            if np.abs(rates - before).max() <= floor:
                break
        return rates

    def _first_guess(self, surprise: Floats, readings: Readings) -> Floats:
        """A pair may have moved as far as both its ends are surprised; an unseen end sets no limit."""
        model, lanes, nodes = self._model, len(readings.lanes), len(readings.entering)
        unseen = np.isnan(np.concatenate([readings.entering, readings.leaving]))
        ends = np.where(unseen, np.abs(surprise).max(), np.abs(surprise[lanes:]))
        at_source, at_target = ends[model.sources], ends[nodes + model.targets]
        at_source = np.where(model.has_own_port, at_target, at_source)
        # A tenth of the source's surprise is kept in any case: a full link hides a surge from the target.
        guess: Floats = np.maximum(np.minimum(at_source, at_target), 0.1 * at_source)
        return guess

    def _noise(self, readings: Readings, matrix: sparse.csr_array) -> Floats:
        lanes, nodes = len(readings.lanes), len(readings.entering)
        noise = np.repeat([LINK_NOISE, EDGE_NOISE], [lanes, 2 * nodes])
        if len(full := np.flatnonzero(readings.lanes >= _FULL * self._model.capacities)):
            squeezed = (matrix[full].sum(axis=0) > 0) * (
                self._planned if self._last is None else self._last + 1
            )
            total = matrix @ (self._planned if self._last is None else self._last + 1)
            lossy = _LOSSY_NOISE * (matrix @ squeezed) / np.where(total > 0, total, 1.0)
            lossy[lanes : lanes + nodes] = 0.0
            noise = np.maximum(noise, lossy)
        return noise


def _prices(system: Floats | sparse.csr_array, variance: Floats, noise: Floats, residual: Floats) -> Floats:
    """The least-squares problem in its dual form, which has one unknown a counter rather than one a pair."""
    gram = (system * variance) @ system.T
    gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
    gram[np.diag_indices_from(gram)] += noise + 1e-10 * gram.diagonal()
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    prices: Floats = linalg.cho_solve(factor, residual, check_finite=False)
    return prices
