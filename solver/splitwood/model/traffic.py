"""A series of measured or generated traffic matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError
from splitwood.model.arrays import Floats
from splitwood.model.pairs import Pair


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
