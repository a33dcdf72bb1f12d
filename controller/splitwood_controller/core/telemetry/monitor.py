"""From a round of counters to an estimate of the matrix, or to the verdict that there is none."""

import math

import numpy as np

from splitwood.model import Floats
from splitwood_controller.core.forwarding.installer import Installer
from splitwood_controller.core.options import Options
from splitwood_controller.core.telemetry.estimator import Estimator
from splitwood_controller.core.telemetry.observations import Observations
from splitwood_controller.core.telemetry.poller import Poller
from splitwood_controller.core.topology.binding import Binding

# Bursts overflow a queue before the mean rate fills the link.
_BUSY = 0.8


class Monitor:
    """`estimate` is None before the first one, and once some pair has gone unmeasured for too long."""

    def __init__(self, installer: Installer, poller: Poller, options: Options, now: float) -> None:
        self.estimate: Floats | None = None
        self.stale_nodes: list[str] = []
        self.observations = Observations(installer.routing)
        self._installer, self._poller, self._options = installer, poller, options
        self._estimator = Estimator(self.observations, options.estimator, options.history)
        pair_count = self.observations.pair_count
        self._measured_at = np.full(pair_count, -math.inf)
        self._began = self._mixed_from = self._mixed_to = now
        self._mixed = np.zeros(len(installer.installed))

    def splits_will_change(self, now: float) -> None:
        """The next counters will show the old splits and the new, each for as long as it was in force."""
        self._mixed += self._installer.installed * (now - self._mixed_to)
        self._mixed_to = now

    def is_full(self, lane: int) -> bool:
        """Whether so much arrives over `lane` that it may be dropping packets, and is clearly not dead."""
        arriving = self._poller.arriving_rate(lane, self._poller.opened_at - self._options.stale_after)
        return bool(arriving >= _BUSY * self.observations.capacities[lane])

    def begin(self, now: float) -> None:
        self._began = now

    def estimate_for(self, binding: Binding) -> Floats | None:
        if self.estimate is None:
            return None
        known = dict(zip(self.observations.ends, self.estimate.tolist(), strict=False))
        return np.array([known.get(ends, 0.0) for ends in binding.pair_index])

    def inherit(self, earlier: "Monitor") -> None:
        """Carry an estimate over to a new plan. Pairs that are new start at zero."""
        self.estimate = earlier.estimate_for(self._installer.binding)
        if self.estimate is not None:
            self._estimator.start_from(self.estimate)
            self._measured_at[:] = self._began

    def update(self, now: float) -> bool:
        """Returns whether there is news: a fresh estimate, or that the last one is too old."""
        installer, model = self._installer, self.observations
        self.splits_will_change(now)
        seconds = now - self._mixed_from
        split = self._mixed / seconds if seconds > 0 else installer.installed
        self._mixed, self._mixed_from = np.zeros(len(split)), now
        readings = self._poller.readings(installer.binding)
        sources = model.sources[: model.pair_count]
        measured = ~np.isnan(readings.flows)
        if self._options.estimator != "flows":
            shared = ~np.isnan(readings.entering[sources]) & ~model.has_own_port[: model.pair_count]
            measured |= shared | ~np.isnan(readings.own) | self._seen_on_links(readings.lanes)[sources]
        self._measured_at[measured | self._cut_off()[sources]] = now
        overdue = self._measured_at < now - self._options.stale_after
        if overdue.any():
            self.estimate = None
            self.stale_nodes = [installer.binding.fabric.nodes[node] for node in np.unique(sources[overdue])]
            return now - self._began > self._options.stale_after
        self.stale_nodes = []
        if measured.any():
            self.estimate = self._estimator.estimate(readings, model.matrix(split, installer.routing.single))
        return bool(measured.any())

    def _seen_on_links(self, lanes: Floats) -> np.typing.NDArray[np.bool_]:
        """Nodes that answer, and whose links are all counted: what enters them follows by subtraction."""
        fabric, poller = self._installer.binding.fabric, self._poller
        unknown = {fabric.lanes[lane].source for lane in np.flatnonzero(np.isnan(lanes))}
        answered = poller.answered_at
        return np.array(
            [node not in unknown and answered[node] >= poller.fresh_after for node in fabric.nodes]
        )

    def _cut_off(self) -> np.typing.NDArray[np.bool_]:
        """Nodes whose every link is down send nothing, whatever their counters would say."""
        fabric, down = self._installer.binding.fabric, self._installer.routing.down
        return np.array([down.issuperset(fabric.arriving[node]) for node in fabric.nodes])
