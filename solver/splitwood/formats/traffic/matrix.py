"""One square matrix with names: targets along the top, sources down the side."""

import itertools
from dataclasses import replace

from splitwood.errors import InputError
from splitwood.formats.text import listed
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS
from splitwood.formats.text.numbers import MISSING, is_number, quantity_unit, split_unit
from splitwood.formats.text.table import TOTALS, Table, cell_text, find_named, find_tables
from splitwood.formats.traffic import flat
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft


def recognise(document: Document) -> Table | None:
    if find_named(document, ENDS):
        return None
    return next(filter(_heads_matrix, itertools.islice(find_tables(document, _are_names), 10)), None)


def _are_names(cells: list[str]) -> bool:
    """Distinct, and not the mix of words and measurements that a row of data is."""
    numeric = [cell for cell in cells[1:200] if is_number(cell)]
    are_ids = all(cell.isdecimal() for cell in numeric) and len(numeric) + 2 >= len(cells[:200])
    return len(set(cells)) == len(cells) > 1 and (are_ids or 2 * len(numeric) < len(cells[:200]) - 2)


def _heads_matrix(table: Table) -> bool:
    """Whether the next two rows start with names from the header, and go on with numbers."""
    rows = [row for row in table.preview(2) if row[0]]
    names = {split_unit(name)[0].casefold() for name in table.header if name}
    sides = {row[0].casefold() for row in rows}
    if len(sides) < 2 or not sides & names or not all(len(row) <= len(table.header) + 1 for row in rows):
        return False
    has_corner = max(map(len, rows)) <= len(table.header)
    if has_corner and (all(map(is_number, table.header)) or table.header[0].casefold() in sides):
        return False
    if any(map(is_number, table.header[1:])) and not sides <= names:
        return False
    return len(rows[0]) > 1 and 2 * sum(map(_is_rate, rows[0][1:])) >= len(rows[0]) - 1


def _is_rate(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING


def read(document: Document, request: Request) -> TrafficDraft:
    table = recognise(document)
    if table is None:
        if flat.recognise(document):
            return flat.read_square(document, request)
        raise InputError("expected node names along the top and down the side of a matrix", place="line 1")
    if max(map(len, table.preview(2))) > len(table.header):
        table = replace(table, header=["", *table.header])
    sides = {cell_text(cells[0]).casefold() for _, cells in table.rows()}
    titles = [split_unit(name) for name in table.header]
    first = table.preview(1)[0] + [""] * len(titles)
    columns = [
        at
        for at, (name, _) in enumerate(titles)
        if at and name.lower() not in TOTALS and (name.casefold() in sides or (name and _is_rate(first[at])))
    ]
    table.note_unused([0, *columns], request.note)
    if not columns:
        raise InputError("expected the names of the targets", place=table.place)
    targets = [titles[at][0] for at in columns]
    corner_unit = quantity_unit(table.header[0])[1]
    units = request.units([titles[at][1] or corner_unit for at in columns])
    labels = [f"the pair that ends at {target}" for target in targets]
    rows = RateRows(labels, units, table.numbers(columns, request.note))
    spelled = {target.casefold(): target for target in targets} | {target: target for target in targets}
    sources = []
    for line, cells in table.rows(note=request.note):
        if not (source := cell_text(cells[0])):
            raise InputError("expected the name of a source first", place=f"line {line}")
        sources.append(spelled.get(source) or spelled.get(source.casefold(), source))
        cells = table.fitted(line, cells, columns[-1] + (sources[-1] != targets[-1]))
        # The diagonal is left empty, or crossed out in any way.
        rates = ((cells[at], target == sources[-1]) for at, target in zip(columns, targets, strict=True))
        rows.add(line, ["0" if on_diagonal and not is_number(cell) else cell for cell, on_diagonal in rates])
    request.note("rows are sources and columns are targets")
    if one_sided := sorted(set(sources) ^ set(targets)):
        request.note(f"{table.place}: named only along the top or only down the side: {listed(one_sided)}")
    return rows.as_one_matrix(sources, targets)
