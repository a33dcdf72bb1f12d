"""The estimators by the names that `--estimator` takes, on real counters or on simulated ones."""

import copy

import numpy as np

from splitwood.errors import InputError
from splitwood.estimation.counters import NO_SINGLE_ROUTES, CounterModel, Readings
from splitwood.estimation.estimator import Estimator
from splitwood.estimation.flows import FlowEstimator, FusedEstimator
from splitwood.estimation.ports import PortEstimator
from splitwood.model import Floats, PathTable, Plan, Traffic

ESTIMATORS: dict[str, type[Estimator]] = {
    "ports": PortEstimator,
    "flows": FlowEstimator,
    "fused": FusedEstimator,
}


def estimator_for(plan: Plan, name: str, model: CounterModel, history: Traffic | None) -> Estimator:
    """Without a `history`, the base of the plan's surge set stands in for one."""
    if history is None and plan.traffic_set.surge:
        history = Traffic(tuple(model.ends[: model.pair_count]), plan.ordinary_rates[None])
    return estimator_named(name)(model, history)


def estimator_named(name: str) -> type[Estimator]:
    if name not in ESTIMATORS:
        raise InputError(f"the estimator must be one of {', '.join(ESTIMATORS)}, not {name!r}")
    return ESTIMATORS[name]


class SimulatedCounters:
    """Polls of a network without losses, through the controller's estimator called `estimator`.

    `port_noise` and `flow_noise` are the counters' standard deviations, as shares of a reading. Half of a
    flow counter's rate is still the poll before, as its two-second window makes it. Splits are over
    `table`, by default the plan's.

    >>> from splitwood.model import Arc, Network, Pair, Region, TrafficSet, Tree
    >>> network, whole = Network(("A", "B"), (Arc("A", "B", 1e9),)), np.ones(1)
    >>> plan = Plan(network, (Pair("A", "B", ((0,),)),), TrafficSet(True), Tree(), (Region(whole, 1.0),), 1.0)
    >>> SimulatedCounters(plan, "ports").estimate(np.array([5e6]), whole).round().tolist()
    [5000000.0]
    """

    def __init__(
        self,
        plan: Plan,
        estimator: str,
        history: Traffic | None = None,
        port_noise: float = 0.0,
        flow_noise: float = 0.0,
        seed: int = 0,
        table: PathTable | None = None,
    ) -> None:
        self._model = CounterModel(table or plan.table)
        self._estimator = estimator_for(plan, estimator, self._model, history)
        self._port_noise, self._flow_noise = port_noise, flow_noise
        self._random = np.random.default_rng(seed)
        self._before: Floats | None = None

    def estimate(self, rates: Floats, split: Floats, real_split: Floats | None = None) -> Floats:
        """The next estimate, if the traffic is `rates` and `split` is in force.

        Traffic that consists of a few large flows takes `real_split` instead, unknown to the estimator.
        """
        model, normal = self._model, self._random.normal
        taken = split if real_split is None else real_split
        counted = model.matrix(model.footprints(NO_SINGLE_ROUTES), taken) @ rates
        counted *= normal(1, self._port_noise, len(counted))
        links, entering, leaving = np.split(counted, [-2 * model.node_count, -model.node_count])
        unknown = flows = np.full(len(rates), np.nan)
        if self._estimator.reads_flows:
            lagging = rates if self._before is None else (rates + self._before) / 2
            flows = lagging * normal(1, self._flow_noise, len(rates))
        self._before = rates.copy()
        readings = Readings(links, entering, leaving, unknown, flows)
        return self._estimator.estimate(readings, split, NO_SINGLE_ROUTES).rates

    def fork(self) -> "SimulatedCounters":
        """A copy that goes on from the same state by itself."""
        shared = (self._model, self._model.table, self._estimator.history)
        return copy.deepcopy(self, {id(part): part for part in shared})
