"""The traffic matrices for which a plan's bound holds, and drift within them.

Drift is how far the true traffic may have risen above the estimate that the routing was chosen for.
The live bound is the worst utilisation, with buckets, over every estimate in the traffic set and all
true traffic in the set that lies within the plan's drift of it. `docs/guarantees.md` explains both.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.model.labels import in_order, store_rates
from splitwood.model.pairs import Pair
from splitwood.model.values import Floats, frozen, store_parts, store_tuples

# With measured traffic: a surge that builds over 20 s, at one poll a second.
DEFAULT_DRIFT = 0.1
# A little more than the noise of a rate that is read from port counters.
DEFAULT_HYSTERESIS = 0.03
# From a poll until the switches hold the new split. Three steps on Abilene take less.
CHANGE_SECONDS = 0.1
# This share of the drift is kept for errors of the estimate.
_ERROR_ALLOWANCE = 0.2


@dataclass(frozen=True)
class Row:
    """The weighted sum of the rates of `pairs` is at most `limit`.

    `pairs` are indices into the problem's pairs, each has one of `weights`, and `limit` is in bit/s.

    >>> import splitwood
    >>> splitwood.Row([0, 1], [1, 1], 2e7)
    Row(pairs=(0, 1), weights=(1.0, 1.0), limit=20000000.0)
    """

    pairs: tuple[int, ...]
    weights: tuple[float, ...]
    limit: float

    def __post_init__(self) -> None:
        store_tuples(self, operator.index, "pairs")
        store_tuples(self, float, "weights")


@dataclass(frozen=True)
class Surge:
    """rate[k] <= base[k] + z[k] * size[k], with 0 <= z <= 1 and sum(z) <= budget.

    `base` and `size` have one rate a pair, in bit/s. `budget` is how many full surges may come at once.

    >>> import numpy, splitwood
    >>> surge = splitwood.Surge(base=[4e6, 4e6], size=[12e6, 6e6], budget=1)
    >>> matrices = numpy.array([[16e6, 4e6], [10e6, 7e6], [16e6, 10e6]])
    >>> splitwood.TrafficSet(surge=surge).within_limits(matrices).tolist()
    [True, True, False]
    """

    base: tuple[float, ...]
    size: tuple[float, ...]
    budget: float

    def __post_init__(self) -> None:
        store_rates(self, "base", "size")

    @cached_property
    def arrays(self) -> tuple[Floats, Floats]:
        """`base` and `size` as vectors."""
        return frozen(self.base), frozen(self.size)


@dataclass(frozen=True)
class TrafficSet:
    """The non-negative matrices that meet every limit given.

    `routable` is the paper's T: some split over the paths carries the matrix within `routable_share` of
    capacity. `lower` and `upper` have one rate a pair, in bit/s. `rows` limit sums of rates, and
    `surge` is a surge set.

    >>> import splitwood
    >>> box = splitwood.TrafficSet(upper=[12e6, 4e6])
    >>> problem = splitwood.load_problem("two-users", traffic_set=box)
    >>> round(splitwood.solve(problem, "oblivious").bound, 3)
    0.8
    """

    routable: bool = False
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    rows: tuple[Row, ...] = ()
    surge: Surge | None = None
    routable_share: float = 1.0

    def __post_init__(self) -> None:
        store_rates(self, "lower", "upper")
        store_parts(self, "rows", Row)

    @property
    def plain_surge(self) -> Surge | None:
        """The surge, if it is the set's only limit. Raising a matrix to its base then keeps it in the set."""
        others = self.routable or self.rows or self.lower is not None or self.upper is not None
        return None if others else self.surge

    def scaled(self, share: float) -> "TrafficSet":
        """The set with this `share` of each surge, or where it has no surges, of all its traffic."""

        def part(values: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(share * value for value in values)

        if surge := self.surge:
            return replace(self, surge=replace(surge, size=part(surge.size)))
        return replace(
            self,
            lower=self.lower and part(self.lower),
            upper=self.upper and part(self.upper),
            rows=tuple(replace(row, limit=share * row.limit) for row in self.rows),
            routable_share=share * self.routable_share if self.routable else 1.0,
        )

    def for_pairs(self, pairs: Sequence[Pair]) -> "TrafficSet":
        """The set with any labelled rates in the order of `pairs`, which it must fit."""
        if surge := self.surge:
            surge = Surge(in_order(surge.base, pairs), in_order(surge.size, pairs), surge.budget)
        ordered = replace(
            self, lower=in_order(self.lower, pairs), upper=in_order(self.upper, pairs), surge=surge
        )
        ordered.check(len(pairs))
        return ordered

    def check(self, pair_count: int) -> None:
        """Refuse limits that do not fit `pair_count` pairs."""
        if not 0 < self.routable_share < math.inf:
            raise InputError("must be a number above zero", place="traffic_set.routable_share")
        vectors = {"lower": self.lower, "upper": self.upper}
        if self.surge:
            vectors |= {"surge.base": self.surge.base, "surge.size": self.surge.size}
            _require_amounts([self.surge.budget], "surge.budget")
        for name, values in vectors.items():
            if values is None:
                continue
            if len(values) != pair_count:
                cause = f"has {len(values)} values for {pair_count} pairs"
                raise InputError(cause, place=f"traffic_set.{name}")
            _require_amounts(values, name)
        for number, row in enumerate(self.rows):
            place = f"traffic_set.rows[{number}]"
            if len(row.pairs) != len(row.weights):
                raise InputError("needs one weight a pair", place=place)
            if not all(0 <= pair < pair_count for pair in row.pairs):
                raise InputError(f"pairs must be indices from 0 to {pair_count - 1}", place=place)
            if not all(map(math.isfinite, (*row.weights, row.limit))):
                raise InputError("weights and limit must be numbers", place=place)

    def within_limits(self, rates: Floats, tolerance: float = 1e-9) -> NDArray[np.bool_]:
        """Whether each matrix (last axis) meets every limit but `routable`, which takes an LP to decide."""
        eased = rates / (1 + tolerance)
        inside = np.ones(rates.shape[:-1], dtype=np.bool_)
        if self.lower is not None:
            inside &= (rates * (1 + tolerance) >= self.lower).all(axis=-1)
        if self.upper is not None:
            inside &= (eased <= self.upper).all(axis=-1)
        for row in self.rows:
            terms = rates[..., list(row.pairs)] * row.weights
            inside &= terms.sum(axis=-1) <= row.limit + tolerance * np.abs(terms).sum(axis=-1)
        if self.surge:
            base, size = self.surge.arrays
            excess = np.maximum(eased - base, 0.0)
            inside &= (excess <= size).all(axis=-1)
            inside &= (excess / np.where(size > 0, size, 1.0)).sum(axis=-1) <= self.surge.budget
        return inside


def _require_amounts(values: Iterable[float], name: str) -> None:
    for value in values:
        if not (math.isfinite(value) and value >= 0):
            raise InputError(f"must be a number, zero or more, not {value:g}", place=f"traffic_set.{name}")


def surge_shares(surge: Surge, rates: Floats) -> Floats:
    """The share of its surge that each pair has made, scaled down where the total passes the budget."""
    base, size = surge.arrays
    shares = np.minimum(np.maximum(rates - base, 0.0) / np.where(size > 0, size, np.inf), 1.0)
    total = float(shares.sum())
    return shares if total <= surge.budget else shares * (surge.budget / total)


def clamp_to_surge(surge: Surge, rates: Floats) -> Floats:
    """`rates` raised to the base, and scaled back into the surge set if they lie outside it."""
    base, size = surge.arrays
    return base + size * surge_shares(surge, rates)


def rise(rates: Floats, estimate: Floats, ranges: Floats) -> float:
    """The sum over pairs of ``max(0, rate - estimate) / range``. A pair without a range adds nothing."""
    return float((np.maximum(rates - estimate, 0.0) / np.where(ranges > 0, ranges, np.inf)).sum())


def polls_for_a_surge(drift: float, interval: float) -> float:
    """Over how many polls of `interval` seconds a full surge must build, to stay within `drift`.

    A counter's mean is half a poll old when it is read, and serves for a poll and the change after that.
    """
    return (1.5 + CHANGE_SECONDS / interval) / (drift * (1 - _ERROR_ALLOWANCE))
