"""Traffic as its file gives it, before it is cleaned."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats import limits
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.numbers import MISSING, Numbers
from splitwood.formats.text.times import Stamps
from splitwood.formats.text.units import BIT, Unit, parse_unit
from splitwood.model import Floats, Network


@dataclass
class Request:
    """What a traffic reader is told besides its file."""

    network: Network | None
    options: TrafficOptions
    note: Note

    @cached_property
    def names(self) -> NodeNames:
        return NodeNames(self.network)

    def unit(self, stated: Unit | None) -> Unit:
        """The user's unit, or else the one that the file or its format states, or else bit/s."""
        return parse_unit(self.options.unit) if self.options.unit else stated or BIT


@dataclass
class TrafficDraft:
    """`rates[interval, pair]` in bit/s, NaN where a measurement is missing.

    `lines` tells where each rate stands, with one column if a whole interval is on one line, and 0
    for a pair that an interval does not list. In a series of files, `files` names each interval's.
    """

    pairs: list[tuple[str, str]]
    pair_places: list[str]
    rates: Floats
    lines: NDArray[np.int32]
    unit: Unit
    stamps: Stamps | None = None
    probabilities: Floats | None = None
    files: list[str] = field(default_factory=list)
    format: str = ""

    def place(self, interval: int, pair: int | None = None) -> str:
        lines = self.lines[interval]
        line = lines[pair] if pair is not None and len(lines) > 1 else 0
        if self.files and not line and len(np.unique(lines[lines > 0])) != 1:
            return Path(self.files[interval]).name
        line = line or (lines[lines > 0].min() if lines.any() else 1)
        return f"{Path(self.files[interval]).name}, line {line}" if self.files else f"line {line}"

    def keep_intervals(self, kept: NDArray[np.intp]) -> None:
        self.rates, self.lines = self.rates[kept], self.lines[kept]
        self.stamps = self.stamps and self.stamps._replace(values=self.stamps.values[kept])
        self.files = [self.files[index] for index in kept] if self.files else []

    def keep_pairs(self, kept: Sequence[int]) -> None:
        if len(kept) < len(self.pairs):
            self.lines = self.lines.take(kept, axis=1) if self.lines.shape[1] > 1 else self.lines
            self.rates = self.rates.take(kept, axis=1)
            self.pairs = [self.pairs[index] for index in kept]
            self.pair_places = [self.pair_places[index] for index in kept]


def check_size(intervals: int, pairs: int) -> None:
    if intervals * pairs > limits.RATES:
        raise InputError(f"holds more than the limit of {limits.RATES:,} rates (intervals times pairs)")


def read_rate(cell: str, numbers: Numbers, unit: Unit, what: str, place: str) -> float:
    """One rate in bit/s, or NaN if the cell says that there is none."""
    if cell.strip().lower() in MISSING:
        return math.nan
    if plain := numbers.bare([cell]):
        return plain[0] * unit.factor
    rate = numbers.rate(cell, what, place)
    return rate.value if rate.has_unit else rate.value * unit.factor


class RateRows:
    """Collects rows of cells as rates, at 8 bytes each."""

    def __init__(self, labels: Sequence[str], units: Sequence[Unit], numbers: Numbers) -> None:
        self._labels, self._units, self._numbers = labels, units, numbers
        self._values = array("d")
        self.lines: list[int] = []

    def add(self, line: int, cells: Sequence[str]) -> None:
        self._values.fromlist(self._numbers.bare(cells) or self._one_by_one(line, cells))
        self.lines.append(line)
        check_size(len(self.lines), len(cells))

    def _one_by_one(self, line: int, cells: Sequence[str]) -> list[float]:
        if values := self._numbers.bare([cell or "nan" for cell in cells]):
            return values
        return [
            read_rate(cell, self._numbers, unit, f"the rate of {label}", f"line {line}") / unit.factor
            for cell, label, unit in zip(cells, self._labels, self._units, strict=True)
        ]

    def rates(self) -> Floats:
        """In bit/s. Call it once, after the last row."""
        if not self._values:
            raise InputError("has no row of rates")
        rates = np.frombuffer(self._values).reshape(len(self.lines), -1)
        rates *= [unit.factor for unit in self._units]
        return rates

    def as_one_matrix(self, sources: Sequence[str], targets: Sequence[str]) -> TrafficDraft:
        """For rows that are the sources of one matrix, and not intervals."""
        rates = self.rates().reshape(1, -1)
        lines = np.repeat(self.line_column(), len(targets))
        pairs = [(source, target) for source in sources for target in targets]
        return TrafficDraft(pairs, [f"line {line}" for line in lines], rates, lines[None, :], self._units[0])

    def line_column(self) -> NDArray[np.int32]:
        return np.array(self.lines, dtype=np.int32)[:, None]
