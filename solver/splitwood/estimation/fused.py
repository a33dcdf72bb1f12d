"""The `fused` estimator: flow counters say which pair, and port counters how much it sends now."""

import numpy as np

from splitwood.estimation.counters import Readings
from splitwood.estimation.ports import PortEstimator
from splitwood.model import Floats

# The standard deviation of a flow counter's rate, as a share of it: they advance in steps, and lag.
FLOW_NOISE = 0.1


class FusedEstimator(PortEstimator):
    reads_flows = True

    def _prior(self, readings: Readings, expected: Floats) -> tuple[Floats, Floats]:
        prior, spread = super()._prior(readings, expected)
        flows = self.model.padded(readings.flows, np.nan)
        counted = ~np.isnan(flows)
        return np.where(counted, flows, prior), np.where(counted, FLOW_NOISE * flows, spread)
