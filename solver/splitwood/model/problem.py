"""What a routing method is asked to solve."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from splitwood.errors import InputError
from splitwood.model.display import Summarised
from splitwood.model.network import Network
from splitwood.model.pairs import Pair, PathTable
from splitwood.model.traffic import Traffic
from splitwood.model.traffic_set import TrafficSet

# The limits that may differ by pair, each with the values that it allows.
PAIR_LIMITS: Mapping[str, tuple[str, Callable[[float], bool]]] = {
    "max_delay": ("a number, zero or more", lambda value: 0 <= value < math.inf),
    "min_reliability": ("a probability, such as 0.999", lambda value: 0 <= value <= 1),
    "max_paths": ("a whole number, 1 or more", lambda value: value >= 1 and float(value).is_integer()),
    "max_cost": ("a number, zero or more", lambda value: 0 <= value < math.inf),
}


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Summarised):
    """A network, its pairs with their paths, the traffic to guard against, and any measured history.

    `load_problem` makes one. Its `table` numbers the paths: a *split* is a vector with one ratio a path,
    pair by pair, and `table.utilisation(split, rates)` gives each arc's load over its capacity.

    Attributes:
        paths_given: The user chose the paths, so a method that would find its own must keep to them.
        warnings: The guesses about the input files that changed a number.
        pair_limits: For a limit such as ``"max_delay"``, one value a pair, or None where a pair has none.
        method: The method whose defaults it was loaded with.
        method_options: The arguments of `load_problem` that a method may also take, such as the seed.

    >>> import splitwood
    >>> splitwood.load_problem("two-users")
    Problem(nodes=4, arcs=4, pairs=2, paths=3)
    """

    network: Network
    pairs: tuple[Pair, ...]
    traffic_set: TrafficSet = field(default_factory=lambda: TrafficSet(routable=True))
    history: Traffic | None = None
    paths_given: bool = False
    warnings: tuple[str, ...] = ()
    pair_limits: Mapping[str, tuple[float | None, ...]] = field(default_factory=dict)
    method: str = "hybrid"
    method_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.traffic_set.check(len(self.table.pairs))
        for name, values in self.pair_limits.items():
            if name not in PAIR_LIMITS or len(values) != len(self.pairs):
                raise InputError(f"pair_limits takes one value a pair for any of {', '.join(PAIR_LIMITS)}")
            for pair, value in zip(self.pairs, values, strict=True):
                rule, allows = PAIR_LIMITS[name]
                if value is not None and not allows(value):
                    raise InputError(f"{name} must be {rule}, not {value:g}", place=f"pair {pair.label}")

    @cached_property
    def table(self) -> PathTable:
        return PathTable(self.network, self.pairs)

    def _facts(self) -> dict[str, object]:
        sizes = {"nodes": self.network.nodes, "arcs": self.network.arcs, "pairs": self.pairs}
        intervals = None if self.history is None else len(self.history.rates)
        return {
            **{k: len(v) for k, v in sizes.items()},
            "paths": len(self.table.paths),
            "intervals": intervals,
        }
