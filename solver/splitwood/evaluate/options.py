"""What shapes a replay, a drill or a study of failures. Commands list these without loading a solver."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from splitwood.errors import InputError
from splitwood.model import Indices
from splitwood.options import option
from splitwood.switching import SwitchingOptions

_ESTIMATOR = "Measure through this estimator of the controller. Default: each matrix is known exactly."
_REBALANCE = "Solve for the estimate when no proof applies and a link is above 80%, as the controller does."


@dataclass(frozen=True)
class ReplayOptions:
    """The first `delay` intervals are routed on the first matrix.

    Each measured rate has a log-normal error with the relative deviation `noise`. With an `estimator`, a plan
    sees what that estimator makes of the counters, and `noise` is their error. `down` names the links, nodes
    and groups that have failed.
    """

    delay: int = option(1, "Route each interval on the measurement N intervals earlier.", metavar="N")
    noise: float = option(0.0, "Error of each measured rate; 0.05 is 5%.", metavar="SHARE")
    seed: int = option(0, "Seed of the noise.", least=0)
    buckets: int | None = option(None, "Round ratios to N buckets, as switches do.", metavar="N")
    switching: SwitchingOptions = dataclasses.field(default_factory=SwitchingOptions)
    estimator: str | None = option(None, _ESTIMATOR, metavar="ports|flows|fused")
    rebalance: bool = option(True, _REBALANCE)
    down: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.delay < 0:
            raise InputError(f"the delay must be zero or more intervals, not {self.delay}")
        if not 0 <= self.noise <= 10:
            raise InputError(
                f"the noise is a share of the rate from 0 to 10 (0.05 is 5%), not {self.noise:g}"
            )
        if self.seed < 0:
            raise InputError(f"the seed must be zero or more, not {self.seed}")
        if self.buckets is not None and not 1 <= self.buckets <= 2**31:
            raise InputError(f"there must be from 1 to {2**31:,} buckets, not {self.buckets}")

    def describe(self) -> str:
        bases = {0: "its own measurement", 1: "the previous interval's measurement"}
        basis = bases.get(self.delay, f"the measurement {self.delay} intervals earlier")
        basis += f" through the {self.estimator} estimator" if self.estimator else ""
        return f"each routed on {basis}" + (f", with {100 * self.noise:g}% noise" if self.noise else "")

    def measured_intervals(self, count: int) -> Indices:
        """For each of `count` intervals, the one on whose measurement it is routed."""
        return np.maximum(np.arange(count) - min(self.delay, count), 0)


@dataclass(frozen=True)
class DrillOptions:
    """`steps` lists the speeds: a surge takes that many polls. `down` is as in a replay.

    By default they are `STEPS` and the plan's own speed. An `estimator` of None knows each matrix exactly.
    """

    STEPS: ClassVar = (1, 2, 3, 5, 10)

    steps: tuple[int, ...] | None = None
    estimator: str | None = option(
        "fused",
        "Measure through this estimator of the controller, or know each matrix.",
        metavar="ports|flows|fused|exact",
    )
    noise: float = option(0.0, "Error of each counter; 0.01 is 1%.", metavar="SHARE")
    seed: int = option(0, "Seed of the noise.", least=0)
    pairs: int | None = option(
        None,
        "Play only the N pairs that load the ordinary split most. Default: 100 through an estimator.",
        metavar="N",
    )
    interval: float = option(1.0, "Time between polls.", metavar="SECONDS")
    switching: SwitchingOptions = dataclasses.field(default_factory=SwitchingOptions)
    rebalance: bool = option(True, _REBALANCE)
    down: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.estimator == "exact":
            object.__setattr__(self, "estimator", None)
        if self.steps is not None and min(self.steps, default=0) < 1:
            raise InputError("a surge takes at least 1 step")
        if self.pairs is not None and self.pairs < 1:
            raise InputError(f"the drill needs at least 1 pair, not {self.pairs}")
        if not (math.isfinite(self.interval) and self.interval > 0):
            raise InputError(f"the time between polls must be above zero, not {self.interval:g}")
        if not 0 <= self.noise <= 1:
            raise InputError(
                f"the noise is a share of a counter from 0 to 1 (0.01 is 1%), not {self.noise:g}"
            )
        if self.noise and not self.estimator:
            raise InputError("noise is an error of the counters, so it needs an estimator")


@dataclass(frozen=True)
class FailureOptions:
    """Any `response` but rescaling is MORE's. It needs a static plan, and adds the oblivious ratio."""

    capacity_loss: float = option(
        1.0, "The share of its capacity that a failed link loses. Default: 1, all.", metavar="SHARE"
    )
    response: str = option(
        "rescale",
        "rescale (default, no change to the plan); reoptimise every pair for the least oblivious ratio; "
        "or augment, which does so for only the pairs affected.",
        choices=("rescale", "reoptimise", "augment"),
        metavar="NAME",
    )
    oblivious_ratio: bool = option(
        False, "Also compare a static plan with the best routing on the damaged network, and rank by that."
    )
