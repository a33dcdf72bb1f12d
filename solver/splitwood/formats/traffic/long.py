"""Long CSV: a row for each time, source and target. Without a time column it is one matrix."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError
from splitwood.formats.text.columns import Batch, ColumnReader, Labels, distinct, labels
from splitwood.formats.text.document import Document
from splitwood.formats.text.ends import check_ends, find_ends
from splitwood.formats.text.headers import ENDS, check_unit, choices, column_key, rank
from splitwood.formats.text.numbers import is_number
from splitwood.formats.text.table import DATE, Table, cell_text, find_table
from splitwood.formats.text.units import Unit, parse_unit, quantity_unit
from splitwood.formats.text.wording import listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of
from splitwood.formats.traffic.pivot import Pivot
from splitwood.formats.traffic.time_columns import TIME_ROLES, time_columns

_ROLES = (*ENDS, *TIME_ROLES, "rate", "unit", "capacity")
_UNNAMED = {"time": 0, "source": 1, "target": 2, "rate": 3}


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
    pivot = Pivot(request, listed([repr(table.header[at]) for at in others]))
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
