"""Long CSV: a row for each time, source and target. Without a time column it is one matrix."""

import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import end_columns
from splitwood.formats.text.numbers import is_number
from splitwood.formats.text.table import Row, Table, cell_text, column_key, find_table
from splitwood.formats.text.units import Unit, find_unit, split_unit
from splitwood.formats.text.wording import listed
from splitwood.formats.traffic.columns import time_columns
from splitwood.formats.traffic.draft import Request, TrafficDraft, read_rate
from splitwood.formats.traffic.entries import matrix_of
from splitwood.formats.traffic.pivot import Pivot

_RATE = re.compile(
    r"(avg|mean|traffic|bit|data)?(rate|demand|traffic|volume|value|load|throughput|amount|flow)"
)
_RATE_IF_TIMED = ("bw", "bandwidth")
_UNNAMED = ["time", "source", "target", "rate"]
_BATCH_ROWS = 5000


class _Layout(NamedTuple):
    time: list[int]
    source: int
    target: int
    rate: int
    unit: Unit | None


class _Batch(NamedTuple):
    lines: NDArray[np.int32]
    columns: Sequence[Sequence[str]]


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

    named = find_table(document, lambda cells: _layout(cells) is not None)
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
    unit, numbers = request.unit(layout.unit), table.numbers([layout.rate], request.options.decimal)

    def rate(cell: str, line: int) -> float:
        return read_rate(cell, numbers, unit, "the rate", f"line {line}")

    batches = _batches(table, table.line + bool(named), max(used) + 1)
    if not layout.time:
        demands = (
            (
                f"line {line}",
                cell_text(row[layout.source]),
                cell_text(row[layout.target]),
                rate(row[layout.rate], line),
            )
            for batch in batches
            for line, row in zip(batch.lines.tolist(), zip(*batch.columns, strict=True), strict=True)
        )
        return matrix_of(demands, unit, request)
    pivot = Pivot()
    for lines, columns in batches:
        cells = columns[layout.rate]
        plain = numbers.bare(cells)
        rates = np.array(plain) * unit.factor if plain else np.array(list(map(rate, cells, lines.tolist())))
        stamps = columns[layout.time[0]]
        if len(layout.time) > 1:
            stamps = list(map(" ".join, zip(stamps, columns[layout.time[1]], strict=True)))
        pivot.add(lines, stamps, columns[layout.source], columns[layout.target], rates)
    return pivot.draft(unit, request)


def _batches(table: Table, first_line: int, least: int) -> Iterator[_Batch]:
    """The rows by columns. Plain blocks are split in one go; from the first with quotes on, row by row."""
    blocks, line = table.document.blocks(), 1
    for block in blocks:
        if line < first_line:
            *skipped, block = block.split("\n", first_line - line)
            line += len(skipped)
        if '"' in block:
            rest = itertools.chain.from_iterable(map(io.StringIO, itertools.chain([block], blocks)))
            yield from _from_rows(table, table.parse(rest, line), least, first_line)
            return
        count = block.count("\n")
        if columns := _split_plain(block, count, table):
            yield _Batch(np.arange(line, line + count, dtype=np.int32), columns)
        else:
            yield from _from_rows(table, table.parse(io.StringIO(block), line), least, first_line)
        line += count


def _split_plain(block: str, count: int, table: Table) -> list[list[str]] | None:
    """The columns of a block whose every line is one full row."""
    width, delimiter = len(table.header), table.delimiter
    if delimiter == " " or "#" in block or block.startswith(delimiter):
        return None
    cells = block.replace("\n", "\n" + delimiter).split(delimiter)
    columns = [cells[at:-1:width] for at in range(width)]
    if len(cells) != count * width + 1 or "".join(columns[-1]).count("\n") != count:
        return None
    return columns if count and all(columns[0]) and table.header[0] not in columns[0] else None


def _from_rows(table: Table, rows: Iterator[Row], least: int, first_line: int) -> Iterator[_Batch]:
    has_header = first_line > table.line
    kept = ((line, table.fitted(line, cells, least)) for line, cells in rows)
    kept = ((line, cells) for line, cells in kept if not has_header or cells != table.header)
    while batch := list(itertools.islice(kept, _BATCH_ROWS)):
        lines, cells = zip(*batch, strict=True)
        yield _Batch(np.array(lines, dtype=np.int32), list(zip(*cells, strict=True)))
