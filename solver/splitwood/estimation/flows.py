"""The `flows` estimator: each pair's rate is what its ingress flows counted."""

import numpy as np

from splitwood.estimation.counters import Readings, SingleRoutes
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.model import Floats


class FlowEstimator(Estimator):
    reads_ports, reads_flows = False, True

    def estimate(self, readings: Readings, split: Floats, single: SingleRoutes) -> Estimate:
        flows = self.model.padded(readings.flows, np.nan)
        self._last = np.where(np.isnan(flows), 0.0 if self._last is None else self._last, flows)
        return Estimate(self._last[self.model.planned], split)
