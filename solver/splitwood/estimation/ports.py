"""The `ports` estimator: the matrix from the counters of links and edges alone.

It is tomogravity (Zhang, Roughan, Duffield and Greenberg, "Fast accurate computation of large-scale IP
traffic matrices from link loads", SIGMETRICS 2003) with four changes. The prior is the last estimate, drawn
towards the gravity model or the history as far as traffic has changed. The fit prefers few causes
(`fitting`). Pairs may stray from their splits (`large_flows`). And full links drop traffic (`counters`).
"""

import numpy as np
from scipy import sparse

from splitwood.estimation import counters
from splitwood.estimation.counters import CounterModel, Footprints, Matrix, Readings, SingleRoutes
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.estimation.fitting import Unknowns, fit
from splitwood.estimation.gravity import Gravity
from splitwood.estimation.large_flows import LargeFlows
from splitwood.model import Floats, Traffic

# Standard deviations: of a link's and an edge's reading as shares of it, and of a pair's change in one poll.
LINK_NOISE, EDGE_NOISE, USUAL_CHANGE = 0.02, 0.01, 0.3
# The same of a flow counter's rate: they advance in steps, and lag.
FLOW_NOISE = 0.1
# A full link does not drop evenly from all pairs: the doubt about a reading, as a share of what it lost.
_UNEVEN_LOSS = 0.5
# The most of the prior that comes from the gravity model or the history.
_MOST_ANCHORING = 0.2
# If the last estimate has less than this share of the traffic that is now counted, it is no prior.
_AFRESH = 0.05
# Traffic outside the plan is taken to be rarer than the plan's own.
_UNPLANNED_ODDS = 0.1
# Rates below this share of the largest reading are not told apart.
_PRECISION = 1e-4


class PortEstimator(Estimator):
    def __init__(self, model: CounterModel, history: Traffic | None = None) -> None:
        super().__init__(model, history)
        self._last_edges = np.full(2 * model.node_count, np.nan)
        self._large_flows = LargeFlows(model.table)
        self._gravity = Gravity(model, history)

    def estimate(self, readings: Readings, split: Floats, single: SingleRoutes) -> Estimate:
        model, measured, planned = self.model, readings.ports, self.model.planned
        precision = _PRECISION * max(float(np.nanmax(measured, initial=0.0)), 1.0)
        survival = counters.survival_of(model, readings)
        footprints = model.footprints(single, survival)
        matrix = model.matrix(footprints, split)
        pairs = self._pair_unknowns(readings, matrix, self._expected(readings, matrix, footprints), precision)
        paths, diverted = self._large_flows.unknowns(split, pairs.prior[planned], pairs.guess[planned])
        diversions = model.path_columns(footprints, paths) - matrix[:, model.table.pair_of_path[paths]]
        expected = pairs.prior + precision
        arriving = matrix @ expected
        sent = model.matrix(model.footprints(single), split) @ expected if survival else arriving
        noise = _noise(readings, lost=(sent - arriving) / np.maximum(sent, precision)) ** 2 + precision**2
        rows = np.flatnonzero(~np.isnan(measured) & (arriving > 0))
        system = _side_by_side(matrix[rows], diversions[rows])
        values = fit(system, measured[rows], noise[rows], pairs.joined(diverted), precision)
        self._last = self._within_ingress(values[: len(planned)], readings)
        rates = self._last[planned]
        real_split = self._large_flows.learn(split, rates, paths, values[len(planned) :])
        return Estimate(rates, real_split, self._last[~planned])

    def _within_ingress(self, rates: Floats, readings: Readings) -> Floats:
        """No more than was counted coming in, whatever the fit makes of counters that contradict each other.

        They do when traffic starts or stops, as they are not read at one instant.
        """
        model = self.model
        everything = np.nansum(readings.ports) + np.nansum(model.counted_flows(readings))
        entering, sources = np.nan_to_num(readings.entering, nan=everything), model.sources
        own = np.nan_to_num(model.padded(readings.own, 0.0), nan=everything)
        rates = np.minimum(rates, np.where(model.has_own_port, own, entering[sources]))
        sent = np.bincount(sources, rates * ~model.has_own_port, model.node_count)
        scale = np.minimum(entering * (1 + 3 * EDGE_NOISE) / np.maximum(sent, 1e-9), 1.0)
        return np.where(model.has_own_port, rates, rates * scale[sources])

    def _pair_unknowns(
        self, readings: Readings, matrix: Matrix, expected: Floats, precision: float
    ) -> Unknowns:
        """A pair with a port of its own is no unknown: it has no spread, and no odds of moving."""
        own = self.model.padded(readings.own, np.nan)
        free = np.isnan(own)
        prior, spread = self._prior(readings, expected)
        prior = np.where(free, prior, own)
        guess = self._first_guess(np.nan_to_num(readings.ports - matrix @ prior), readings)
        guess = np.where(free, guess, np.abs(prior - expected))
        odds = np.where(self.model.planned, 1.0, _UNPLANNED_ODDS) * free
        return Unknowns(prior, np.hypot(spread, precision) * free, guess, odds, np.zeros(len(prior)))

    def _expected(self, readings: Readings, matrix: Matrix, footprints: Footprints) -> Floats:
        """The last estimate, drawn towards the gravity model by the share of traffic that has changed.

        Errors enter when traffic changes, so that is when they must be washed out. A pull on steady traffic
        would move the large pairs by more than a small pair's surge. The source and the target that changed
        most do not count: one pair's surge brings no error, and the pull would spread it over others.
        """
        edges, last = np.concatenate([readings.entering, readings.leaving]), self._last
        changes = np.nan_to_num(np.abs(edges - self._last_edges)).reshape(2, -1)
        changed, counted = changes.sum() - changes.max(axis=1).sum(), max(np.nansum(edges), 1.0)
        self._last_edges = np.where(np.isnan(edges), self._last_edges, edges)
        if last is None or 2 * last.sum() < _AFRESH * counted:
            self._large_flows.forget()
            return self._gravity.first(readings, matrix, footprints)
        anchoring = min(_MOST_ANCHORING, float(changed / counted))
        self._large_flows.fade(anchoring / _MOST_ANCHORING)
        return last + anchoring * (self._gravity.smoothed(last) - last)

    def _prior(self, readings: Readings, expected: Floats) -> tuple[Floats, Floats]:
        """Each column's prior rate and its standard deviation, by its flow counter or else the last poll."""
        flows = self.model.counted_flows(readings)
        spread = USUAL_CHANGE * np.sqrt(expected * expected[self.model.planned].mean())
        counted = ~np.isnan(flows)
        return np.where(counted, flows, expected), np.where(counted, FLOW_NOISE * flows, spread)

    def _first_guess(self, surprise: Floats, readings: Readings) -> Floats:
        """A pair may have moved as far as both its ends are surprised; an unseen end sets no limit."""
        model = self.model
        unseen = np.isnan(np.concatenate([readings.entering, readings.leaving]))
        ends = np.where(unseen, np.abs(surprise).max(), np.abs(surprise[len(readings.links) :]))
        at_source, at_target = ends[model.sources], ends[model.node_count + model.targets]
        at_source = np.where(model.has_own_port, at_target, at_source)
        # A tenth of the source's surprise is kept in any case: a full link hides a surge from the target.
        guess: Floats = np.maximum(np.minimum(at_source, at_target), 0.1 * at_source)
        return guess


def _noise(readings: Readings, lost: Floats) -> Floats:
    """Each reading's standard deviation, if full links have dropped the share `lost` of its traffic."""
    usual = np.repeat([LINK_NOISE, EDGE_NOISE], [len(readings.links), 2 * len(readings.entering)])
    deviations: Floats = (usual + _UNEVEN_LOSS * lost) * readings.ports
    return deviations


def _side_by_side(left: Matrix, right: Floats) -> Matrix:
    if isinstance(left, np.ndarray):
        return np.hstack([left, right])
    return sparse.hstack([left, sparse.csr_array(right)], format="csr")
