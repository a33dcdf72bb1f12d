"""What every estimator is given, and what it returns."""

import abc
from dataclasses import dataclass
from typing import ClassVar

from splitwood.estimation.counters import CounterModel, Readings, SingleRoutes
from splitwood.model import Floats, Traffic


@dataclass(frozen=True, eq=False)
class Estimate:
    """`rates` has one rate a pair. `split` is each path's real share, as far as the counters reveal it.

    `others` has the rates of the model's other columns, if the estimator tells them.
    """

    rates: Floats
    split: Floats
    others: Floats | None = None


class Estimator(abc.ABC):
    """Turns one poll after another into a matrix. `history` is traffic that it may take as a prior.

    `reads_ports` says that port counters are enough to measure a pair, and `reads_flows` that the switches
    must also be asked for the counters of their ingress flows.
    """

    reads_ports: ClassVar[bool] = True
    reads_flows: ClassVar[bool] = False

    def __init__(self, model: CounterModel, history: Traffic | None = None) -> None:
        self.model, self.history = model, history
        # The last estimate, with one rate for each of the model's columns.
        self._last: Floats | None = None

    def start_from(self, rates: Floats) -> None:
        """Take `rates` for the last estimate, as after a change of plan."""
        self._last = self.model.padded(rates, 0.0)

    @abc.abstractmethod
    def estimate(self, readings: Readings, split: Floats, single: SingleRoutes) -> Estimate:
        """The traffic that gave `readings` while `split` and the routes `single` were in force."""
