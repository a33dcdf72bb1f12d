"""How the controller should behave."""

import math
from dataclasses import dataclass, field

from splitwood.errors import InputError
from splitwood.estimation import Estimator, estimator_named
from splitwood.model import Traffic
from splitwood.switching import SwitchingOptions

# Open vSwitch advances flow counters only twice a second, so their rates need a longer base.
FLOW_WINDOW = 2.0
_STALE_POLLS = 3


@dataclass(frozen=True)
class Options:
    """`history` is the estimator's prior. `secret` goes into LLDP probes, to tell ours from others'."""

    estimator: str = "ports"
    interval: float = 1.0
    switching: SwitchingOptions = field(default_factory=SwitchingOptions)
    history: Traffic | None = None
    dry_run: bool = False
    secret: str = ""

    def __post_init__(self) -> None:
        estimator_named(self.estimator)
        if not (math.isfinite(self.interval) and 0.05 <= self.interval <= 3600):
            raise InputError(f"the interval must be from 0.05 to 3600 seconds, not {self.interval:g}")

    @property
    def method(self) -> type[Estimator]:
        return estimator_named(self.estimator)

    @property
    def stale_after(self) -> float:
        """Seconds without a reading after which a pair's rate counts as unknown."""
        return max((_STALE_POLLS + 0.25) * self.interval, 1.5) + FLOW_WINDOW * (not self.method.reads_ports)
