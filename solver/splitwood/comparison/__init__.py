"""Every method on one network and its traffic, judged alike. `contest.compare` does the work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method
from splitwood.algorithms.registry import balancers, make_options, methods, require_known
from splitwood.errors import InputError
from splitwood.evaluate.options import ReplayOptions
from splitwood.options import flag, option


@dataclass(frozen=True)
class CompareOptions:
    """`methods` names the rows; None means all. Each method is asked to stop after `time_limit` seconds.

    A method solves with its own default paths unless the problem's were given, and with `own_set` with
    its own default traffic set, as ``solve`` would; it is still judged on the common ones. Each of
    `method_options` goes to the methods that take it.
    """

    methods: Sequence[str] | None = None
    time_limit: float = option(20.0, "Time for each method.", metavar="SECONDS")
    jobs: int | None = option(None, "Methods to run at once. Default: one a core, up to 4.", metavar="N")
    own_set: bool = True
    congestion: bool = option(False, "Add the share of the traffic set that overloads a link.")
    method_options: Mapping[str, Any] = field(default_factory=dict)
    replay: ReplayOptions = field(default_factory=ReplayOptions)
    oblivious_ratio: bool = option(False, "Add the oblivious ratio of each static routing.")

    def __post_init__(self) -> None:
        if not (math.isfinite(self.time_limit) and 0 <= self.time_limit <= 1e7):
            raise InputError(f"--time-limit must be from 0 to 10,000,000 seconds, not {self.time_limit:g}")
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"--jobs must be at least 1, not {self.jobs}")
        for name in self.names:
            require_known(name, contenders())
        chosen = [methods()[name] for name in self.names if name in methods()]
        for name in self.method_options:
            if not any(name in method.option_names for method in chosen):
                raise InputError(f"{flag(name)} applies to none of the methods compared")
        for method in chosen:
            make_options(method, self.options_of(method))

    @property
    def names(self) -> list[str]:
        return list(contenders() if self.methods is None else dict.fromkeys(self.methods))

    def options_of(self, method: Method) -> dict[str, Any]:
        given = {"time_limit": self.time_limit, **self.method_options}
        return {name: value for name, value in given.items() if name in method.option_names}


def contenders() -> dict[str, str]:
    """The name and summary of all that can be compared: baselines, methods, then balancers."""
    planned = sorted(methods().values(), key=lambda method: not method.baseline)
    adaptive = sorted(balancers().values(), key=lambda balancer: balancer.foresight)
    everything: list[Method | Balancer] = [*planned, *adaptive]
    return {each.name: each.summary for each in everything}
