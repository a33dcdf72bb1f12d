"""The estimators, by the names that `--estimator` takes."""

from splitwood.errors import InputError
from splitwood.estimation.estimator import Estimator
from splitwood.estimation.flows import FlowEstimator
from splitwood.estimation.fused import FusedEstimator
from splitwood.estimation.ports import PortEstimator

ESTIMATORS: dict[str, type[Estimator]] = {
    "ports": PortEstimator,
    "flows": FlowEstimator,
    "fused": FusedEstimator,
}


def estimator_named(name: str) -> type[Estimator]:
    if name not in ESTIMATORS:
        raise InputError(f"the estimator must be one of {', '.join(ESTIMATORS)}, not {name!r}")
    return ESTIMATORS[name]
