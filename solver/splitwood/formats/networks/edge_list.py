"""A table with one link a row: its source, its target and its attributes."""

import re
from collections import Counter
from collections.abc import Iterator

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import LINK_ROLES, NetworkDraft, add_link, sort_nodes
from splitwood.formats.text import headers
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, column_key, find_columns, rank
from splitwood.formats.text.numbers import is_number, quantity_unit, shorten
from splitwood.formats.text.records import check_ends, find_ends
from splitwood.formats.text.table import Row, Table, cell_text, find_table

_ROLES = (*ENDS, *LINK_ROLES, "directed")
_UNNAMED = ["source", "target", "capacity", "weight", "delay"]
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A million or more, or with a unit.
_SPEED = re.compile(r"(?<![\d.,])\d{7}|\d[eE]\+?0?([6-9]|1\d)|\d ?[kMGT]")


def recognise(document: Document) -> bool:
    return has_header(document) or _without_header(document) is not None


def has_header(document: Document) -> bool:
    return find_ends(document, _ROLES) is not None


def _without_header(document: Document) -> Table | None:
    def is_link(cells: list[str]) -> bool:
        if not (3 <= len(cells) <= len(_UNNAMED) and all(cells) and all(map(is_number, cells[2:]))):
            return False
        are_names = not any(is_number(cell) or re.match(r"\d+[-/:]\d", cell) for cell in cells[:2])
        return are_names or all(cell.isdecimal() and len(cell) < 8 for cell in cells[:2])

    table = find_table(document, is_link)
    return table if table and table.is_regular() else None


def read(document: Document, draft: NetworkDraft) -> None:
    found = find_ends(document, _ROLES)
    table, columns, names = _named(*found, draft) if found else _unnamed(document, draft)
    draft.has_columns = True
    ends, directed = [columns[end] for end in ENDS], columns.get("directed")
    numeric = [columns[role] for role in LINK_ROLES[:5] if role in columns]
    draft.numbers = table.numbers(numeric, draft.note)
    for line, cells in _rows(table, found is not None, draft):
        place, row = f"line {line}", table.fitted(line, cells, max(ends) + 1)
        source, target = (cell_text(row[at]) for at in ends)
        if not source or not target:
            raise InputError("expected a source and a target", place=place)
        draft.mention(place, source, target)
        two_way = directed is not None and not _truth(row[directed], place)
        add_link(draft, source, target, {name: row[at] for at, name in names.items()}, place, two_way)
    if found:
        used = [at for at, name in names.items() if name in draft.used_names]
        table.note_unused([*columns.values(), *used], draft.note)
    if directed is None or draft.options.one_way is not None:
        draft.settle_directions(None)
    sort_nodes(draft)


def _named(
    table: Table, columns: dict[str, int], draft: NetworkDraft
) -> tuple[Table, dict[str, int], dict[int, str]]:
    """Also gives the name under which each column that may be an attribute is passed on."""
    named = table.check_columns(_ROLES, draft.note)
    check_ends(table, columns, draft.note)
    others = [at for at in range(len(table.header)) if at not in columns.values()]
    # Rows may state a capacity in one of several columns, each with its own unit.
    names = {at: table.header[at] for at in others if rank(table.header[at], "capacity") is not None}
    names |= {at: _attribute(table.header[at], role) for role, at in columns.items() if role in LINK_ROLES}
    unknown = [at for at in others if at not in names and _is_unknown(table.header[at])]
    unknown = list(filter(table.holds_numbers, unknown))
    if not named.keys() & {*ENDS}:  # so unknown names may be in the usual order, in another language
        guessed = {
            at: role for at, role in enumerate(_UNNAMED[2:], 2) if at in unknown and role not in columns
        }
    else:
        speeds = [at for at in unknown if all(_SPEED.search(row[at]) for row in table.preview(5) if row[at:])]
        guessed = {speeds[0]: "capacity"} if len(speeds) == 1 and "capacity" not in columns else {}
    for at, role in guessed.items():
        draft.note(Caution(f"{table.place}: {table.header[at]!r} is taken as the {role} (see --columns)"))
        columns[role], names[at] = at, _attribute(table.header[at], role)
    return table, columns, names


def _is_unknown(header: str) -> bool:
    return bool(header) and not headers.MEANS_OTHER.search(column_key(header))


def _attribute(header: str, role: str) -> str:
    """A name that gives a column its `role`, and keeps its unit."""
    if rank(header, role) is not None:
        return header
    unit = quantity_unit(header)[1] if role == "capacity" else None
    return f"{role} ({unit.name})" if unit else role


def _unnamed(document: Document, draft: NetworkDraft) -> tuple[Table, dict[str, int], dict[int, str]]:
    table = _without_header(document) or find_table(document, lambda cells: len(cells) == 2)
    if table is None:
        raise InputError("expected a header such as source,target,capacity", place="line 1")
    usual, chosen = tuple(_UNNAMED[: len(table.header)]), choices(draft.options)
    headers.check_choices(usual, _ROLES, chosen, draft.note)
    columns = dict(find_columns(usual, _ROLES, chosen))
    if not columns.keys() >= {*ENDS}:
        raise InputError("--columns leaves no column for the source or the target", place=table.place)
    for at, name in enumerate([] if chosen else table.header_above()):
        if name and not _is_unknown(name):
            columns = {role: column for role, column in columns.items() if column != at or role in ENDS}
    text = f"with no header that names them, the columns from {table.place} on are "
    text += ", ".join(sorted(columns, key=columns.__getitem__))
    is_guess = len(usual) > 2 and not chosen and bool(table.header_above())
    draft.note(Caution(f"{text} (see --columns)") if is_guess else text)
    return table, columns, {at: role for role, at in columns.items() if role in LINK_ROLES}


def _rows(table: Table, has_header: bool, draft: NetworkDraft) -> Iterator[Row]:
    """Equal rows are parallel links, unless a repeated header between them shows that exports were joined."""
    earlier: Counter[tuple[str, ...]] = Counter()
    current: Counter[tuple[str, ...]] = Counter()
    for line, cells in table.rows(True, draft.note):
        if has_header and line < table.first_data_line:
            continue
        if has_header and table.is_header(cells):
            draft.remark("the header is repeated, as where exports are joined", f"line {line}")
            earlier, current = earlier | current, Counter()
            continue
        row = tuple(filter(None, map(cell_text, cells)))
        current[row] += 1
        if current[row] <= earlier[row]:
            draft.remark(Caution("left out rows that repeat those under an earlier header"), f"line {line}")
            continue
        if current[row] > 1:
            cause = "repeated rows are kept as parallel links (a column of link names would confirm that)"
            draft.remark(Caution(cause), f"line {line}")
        yield line, cells


def _truth(cell: str, place: str) -> bool:
    if cell.strip().lower() not in _TRUTH:
        raise InputError(f"expected true or false under 'directed', not {shorten(cell)}", place=place)
    return _TRUTH[cell.strip().lower()]
