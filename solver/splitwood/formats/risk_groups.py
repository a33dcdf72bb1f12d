"""Shared-risk groups: sets of links and nodes that fail together."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

from splitwood.errors import InputError
from splitwood.formats.options import PLAIN, FileOptions, FilePath, Note, silent
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, rank
from splitwood.formats.text.names import NodeNames, split_pair
from splitwood.formats.text.records import read_records
from splitwood.formats.text.table import Table, cell_text, find_named, find_table
from splitwood.model import Network
from splitwood.model.failures import Failure

# What a table of links may hold beside their ends and groups.
_OTHER_ROLES = ("capacity", "weight", "delay", "failure_probability", "cost", "status", "directed", "unit")


# A group's name, one node or the two ends of a link, and where that stands.
_Member: TypeAlias = tuple[str, list[str], str]


def read_groups(
    path: FilePath, network: Network, options: FileOptions | None = None, note: Note = silent
) -> list[Failure]:
    """The groups in JSON (``{"duct": [["A", "B"], "C"]}``) or in a table (``duct,A,B`` and ``duct,C``).

    Two nodes stand for every link between them, and one node for itself. A table with a header may have
    other columns, and rows that are in no group. `options` give its encoding, sheet and columns.
    """
    document, names = Document.open(path, options or PLAIN), NodeNames(network)
    groups: dict[str, Failure] = {}
    with document.blamed():
        is_json = document.head.lstrip().startswith(("{", "["))
        members = _json_members(document) if is_json else _table_members(document, names, note)
        for name, ends, place in members:
            arcs, nodes = _resolve(network, names, ends, place)
            # A group that fell apart over its spelling would understate the risk.
            key = unicodedata.normalize("NFKC", name).casefold()
            known = groups.get(key, Failure("group", name, frozenset()))
            groups[key] = Failure("group", known.name, known.arcs | arcs, known.nodes | nodes)
        if not groups:
            raise InputError("lists no shared-risk group")
    return list(groups.values())


def _json_members(document: Document) -> Iterator[_Member]:
    listed, _ = document.json()
    # A repeated name would silently replace the earlier group.
    json.loads(document.text(), object_pairs_hook=_refuse_repeats)
    if not isinstance(listed, dict):
        raise InputError('expected an object such as {"duct": [["A", "B"], ["A", "C"]]}')
    for name, members in listed.items():
        if not isinstance(members, list) or not members:
            raise InputError("expected a list of links and nodes", place=f"group {name!r}")
        for number, member in enumerate(members, 1):
            ends = member if isinstance(member, list) else [member]
            yield name, [str(end) for end in ends], f"group {name!r}, member {number}"


def _refuse_repeats(items: list[tuple[str, Any]]) -> None:
    for name, count in Counter(name for name, _ in items).items():
        if count > 1:
            raise InputError(f"is listed {count} times", place=f"group {name!r}")


def _table_members(document: Document, names: NodeNames, note: Note) -> Iterator[_Member]:
    roles = ("group", *ENDS)
    if (records := read_records(document, roles, roles, note)) is not None:
        if idle := sum(not record.groups("group") for record in records):
            note(f"{document.base_name}: {idle:,} of {len(records):,} rows name no group")
        return (
            (name, [*filter(None, map(record.text, ENDS))], record.place)
            for record in records
            for name in record.groups("group")
        )
    if table := find_named(document, ENDS):
        return _members_beside_ends(table)
    return _listed_members(document, names)


def _members_beside_ends(table: Table) -> Iterator[_Member]:
    """The group is in the first other column whose name means nothing else, such as a capacity."""
    ends = list(table.columns(ENDS).values())
    titled = [at for at, title in enumerate(table.header) if title.strip() and at not in ends]
    unknown = (at for at in titled if all(rank(table.header[at], role) is None for role in _OTHER_ROLES))
    if (column := next(unknown, None)) is None:
        raise InputError(
            "no column names the group; choose one, as in --columns group=...", place=table.place
        )
    for line, row in table.rows():
        cells = [cell_text(cell) for cell in table.fitted(line, row, 2)]
        yield _member(cells[column], [cells[at] for at in ends], line)


def _listed_members(document: Document, names: NodeNames) -> Iterator[_Member]:
    """Rows without a header: a group, then its member."""

    def starts_list(cells: list[str]) -> bool:
        return any(names.find(cell_text(cell)) or "->" in cell for cell in cells[1:])

    table = find_table(document, starts_list) or find_table(document, lambda cells: len(cells) > 1)
    if table is None:
        raise InputError("expected lines such as duct,A,B: a group, then the two ends of a link")
    for line, row in table.rows(with_header=True):
        name, *ends = map(cell_text, row)
        yield _member(name, ends, line)


def _member(name: str, ends: list[str], line: int) -> _Member:
    if not name:
        raise InputError("the group has no name", place=f"line {line}")
    return name, list(filter(None, ends)), f"line {line}"


def _resolve(
    network: Network, names: NodeNames, written: list[str], place: str
) -> tuple[frozenset[int], frozenset[str]]:
    if len(written) == 1 and not names.find(written[0]):
        written = list(split_pair(written[0].replace("<->", "->"), names) or written)
    if len(written) not in (1, 2):
        raise InputError("expected a group's name, then one node or the two ends of a link", place=place)
    ends = [names.require(end, place) for end in written]
    arcs = frozenset(at for at, arc in enumerate(network.arcs) if {arc.source, arc.target} >= {*ends})
    if len(ends) == 2 and (not arcs or ends[0] == ends[1]):
        raise InputError(f"no link joins {ends[0]!r} and {ends[1]!r}", place=place)
    return arcs, frozenset(ends if len(ends) == 1 else ())
