"""The estimators that read the ingress flows' counters: `flows` alone, and `fused` with the ports'."""

import numpy as np

from splitwood.estimation.counters import Readings, SingleRoutes
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.estimation.ports import PortEstimator
from splitwood.model import Floats


class FlowEstimator(Estimator):
    reads_ports, reads_flows = False, True

    def estimate(self, readings: Readings, split: Floats, single: SingleRoutes) -> Estimate:
        flows = self.model.counted_flows(readings)
        self._last = np.where(np.isnan(flows), 0.0 if self._last is None else self._last, flows)
        return Estimate(self._last[self.model.planned], split, self._last[~self.model.planned])


class FusedEstimator(PortEstimator):
    """Flow counters say which pair, and port counters how much it sends now."""

    reads_flows = True
