"""The estimators that read the ingress flows' counters: `flows` alone, and `fused` with the ports'."""

import numpy as np

from splitwood.estimation.counters import Readings, SingleRoutes
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.estimation.ports import PortEstimator
from splitwood.model import Floats

# The standard deviation of a flow counter's rate, as a share of it: they advance in steps, and lag.
FLOW_NOISE = 0.1


class FlowEstimator(Estimator):
    reads_ports, reads_flows = False, True

    def estimate(self, readings: Readings, split: Floats, single: SingleRoutes) -> Estimate:
        flows = self.model.padded(readings.flows, np.nan)
        self._last = np.where(np.isnan(flows), 0.0 if self._last is None else self._last, flows)
        return Estimate(self._last[self.model.planned], split)


class FusedEstimator(PortEstimator):
    """Flow counters say which pair, and port counters how much it sends now."""

    reads_flows = True

    def _prior(self, readings: Readings, expected: Floats) -> tuple[Floats, Floats]:
        prior, spread = super()._prior(readings, expected)
        flows = self.model.padded(readings.flows, np.nan)
        counted = ~np.isnan(flows)
        return np.where(counted, flows, prior), np.where(counted, FLOW_NOISE * flows, spread)
