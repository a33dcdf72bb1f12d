"""The estimators, by the names that `--estimator` takes."""

from splitwood.errors import InputError
from splitwood.estimation.counters import CounterModel
from splitwood.estimation.estimator import Estimator
from splitwood.estimation.flows import FlowEstimator
from splitwood.estimation.fused import FusedEstimator
from splitwood.estimation.ports import PortEstimator
from splitwood.model import Plan, Traffic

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
