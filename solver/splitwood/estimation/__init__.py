"""From counters to a traffic matrix: the estimators that the controller, `replay` and `drill` share.

They need no linear program. To add one, write a subclass of `Estimator` and list it in `ESTIMATORS`.
"""

from splitwood.estimation.counters import CounterModel, Readings
from splitwood.estimation.estimator import Estimate, Estimator
from splitwood.estimation.registry import ESTIMATORS, SimulatedCounters, estimator_for, estimator_named

__all__ = [
    "ESTIMATORS",
    "CounterModel",
    "Estimate",
    "Estimator",
    "Readings",
    "SimulatedCounters",
    "estimator_for",
    "estimator_named",
]
