"""One square matrix with names: targets along the top, sources down the side."""

import itertools

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import MISSING, is_number
from splitwood.formats.text.table import Table, cell_text, find_tables
from splitwood.formats.text.units import split_unit
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft

_SUMS = ("total", "sum", "grand total")


def recognises(document: Document) -> bool:
    return _find(document) is not None


def _find(document: Document) -> Table | None:
    tables = find_tables(document, lambda cells: len(set(cells)) == len(cells) > 1)
    return next(filter(_heads_matrix, itertools.islice(tables, 10)), None)


def _heads_matrix(table: Table) -> bool:
    """Whether the next two rows start with names from the header, and go on with numbers."""
    rows = table.preview(2)
    names = {name.casefold() for name in table.header if name}
    sides = {row[0].casefold() for row in rows}
    if len(sides) < 2 or not sides & names or not all(len(row) <= len(table.header) + 1 for row in rows):
        return False
    if all(map(is_number, table.header)) and max(map(len, rows)) <= len(table.header):
        return False
    return all(is_number(cell) or cell.lower() in MISSING for cell in rows[0][1:3]) and len(rows[0]) > 1


def read(document: Document, request: Request) -> TrafficDraft:
    table = _find(document)
    if table is None:
        raise InputError("expected node names along the top and down the side of a matrix", place="line 1")
    if max(map(len, table.preview(2))) > len(table.header):
        table = Table(document, table.delimiter, table.line, ["", *table.header])
    columns = [index for index, name in enumerate(table.header) if index and name.lower() not in _SUMS]
    targets = [table.header[index] for index in columns]
    unit = request.unit(split_unit(f" {table.header[0]}")[1])
    labels = [f"the pair that ends at {target}" for target in targets]
    rows = RateRows(labels, [unit] * len(targets), table.numbers(columns, request.options.decimal))
    sources = []
    spelled = {target.casefold(): target for target in targets}
    for line, cells in table.rows():
        source = cell_text(cells[0])
        if not source:
            raise InputError("expected the name of a source first", place=f"line {line}")
        if source.lower() not in _SUMS:
            sources.append(source if source in targets else spelled.get(source.casefold(), source))
            least = columns[-1] + (sources[-1] != targets[-1]) if columns else 1
            rows.add(line, [table.fitted(line, cells, least)[index] for index in columns])
    request.note("rows are sources and columns are targets")
    return rows.as_one_matrix(sources, targets)
