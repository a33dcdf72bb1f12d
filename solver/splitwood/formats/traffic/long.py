"""Long CSV: a row for each time, source and target. Without a time column it is one matrix."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.text import counted, listed
from splitwood.formats.text.columns import Batch, ColumnReader, Labels, distinct, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import (
    ENDS,
    TIME_ROLES,
    check_unit,
    choices,
    column_key,
    rank,
    time_columns,
)
from splitwood.formats.text.numbers import is_number
from splitwood.formats.text.records import check_ends, find_ends
from splitwood.formats.text.table import DATE, Table, cell_text, find_table
from splitwood.formats.text.times import Stamps, parse_times
from splitwood.formats.text.units import Unit, parse_unit, quantity_unit
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size, matrix_of, read_rate
from splitwood.model import Floats, Indices

_ROLES = (*ENDS, *TIME_ROLES, "rate", "unit", "capacity")
_UNNAMED = {"time": 0, "source": 1, "target": 2, "rate": 3}
_NO_LINE = np.iinfo(np.int32).max


class _Layout(NamedTuple):
    table: Table
    columns: dict[str, int]
    has_header: bool = True


def recognises(document: Document) -> bool:
    layout = _find(document)
    if layout is None or "rate" not in layout.columns:
        return False
    header, columns = layout.table.header, layout.columns
    if not layout.has_header or time_columns(header, columns) or "rate" in dict(choices(document.options)):
        return True
    # One matrix, unless the table could as well be an edge list: source,target,Mbps
    unit = quantity_unit(header[columns["rate"]])[1]
    is_traffic = rank(header[columns["rate"]], "rate") == 0 or bool(unit and unit.as_amount)
    return is_traffic and not ("capacity" in columns and rank(header[columns["capacity"]], "capacity") == 0)


def _find(document: Document) -> _Layout | None:
    def is_entry(cells: list[str]) -> bool:
        return len(cells) == 4 and bool(DATE.match(cells[0])) and is_number(cells[3])

    if found := find_ends(document, _ROLES):
        return _Layout(found[0], _completed(*found))
    table = find_table(document, is_entry)
    # The middle columns must look like nodes rather than like measurements.
    if table and all(
        not is_number(name) or (name.isdecimal() and len(name) < 5) for name in table.header[1:3]
    ):
        return _Layout(table, _UNNAMED, has_header=False)
    return None


def _completed(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """`columns`, with a time and a rate whose names are not the usual ones."""
    if "unit" in columns and table.holds_numbers(columns["unit"]):  # an interface's logical unit
        del columns["unit"]
    others = [at for at in range(len(table.header)) if at not in columns.values()]
    if not time_columns(table.header, columns):
        is_plain = "rate" in columns and rank(table.header[columns["rate"]], "rate") == 0
        dated = [at for at in others if table.holds_dates(at) and (is_plain or at == 0)]
        return columns | (
            {"time": dated[0]} if dated and "rate" in columns and "capacity" not in columns else {}
        )
    if "rate" not in columns and "capacity" in columns:
        if column_key(quantity_unit(table.header[columns["capacity"]])[0]) in ("bw", "bandwidth"):
            return columns | {"rate": columns["capacity"]}
    elif "rate" not in columns and len(others) == 1:
        return columns | {"rate": others[0]}
    return columns


def read(document: Document, request: Request) -> TrafficDraft:
    if (layout := _find(document)) is None:
        raise InputError("expected a header such as time,source,target,rate", place="line 1")
    table, columns, has_header = layout
    time = time_columns(table.header, columns) if has_header else [0]
    others = _check_header(layout, time, request)
    stated = quantity_unit(table.header[columns["rate"]])[1] if has_header else None
    if "unit" in columns:
        first = next((row for row in table.preview(1) if row[columns["unit"] :]), None)
        stated = parse_unit(first[columns["unit"]], f"line {table.first_data_line}") if first else stated
    unit, numbers = request.unit(stated), table.numbers([columns["rate"]], request.note)

    def rate(cell: str, line: int) -> float:
        return read_rate(cell, numbers, unit, "the rate", f"line {line}")

    texts = [*(columns[role] for role in (*ENDS, "unit") if role in columns), *time, *others]
    batches = ColumnReader(table, texts, columns["rate"], numbers, unit.factor, rate).batches(
        has_header, request.note
    )
    if "unit" in columns and not request.options.unit:
        batches = (_in_own_units(batch, columns["unit"], unit) for batch in batches)
    if not time:
        return matrix_of(_demands(batches, columns, others, request), unit, request)
    pivot = _Pivot(request, listed([repr(table.header[at]) for at in others]))
    for batch in batches:
        sources, targets, *times = (
            labels(batch.cells[at]) for at in (*(columns[end] for end in ENDS), *time)
        )
        stamps = _joined(*times) if len(times) > 1 else times[0]
        pivot.add(batch.lines, stamps, sources, targets, batch.values, _kinds(batch, others))
    return pivot.draft(unit, table.header[time[-1]] if has_header else "")


def _check_header(layout: _Layout, time: list[int], request: Request) -> list[int]:
    """Gives the other columns, which only tell rows apart."""
    table, columns, has_header = layout
    if not has_header:
        request.note(
            f"with no header that names them, the columns from {table.place} on are {', '.join(_UNNAMED)}"
        )
        return []
    table.check_columns(_ROLES[:-1], request.note)
    check_ends(table, columns, request.note)
    if "rate" not in columns:
        raise InputError(
            "cannot tell which column holds the rates; give --columns rate=...", place=table.place
        )
    if not request.options.unit:
        check_unit(table.header[columns["rate"]], request.note)
    used = [*time, *(columns[role] for role in (*ENDS, "rate", "unit") if role in columns)]
    table.note_unused(used, request.note)
    return [at for at, name in enumerate(table.header) if name and at not in used]


def _in_own_units(batch: Batch, column: int, first: Unit) -> Batch:
    """For a table with a column of units, which was read in that of its `first` row."""
    texts, which = labels(batch.cells[column])
    factors = []
    for at, text in enumerate(texts):
        place = f"line {batch.lines[np.argmax(which == at)]}"
        unit = parse_unit(text, place)
        if (unit := unit.as_amount or unit).is_amount != first.is_amount:
            raise InputError(f"the unit {text!r} mixes amounts with rates", place=place)
        factors.append(unit.factor / first.factor)
    return batch._replace(values=batch.values * np.array(factors)[which])


def _kinds(batch: Batch, others: list[int]) -> NDArray[np.uint32]:
    """A checksum of each row's other columns."""
    kinds = np.zeros(len(batch.lines) if others else 1, dtype=np.uint32)
    for texts, which in (labels(batch.cells[at]) for at in others):
        sums = np.array([zlib.crc32(text.strip().encode()) for text in texts], dtype=np.uint32)
        kinds = kinds * np.uint32(0x9E3779B1) + sums[which]
    return np.broadcast_to(kinds, len(batch.lines))


def _demands(
    batches: Iterator[Batch], columns: dict[str, int], others: list[int], request: Request
) -> Iterator[tuple[str, str, str, float]]:
    seen, repeats = set(), []
    for batch in batches:
        ends, kinds = [labels(batch.cells[columns[end]]) for end in ENDS], _kinds(batch, others).tolist()
        for row, (line, rate) in enumerate(zip(batch.lines.tolist(), batch.values.tolist(), strict=True)):
            source, target = (cell_text(texts[which[row]]) for texts, which in ends)
            if not source or not target:
                raise InputError("expected a source and a target", place=f"line {line}")
            if (source, target, rate, kinds[row]) in seen and rate:
                repeats.append(f"line {line}")
            seen.add((source, target, rate, kinds[row]))
            yield f"line {line}", source, target, rate
    if repeats:
        request.note(
            Caution(f"rows that repeat an earlier one in every column are added too: {listed(repeats)}")
        )


def _joined(dates: Labels, clocks: Labels) -> Labels:
    first, which = distinct(dates.which * len(clocks.texts) + clocks.which)
    return Labels(
        [f"{dates.texts[dates.which[row]]} {clocks.texts[clocks.which[row]]}" for row in first], which
    )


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


class _Pivot:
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
