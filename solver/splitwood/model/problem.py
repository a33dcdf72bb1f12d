"""What a routing method is asked to solve, with its series of traffic matrices."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from splitwood.errors import InputError
from splitwood.model.labels import in_order, names_pair
from splitwood.model.network import Network
from splitwood.model.pairs import Pair, PathTable
from splitwood.model.traffic_set import TrafficSet
from splitwood.model.values import Floats, Summarised

# The limits that may differ by pair, each with the values that it allows.
PAIR_LIMITS: Mapping[str, tuple[str, Callable[[float], bool]]] = {
    "max_delay": ("a number, zero or more", lambda value: 0 <= value < math.inf),
    "min_reliability": ("a probability, such as 0.999", lambda value: 0 <= value <= 1),
    "max_paths": ("a whole number, 1 or more", lambda value: value >= 1 and float(value).is_integer()),
    "max_cost": ("a number, zero or more", lambda value: 0 <= value < math.inf),
}


@dataclass(frozen=True, eq=False)
class Traffic:
    """`rates[interval, pair]` in bit/s, oldest first. `pairs` gives each column's source and target.

    `times` holds each interval's start in seconds since 1970 (UTC), where the source has them.
    `probabilities` weighs the rows when they are profiles rather than a history.

    >>> import splitwood
    >>> splitwood.Traffic([("Oslo", "Bern")], [[2e9], [3e9]], times=[0, 300]).rates.shape
    (2, 1)
    """

    pairs: tuple[tuple[str, str], ...]
    rates: Floats
    times: Floats | None = None
    probabilities: Floats | None = None

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "pairs", tuple((source, target) for source, target in self.pairs))
            if any(map(names_pair, getattr(self.rates, "keys", list)())):
                object.__setattr__(self, "rates", np.transpose(in_order(self.rates, self.pairs)))
            for name in ("rates", "times", "probabilities"):
                if (values := getattr(self, name)) is not None or name == "rates":
                    object.__setattr__(self, name, np.asarray(values, dtype=np.float64))
        except (TypeError, ValueError):
            raise InputError("expected pairs of (source, target), and arrays of numbers") from None
        if self.rates.ndim != 2 or self.rates.shape[1] != len(self.pairs):
            raise InputError(f"expected one column for each of {len(self.pairs)} pairs")
        if not len(self.rates):
            raise InputError("the traffic has no interval")
        if self.rates.size and not (self.rates.min() >= 0 and np.isfinite(self.rates.max())):
            raise InputError("rates must be numbers, zero or more")
        for name in ("times", "probabilities"):
            values = getattr(self, name)
            if values is not None and values.shape != (len(self.rates),):
                raise InputError(f"expected {name} for each of {len(self.rates)} intervals")

    def for_pairs(self, pairs: Sequence[Pair]) -> Floats:
        """The rates with one column for each of `pairs`; a pair that was not measured is zero."""
        column = {ends: index for index, ends in enumerate(self.pairs)}
        wanted = np.array([column.get((pair.source, pair.target), -1) for pair in pairs], dtype=np.intp)
        if np.array_equal(wanted, np.arange(len(self.pairs))):
            return self.rates
        rates = np.zeros((len(self.rates), len(pairs)))
        rates[:, wanted >= 0] = self.rates[:, wanted[wanted >= 0]]
        return rates


@dataclass(frozen=True)
class Recipe:
    """How a plan was made, so that a controller can have it made again for a changed network.

    `options` are those of the method that differ from its defaults. `paths` is the rule that chose the paths,
    and `percentile` and `margin` built the set from measured traffic, where that is so. No path uses the arcs
    `avoided`. A plan that `stands_in_for` another, named by its SHA-256, gives way once that one fits again.
    """

    options: dict[str, bool | int | float | str] = field(default_factory=dict)
    paths: str | None = None
    percentile: float | None = None
    margin: float = 1.0
    avoided: tuple[int, ...] = field(default_factory=tuple)
    stands_in_for: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Summarised):
    """A network, its pairs with their paths, the traffic to guard against, and any measured history.

    `load_problem` makes one. Its `table` numbers the paths: a *split* is a vector with one ratio a path,
    pair by pair, and `table.utilisation(split, rates)` gives each arc's load over its capacity.

    `paths_given` says that the user chose the paths, so a method that would find its own must keep to them.
    `warnings` are the guesses about the input files that changed a number. For a limit such as
    ``"max_delay"``, `pair_limits` has one value a pair, or None where a pair has none. `method` is the one
    whose defaults it was loaded with, and `method_options` are the arguments of `load_problem` that a method
    may also take, such as the seed. `recipe` says how the paths and the set were chosen.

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
    recipe: Recipe = field(default_factory=Recipe)

    def __post_init__(self) -> None:
        object.__setattr__(self, "traffic_set", self.traffic_set.for_pairs(self.table.pairs))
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
