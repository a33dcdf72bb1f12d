"""Traffic as its file gives it, before it is cleaned."""

import math
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats import sizes
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.columns import Labels
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.numbers import BIT, MISSING, Numbers, Unit, parse_unit, shorten, unit_in
from splitwood.formats.text.times import Stamps, lower_median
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
        return self.units([stated])[0]

    def units(self, stated: Sequence[Unit | None]) -> list[Unit]:
        """The unit of each column. The user's overrules a `stated` one only if all columns state the same."""
        given = parse_unit(self.options.unit) if self.options.unit else None
        overruled = given if len({*stated}) == 1 else None
        units = [overruled or own or given or BIT for own in stated]
        if vague := next((unit for unit in units if unit.vague and unit is not given), None):
            self.note(Caution(f"the unit names no time, and is taken as {vague.name} (see --unit)"))
        return [unit.as_amount or unit for unit in units]


@dataclass
class TrafficDraft:
    """`rates[interval, pair]` in bit/s, NaN where a measurement is missing.

    `lines` tells where each rate stands, with one column if a whole interval is on one line, and 0
    for a pair that an interval does not list. In a series of files, `files` names each interval's.
    Where `amounts` holds, a rate is still the bits of its whole interval. `row_word` names a line.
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
    row_word: str = "line"
    amounts: NDArray[np.bool_] | bool = False

    def __post_init__(self) -> None:
        self.amounts = self.unit.is_amount if self.amounts is False else self.amounts

    def place(self, interval: int, pair: int | None = None) -> str:
        lines = self.lines[interval]
        line = lines[pair] if pair is not None and len(lines) > 1 else 0
        if self.files and not line and len(np.unique(lines[lines > 0])) != 1:
            return Path(self.files[interval]).name
        line = line or (lines[lines > 0].min() if lines.any() else 1)
        file = f"{Path(self.files[interval]).name}, " if self.files else ""
        return f"{file}{self.row_word} {line}"

    def keep_intervals(self, kept: NDArray[np.intp]) -> None:
        self.rates, self.lines = self.rates[kept], self.lines[kept]
        self.stamps = self.stamps and self.stamps._replace(values=self.stamps.values[kept])
        self.files = [self.files[index] for index in kept] if self.files else []

    def keep_pairs(self, kept: Sequence[int]) -> None:
        if len(kept) < len(self.pairs):
            self.lines = self.lines.take(kept, axis=1) if self.lines.shape[1] > 1 else self.lines
            self.rates = self.rates.take(kept, axis=1)
            if not isinstance(self.amounts, bool):
                self.amounts = self.amounts.take(kept, axis=-1)
            self.pairs = [self.pairs[index] for index in kept]
            self.pair_places = [self.pair_places[index] for index in kept]

    def refuse_repeats(self) -> None:
        first: dict[tuple[str, str], str] = {}
        for pair, place in zip(self.pairs, self.pair_places, strict=True):
            if pair in first:
                raise InputError(f"the pair {'->'.join(pair)} is already at {first[pair]}", place=place)
            first[pair] = place


def check_size(intervals: int, pairs: int) -> None:
    if intervals * pairs > sizes.RATES:
        raise InputError(f"holds more than the limit of {sizes.RATES:,} rates (intervals times pairs)")


def read_rate(cell: str, numbers: Numbers, unit: Unit, what: str, place: str) -> float:
    """One rate in bit/s, or NaN if the cell says that there is none."""
    if cell.strip().lower() in MISSING:
        return math.nan
    if plain := numbers.bare([cell]):
        return plain[0] * unit.factor
    rate = numbers.rate(cell, what, place)
    if not (own := unit_in(cell)):
        return rate.value * unit.factor
    if bool(own.as_amount) != unit.is_amount:
        among_rates = "is an amount; --unit bytes reads counts an interval"
        cause = "is a rate, among counts" if unit.is_amount else among_rates
        raise InputError(f"{shorten(cell)} {cause}", place=place)
    return rate.value * (own.as_amount or own).factor / own.factor if own.as_amount else rate.value


def sampling_factors(column: Labels, numbers: Numbers, request: Request) -> Floats:
    """For each row, of how many packets one was counted."""
    if given := request.options.sampling_rate:
        request.note(f"the rows are taken to count 1 packet in {given:g}, whatever their own sampling rate")
        return np.full(len(column.which), given)
    cells = (re.sub("^1[:/]", "", text.strip()) for text in column.texts)
    each = [
        0.0 if cell.lower() in MISSING else numbers.number(cell, "the sampling rate", f"line {line}")
        for cell, line in zip(cells, column.lines, strict=True)
    ]
    factors = np.array([1 / rate if 0 < rate < 1 else rate for rate in each]).take(column.which)
    request.note("the bytes are multiplied by each record's sampling rate (see --sampling-rate)")
    if (unknown := factors <= 0).any():
        factors[unknown] = usual = 1.0 if unknown.all() else lower_median(factors[~unknown])
        cause = f"line {column.lines[column.which[unknown.argmax()]]}: the sampling rate is unknown"
        request.note(Caution(f"{cause}, and such records are taken as 1 in {usual:g} (see --sampling-rate)"))
    return factors


def only_grow(counts: Floats, least: int) -> bool:
    """Whether `least` or more intervals look like running counters, which fall only when they are reset."""
    steps = np.diff(counts, axis=0)
    resets = (steps < 0) & (counts[1:] < counts[:-1] / 2)
    rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
    return bool(len(counts) >= least and falling == resets.sum() and rising >= max(4 * falling, least - 2))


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
        places, amounts = [f"line {line}" for line in lines], np.tile(self.amounts(), len(sources))
        return TrafficDraft(pairs, places, rates, lines[None, :], self._units[0], amounts=amounts)

    def amounts(self) -> NDArray[np.bool_]:
        return np.array([unit.is_amount for unit in self._units])

    def line_column(self) -> NDArray[np.int32]:
        return np.array(self.lines, dtype=np.int32)[:, None]


def matrix_of(
    demands: Iterable[tuple[str, str, str, float]], unit: Unit, request: Request, time: float | None = None
) -> TrafficDraft:
    """Each demand is (place, source, target, bit/s). Demands of one pair add up."""
    rates: dict[tuple[str, str], float] = {}
    places, repeats = [], []
    for place, source, target, rate in demands:
        if (source, target) not in rates:
            rates[source, target] = rate
            places.append(place)
        elif rate < 0:
            raise InputError(f"the rate of {source}->{target} must be zero or more", place=place)
        else:
            rates[source, target] += rate
            repeats.append(place)
    if repeats:
        request.note(
            f"{repeats[0]}: a pair's demands are added up, here and in {len(repeats) - 1:,} more places"
        )
    lines = np.array([[int(place.removeprefix("line ")) for place in places]], dtype=np.int32)
    stamps = None if time is None else Stamps(np.array([time]), local=True)
    return TrafficDraft(list(rates), places, np.array([list(rates.values())]), lines, unit, stamps)
