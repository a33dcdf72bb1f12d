"""Long CSV: a row for each time, source and target. Without a time column it is one matrix."""

import re
from typing import NamedTuple

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text import counted, headers, listed
from splitwood.formats.text.columns import ColumnReader, Labels, Rows, distinct, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, column_key, rank, time_columns
from splitwood.formats.text.numbers import Unit, is_number, parse_unit, quantity_unit
from splitwood.formats.text.records import check_ends, find_ends
from splitwood.formats.text.table import DATE, Table, cell_text, find_table
from splitwood.formats.text.times import Stamps, parse_times
from splitwood.formats.traffic.draft import (
    Request,
    TrafficDraft,
    check_size,
    matrix_of,
    read_rate,
    sampling_factors,
)
from splitwood.model import Floats, Indices

_ROLES = (*ENDS, *headers.TIME_ROLES, "rate", "unit", "sampling", "capacity")
_UNNAMED = {"time": 0, "source": 1, "target": 2, "rate": 3}


class _Layout(NamedTuple):
    table: Table
    columns: dict[str, int]
    has_header: bool = True


def recognise(document: Document) -> bool:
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
    if table and all(not is_number(end) or (end.isdecimal() and len(end) < 5) for end in table.header[1:3]):
        return _Layout(table, _UNNAMED, has_header=False)
    return None


def _completed(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """`columns`, with a time and a rate whose names are not the usual ones."""
    if "unit" in columns and table.holds_numbers(columns["unit"]):  # an interface's logical unit
        del columns["unit"]
    lacks_end = not columns.keys() >= {*ENDS}
    if "interval" in columns and lacks_end and not table.holds_numbers(columns["interval"]):
        del columns["interval"]  # as in Start,End,Bandwidth
    others = [at for at in range(len(table.header)) if at not in columns.values()]
    if not time_columns(table.header, columns):
        is_plain = "rate" in columns and rank(table.header[columns["rate"]], "rate") == 0
        dated = [at for at in others if table.holds_dates(at) and (is_plain or at == 0)]
        if dated and "rate" in columns and "capacity" not in columns:
            columns["time"] = dated[0]
    elif "capacity" in columns:
        if column_key(quantity_unit(table.header[columns["capacity"]])[0]) in ("bw", "bandwidth"):
            columns.setdefault("rate", columns["capacity"])
    elif len(others) == 1:
        columns.setdefault("rate", others[0])
    return columns


def read(document: Document, request: Request) -> TrafficDraft:
    import pandas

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

    texts = [*(columns[role] for role in (*ENDS, "unit", "sampling") if role in columns), *time, *others]
    reader = ColumnReader(table, texts, columns["rate"], numbers, unit.factor, rate)
    batches = []
    for batch in reader.batches(has_header, request.note):
        check_size(batch.index[-1], 1)
        batches.append(batch)
    if not batches:
        raise InputError("has no row of rates")
    rows = pandas.concat([batch[[columns["rate"]]] for batch in batches])
    for at in set(texts):
        rows[at] = pandas.api.types.union_categoricals([batch.pop(at) for batch in batches])
    batches.clear()
    rates = rows[columns["rate"]].to_numpy()
    if "unit" in columns and not request.options.unit:
        rates = rates * _unit_factors(labels(rows[columns["unit"]]), unit)
    if "sampling" in columns:
        rates = rates * sampling_factors(labels(rows[columns["sampling"]]), numbers, request)
    pairs, pair_of_row, places = _pairs(rows, columns, request)
    if not time:
        if repeats := [f"line {line}" for line in rows.index[rows.duplicated() & (rates != 0)]]:
            cause = "rows that repeat an earlier one in every column are added too"
            request.note(Caution(f"{cause}: {listed(repeats)}"))
        demands = zip(rows.index, map(pairs.__getitem__, pair_of_row), rates.tolist(), strict=True)
        return matrix_of(((f"line {at}", *pair, rate) for at, pair, rate in demands), unit, request)
    clock = labels(rows[time[0]].str.cat(rows[time[1]], sep=" ") if time[1:] else rows[time[0]], cell_text)
    header = table.header[time[-1]] if has_header else ""
    stamps = parse_times(clock.texts, clock.lines, request.options, request.note, header)
    # Two spellings of one time are one interval.
    times = stamps or Stamps(np.arange(len(clock.texts), dtype=np.float64), dated=False)
    moments = distinct(times.values)[1][clock.which]
    check_size(len(clock.texts), len(pairs))
    titles = {at: table.header[at] for at in others}
    again = _repeats(rows, moments * len(pairs) + pair_of_row, titles, request)
    kept = again < 2 if again.max() > 1 else slice(None)  # a slice copies nothing
    heads, intervals = distinct((2 * moments + again)[kept])
    cells, lines = intervals * len(pairs) + pair_of_row[kept], np.zeros((len(heads), len(pairs)), np.int32)
    del moments, intervals, pair_of_row  # each is as long as the file
    lines.ravel()[cells[::-1]] = rows.index[kept][::-1]
    totals = np.bincount(cells, rates[kept], lines.size).astype(np.float64, copy=False).reshape(lines.shape)
    stamps = times._replace(values=times.values[clock.which[kept][heads]]) if stamps or again.any() else None
    return TrafficDraft(pairs, places, totals, lines, unit, stamps)


def _check_header(layout: _Layout, time: list[int], request: Request) -> list[int]:
    """Gives the other columns, which only tell rows apart."""
    table, columns, has_header = layout
    if not has_header:
        request.note(
            f"with no header that names them, the columns from {table.place} on are {', '.join(_UNNAMED)}"
        )
        return []
    table.check_columns(_ROLES[:-1], request.note)
    if not columns.keys() >= {*ENDS} and any("->" in cell for row in table.preview(1) for cell in row):
        raise InputError("has a row for each series; in Grafana, join the series by time", place=table.place)
    check_ends(table, columns, request.note)
    if "rate" not in columns:
        raise InputError(
            "cannot tell which column holds the rates; give --columns rate=...", place=table.place
        )
    if not request.options.unit:
        headers.check_unit(table.header[columns["rate"]], request.note)
    used = [*time, *(columns[role] for role in (*ENDS, "rate", "unit", "sampling") if role in columns)]
    for at, name in enumerate([] if time else table.header):
        if at not in used and (table.holds_dates(at) or re.search("time|date", column_key(name))):
            request.note(Caution(f"{name!r} is not taken as the time, so all rows add up (see --columns)"))
    table.note_unused(used, request.note)
    return [at for at, name in enumerate(table.header) if name and at not in used]


def _unit_factors(column: Labels, first: Unit) -> Floats:
    """For a table with a column of units, which was read in that of its `first` row."""
    factors = []
    for text, line in zip(column.texts, column.lines, strict=True):
        unit = parse_unit(text, f"line {line}")
        if (unit := unit.as_amount or unit).is_amount != first.is_amount:
            raise InputError(f"the unit {text!r} mixes amounts with rates", place=f"line {line}")
        factors.append(unit.factor / first.factor)
    return np.array(factors).take(column.which)


def _pairs(
    rows: Rows, columns: dict[str, int], request: Request
) -> tuple[list[tuple[str, str]], Indices, list[str]]:
    """The pairs, which of them each row has, and where each is first named."""

    def spelled(cell: str) -> str:
        return request.names.find(cell_text(cell)) or cell_text(cell)

    sources, targets = (labels(rows[columns[end]], spelled) for end in ENDS)
    for line in (end.lines[end.texts.index("")] for end in (sources, targets) if "" in end.texts):
        raise InputError("expected a source and a target", place=f"line {line}")
    first, which = distinct(sources.which * np.int64(len(targets.texts)) + targets.which)
    pairs = [(sources.texts[sources.which[row]], targets.texts[targets.which[row]]) for row in first]
    return pairs, which, [f"line {line}" for line in rows.index[first]]


def _repeats(rows: Rows, cells: Indices, others: dict[int, str], request: Request) -> Indices:
    """For each row, how many before it have its time and pair, which are its cell, and its `others` columns.

    Rows that differ in those add up. A first repeat goes into a second interval of the same time. That is
    kept if the clock went back, and otherwise left out with a warning, once the times are settled.
    """
    again, counts = np.zeros_like(cells), np.bincount(cells)
    if len(shared := np.flatnonzero((counts > 1)[cells])):
        again[shared] = rows.iloc[shared].groupby([cells[shared], *others], sort=False).cumcount()
    if added := np.count_nonzero(again == 0) - np.count_nonzero(counts):
        names = [name for at, name in others.items() if rows[at].iloc[shared].nunique() > 1]
        text = f"added {counted(int(added), 'row')} to others of one time and pair that differ in "
        text += listed([*map(repr, names)])
        twice = any(map(headers.OF_THE_MEASUREMENT.search, map(column_key, names)))
        request.note(Caution(f"{text}; if they measure the same traffic, export only one") if twice else text)
    if len(dropped := rows.index[again > 1]):
        where = listed([f"line {line}" for line in dropped[:4]], len(dropped))
        request.note(
            Caution(f"left out {counted(len(dropped), 'row')} with a repeated time and pair: {where}")
        )
    return again
