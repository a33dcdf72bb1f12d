"""From rows of (time, source, target, rate) to a table of intervals by pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.text.columns import Labels, distinct
from splitwood.formats.text.table import cell_text
from splitwood.formats.text.times import Stamps, parse_times
from splitwood.formats.text.units import Unit
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.model import Floats, Indices

_NO_LINE = np.iinfo(np.int32).max


def _numbered(labels: Labels, numbers: dict[str, int]) -> Indices:
    """Each row's number in `numbers`, which takes in new texts."""
    known = [numbers.setdefault(cell_text(text), len(numbers)) for text in labels.texts]
    return np.array(known, dtype=np.intp)[labels.which]


class _Rows(NamedTuple):
    """A batch of rows, in the smallest types that hold them."""

    first_line: int
    line_offsets: NDArray[np.integer]
    stamps: NDArray[np.integer]
    pairs: NDArray[np.integer]
    rates: Floats
    kinds: NDArray[np.uint32]


class Pivot:
    """Rows of one time and pair add up if their kinds differ, which stand for the columns `others`.

    A row that repeats another in all but its rate goes into a second interval of the same time. That is
    kept if the clock went back, and otherwise left out with a warning, once the times are settled.
    """

    def __init__(self, request: Request, others: str) -> None:
        self._request, self._names, self._others = request, request.names, others
        self._stamps: dict[str, int] = {}
        self._nodes: dict[str, int] = {}
        self._stamp_lines: list[int] = []
        self._pairs: dict[int, int] = {}
        self._pair_lines: list[int] = []
        self._batches: list[_Rows] = []

    def add(
        self,
        lines: NDArray[np.int32],
        stamps: Labels,
        sources: Labels,
        targets: Labels,
        rates: Floats,
        kinds: NDArray[np.uint32],
    ) -> None:
        times = _numbered(stamps, self._stamps)
        highest = np.maximum.accumulate(np.append(len(self._stamp_lines) - 1, times))
        self._stamp_lines += lines[np.diff(highest) > 0].tolist()
        codes = self._node_numbers(sources) << 32 | self._node_numbers(targets)
        first, which = distinct(codes)
        for code, line in zip(codes[first].tolist(), lines[first].tolist(), strict=True):
            if code not in self._pairs:
                self._pairs[code] = len(self._pairs)
                self._pair_lines.append(line)
        pairs = np.array([self._pairs[code] for code in codes[first].tolist()])[which]
        check_size(len(self._stamp_lines), len(self._pairs))
        self._batches.append(
            _Rows(int(lines[0]), _small(lines - lines[0]), _small(times), _small(pairs), rates, kinds)
        )

    def _node_numbers(self, column: Labels) -> Indices:
        spelled = [self._names.find(cell_text(text)) or text for text in column.texts]
        return _numbered(Labels(spelled, column.which), self._nodes)

    def draft(self, unit: Unit, time_header: str) -> TrafficDraft:
        if not self._batches:
            raise InputError("has no row of rates")
        interval_of, stamps = self._intervals(time_header)
        shape = (int(interval_of.max()) + 1, len(self._pairs))
        rates, lines = np.zeros(shape), np.zeros(shape, dtype=np.int32)
        kinds = np.zeros(shape, dtype=np.uint32)  # takes no memory until it is written to
        later = []
        self._batches.reverse()
        while self._batches:
            batch = self._batches.pop()
            cells = interval_of[batch.stamps] * shape[1] + batch.pairs
            at = batch.first_line + batch.line_offsets.astype(np.int32)
            fresh = _claim(lines, cells, at)
            rates.ravel()[cells[fresh]] = batch.rates[fresh]
            if self._others:
                kinds.ravel()[cells[fresh]] = batch.kinds[fresh]
            later.append((cells[~fresh], batch.kinds[~fresh], batch.rates[~fresh], at[~fresh]))
        cells, kind, rate, at = map(np.concatenate, zip(*later, strict=True))
        if len(cells):
            rates, lines, intervals = self._with_later(
                rates, lines, cells, _repeats(cells, kind, kinds), rate, at
            )
            stamps = stamps or Stamps(np.arange(shape[0], dtype=np.float64), dated=False)
            stamps = stamps._replace(values=stamps.values[intervals])
        names = list(self._nodes)
        pairs = [(names[code >> 32], names[code & 0xFFFFFFFF]) for code in self._pairs]
        places = [f"line {line}" for line in self._pair_lines]
        for pair, place in zip(pairs, places, strict=True):
            if not all(pair):
                raise InputError("expected a source and a target", place=place)
        return TrafficDraft(pairs, places, rates, lines, unit, stamps)

    def _with_later(
        self,
        rates: Floats,
        lines: NDArray[np.int32],
        cells: Indices,
        repeats: Indices,
        more: Floats,
        at: NDArray[np.int32],
    ) -> tuple[Floats, NDArray[np.int32], Indices]:
        """Adds the rows that found their cell taken. Also gives the interval whose time each now has."""
        if count := int(np.count_nonzero(repeats == 0)):
            rows = counted(count, "row")
            self._request.note(f"added {rows} to others of one time and pair that differ in {self._others}")
            np.add.at(rates.ravel(), cells[repeats == 0], more[repeats == 0])
        if len(dropped := at[repeats > 1]):
            where = listed([f"line {line}" for line in dropped[:4]], len(dropped))
            self._request.note(
                Caution(f"left out {counted(len(dropped), 'row')} with a repeated time and pair: {where}")
            )
        if not (second := repeats == 1).any():
            return rates, lines, np.arange(len(rates))
        intervals, pairs = np.divmod(cells[second], rates.shape[1])
        twice, which = np.unique(intervals, return_inverse=True)
        cells, times = (len(rates) + which) * rates.shape[1] + pairs, np.append(np.arange(len(rates)), twice)
        below = ((0, len(twice)), (0, 0))
        rates, lines = np.pad(rates, below), np.pad(lines, below)
        np.add.at(rates.ravel(), cells, more[second])
        _claim(lines, cells, at[second])
        order = np.argsort(lines.min(axis=1, where=lines > 0, initial=_NO_LINE))
        return rates[order], lines[order], times[order]

    def _intervals(self, header: str) -> tuple[Indices, Stamps | None]:
        """The interval of each stamp's text. Two spellings of one time are one interval."""
        texts = list(self._stamps)
        stamps = parse_times(texts, self._stamp_lines, self._request.options, self._request.note, header)
        if stamps is None:
            return np.arange(len(texts)), None
        order: dict[float, int] = {}
        intervals = np.array([order.setdefault(time, len(order)) for time in stamps.values.tolist()])
        return intervals, stamps._replace(values=np.array(list(order)))


def _claim(lines: NDArray[np.int32], cells: Indices, at: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Give each of `cells` the first line that has it, and tell which rows those are."""
    lines.ravel()[cells[lines.ravel()[cells] == 0]] = _NO_LINE
    np.minimum.at(lines.ravel(), cells, at)
    is_first: NDArray[np.bool_] = lines.ravel()[cells] == at
    return is_first


def _repeats(cells: Indices, kinds: NDArray[np.uint32], first_kinds: NDArray[np.uint32]) -> Indices:
    """For each later row, how many before it have its cell and its kind."""
    keys = cells.astype(np.int64) << 32 | kinds
    order = np.argsort(keys, kind="stable")
    repeats = np.empty(len(keys), dtype=np.intp)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    repeats += kinds == first_kinds.ravel()[cells]
    return repeats


def _small(values: NDArray[np.integer]) -> NDArray[np.integer]:
    return values.astype(np.min_scalar_type(values.max()))
