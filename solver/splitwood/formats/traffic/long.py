"""Long CSV: a row for each time, source and target. Without a time column it is one matrix."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from splitwood.errors import InputError
from splitwood.formats.text.columns import Batch, ColumnReader, Labels, distinct
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import end_columns
from splitwood.formats.text.numbers import is_number
from splitwood.formats.text.table import Table, cell_text, column_key, find_header, find_table
from splitwood.formats.text.units import Unit, find_unit, split_unit
from splitwood.formats.text.wording import listed
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of
from splitwood.formats.traffic.pivot import Pivot
from splitwood.formats.traffic.time_columns import time_columns

_RATE = re.compile(
    r"(avg|mean|traffic|bit|data)?(rate|demand|traffic|volume|value|load|throughput|amount|flow)"
)
_RATE_IF_TIMED = ("bw", "bandwidth")
_UNNAMED = ["time", "source", "target", "rate"]


class _Layout(NamedTuple):
    time: list[int]
    source: int
    target: int
    rate: int
    unit: Unit | None


def recognises(document: Document) -> bool:
    return _find(document) is not None


def _layout(header: list[str]) -> _Layout | None:
    ends = end_columns(header)
    if ends is None:
        return None
    time = time_columns(header, range(len(header)))
    others = {at: split_unit(name) for at, name in enumerate(header) if at not in (*ends, *time)}
    keys = {at: column_key(name) for at, (name, _) in others.items()}
    rates = [at for at, key in keys.items() if _RATE.fullmatch(key)]
    if time and not rates and "capacity" not in keys.values():
        rates = [at for at, key in keys.items() if key in _RATE_IF_TIMED or find_unit(header[at])]
        rates = rates or (list(keys) if len(keys) == 1 else [])
    if not rates or ("capacity" in keys.values() and not time):
        return None
    return _Layout(time, *ends, rates[0], others[rates[0]][1] or find_unit(header[rates[0]]))


def _find(document: Document) -> Table | None:
    def is_entry(cells: list[str]) -> bool:
        return (
            len(cells) == 4
            and bool(re.match(r"\d+[-/.]\d+[-/.]\d|\d{10}$", cells[0]))
            and is_number(cells[3])
        )

    named = find_header(document, lambda cells: _layout(cells) is not None)
    if named or find_table(document, lambda cells: end_columns(cells) is not None):
        return named
    unnamed = find_table(document, is_entry)
    return unnamed if unnamed and _names_nodes(unnamed) else None


def _names_nodes(table: Table) -> bool:
    """Whether the middle columns look like nodes rather than like measurements."""
    return all(not is_number(name) or (name.isdecimal() and len(name) < 5) for name in table.header[1:3])


def read(document: Document, request: Request) -> TrafficDraft:
    table = _find(document)
    if table is None:
        raise InputError("expected a header such as time,source,target,rate", place="line 1")
    named = _layout(table.header)
    layout = named or _Layout([0], 1, 2, 3, None)
    used = (*layout.time, layout.source, layout.target, layout.rate)
    if not named:
        request.note(
            f"with no header that names them, the columns from {table.place} on are {', '.join(_UNNAMED)}"
        )
    elif unused := [repr(name) for at, name in enumerate(table.header) if name and at not in used]:
        request.note(f"{table.place}: columns not used: {listed(unused)}")
    unit, numbers = (
        request.unit(layout.unit),
        table.numbers([layout.rate], request.options.decimal, request.note),
    )

    def rate(cell: str, line: int) -> float:
        return read_rate(cell, numbers, unit, "the rate", f"line {line}")

    labels = [layout.source, layout.target, *layout.time]
    reader = ColumnReader(table, labels, layout.rate, unit.factor, rate, numbers.decimal == "comma")
    batches = reader.batches(named is not None, request.note)
    if not layout.time:
        return matrix_of(_demands(batches), unit, request)
    pivot = Pivot(request.names)
    for lines, (sources, targets, *times), rates in batches:
        pivot.add(lines, _joined(*times) if len(times) > 1 else times[0], sources, targets, rates)
    return pivot.draft(unit, request)


def _demands(batches: Iterator[Batch]) -> Iterator[tuple[str, str, str, float]]:
    for lines, ends, rates in batches:
        for row, line in enumerate(lines.tolist()):
            source, target = (cell_text(texts[which[row]]) for texts, which in ends)
            if not source or not target:
                raise InputError("expected a source and a target", place=f"line {line}")
            yield f"line {line}", source, target, float(rates[row])


def _joined(dates: Labels, clocks: Labels) -> Labels:
    first, which = distinct(dates.which * len(clocks.texts) + clocks.which)
    return Labels(
        [f"{dates.texts[dates.which[row]]} {clocks.texts[clocks.which[row]]}" for row in first], which
    )
