"""A table with one link a row: its source, its target and its attributes."""

import re

from splitwood.errors import InputError
from splitwood.formats.networks.attributes import add_link, meaning_of
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.networks.ordering import sort_nodes
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import end_columns
from splitwood.formats.text.numbers import is_number, shorten
from splitwood.formats.text.table import Table, cell_text, column_key, find_header, find_table
from splitwood.formats.text.wording import listed

_UNNAMED = ["source", "target", "capacity", "weight", "delay"]
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def recognises(document: Document) -> bool:
    return (_with_header(document) or _without_header(document)) is not None


def has_header(document: Document) -> bool:
    return _with_header(document) is not None


def _with_header(document: Document) -> Table | None:
    return find_header(document, lambda cells: end_columns(cells) is not None)


def _without_header(document: Document) -> Table | None:
    def is_link(cells: list[str]) -> bool:
        if not (3 <= len(cells) <= len(_UNNAMED) and all(cells) and all(map(is_number, cells[2:]))):
            return False
        are_names = not any(is_number(cell) or re.match(r"\d+[-/:]\d", cell) for cell in cells[:2])
        return are_names or all(cell.isdecimal() and len(cell) < 8 for cell in cells[:2])

    table = find_table(document, is_link)
    return table if table and table.is_regular() else None


def read(document: Document, draft: NetworkDraft) -> None:
    named = _with_header(document)
    table = named or _without_header(document) or find_table(document, lambda cells: len(cells) == 2)
    if table is None:
        raise InputError("expected a header such as source,target,capacity", place="line 1")
    header = table.header if named else _UNNAMED[: len(table.header)]
    if not named:
        draft.note(
            f"with no header that names them, the columns from {table.place} on are {', '.join(header)}"
        )
    ends = end_columns(header) or (0, 1)
    directed = next((index for index, name in enumerate(header) if column_key(name) == "directed"), None)
    meant = [index for index, name in enumerate(header) if meaning_of(name)]
    if unused := [
        repr(name) for index, name in enumerate(header) if name and index not in (*ends, *meant, directed)
    ]:
        draft.note(f"{table.place}: columns not used: {listed(unused)}")
    draft.numbers = table.numbers(meant, draft.options.decimal, draft.note)
    for line, cells in table.rows(not named, draft.note):
        place, row = f"line {line}", table.fitted(line, cells, max(ends) + 1)
        source, target = (cell_text(row[index]) for index in ends)
        if not source or not target:
            raise InputError("expected a source and a target", place=place)
        draft.mention(source, place)
        draft.mention(target, place)
        two_way = directed is not None and not _truth(row[directed], place)
        add_link(draft, source, target, {header[index]: row[index] for index in meant}, place, two_way)
    if directed is None or draft.options.one_way is not None:
        draft.settle_directions(None)
    sort_nodes(draft)


def _truth(cell: str, place: str) -> bool:
    if cell.strip().lower() not in _TRUTH:
        raise InputError(f"expected true or false under 'directed', not {shorten(cell)}", place=place)
    return _TRUTH[cell.strip().lower()]
