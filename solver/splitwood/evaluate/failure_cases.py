"""The failures to study: each link, each node, and the shared-risk groups that a file lists."""

import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import NodeNames, end_columns, split_pair
from splitwood.formats.text.table import cell_text, find_table
from splitwood.model import Network
from splitwood.model.failures import Failure, link_failures, node_failures

__all__ = ["Failure", "link_failures", "node_failures", "read_groups"]


def read_groups(path: str | os.PathLike[str], network: Network) -> list[Failure]:
    """Shared-risk groups from JSON (``{"duct": [["A", "B"], "C"]}``) or CSV (``duct,A,B`` and ``duct,C``).

    Two nodes stand for every link between them, and one node for itself.
    """
    document, names = Document.open(path), NodeNames(network)
    groups: dict[str, Failure] = {}
    with document.blamed():
        is_json = document.head.lstrip().startswith(("{", "["))
        for name, ends, place in _json_members(document) if is_json else _csv_members(document, names):
            arcs, nodes = _resolve(network, names, ends, place)
            # A group that fell apart over its spelling would understate the risk.
            key = unicodedata.normalize("NFKC", name).casefold()
            known = groups.get(key, Failure("group", name, frozenset()))
            groups[key] = Failure("group", known.name, known.arcs | arcs, known.nodes | nodes)
        if not groups:
            raise InputError("lists no shared-risk group")
    return list(groups.values())


def _json_members(document: Document) -> Iterator[tuple[str, list[str], str]]:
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


def _csv_members(document: Document, names: NodeNames) -> Iterator[tuple[str, list[str], str]]:
    def starts_list(cells: list[str]) -> bool:
        return end_columns(cells) is not None or any(names.find(cell_text(cell)) for cell in cells[1:])

    table = find_table(document, starts_list) or find_table(document, lambda cells: len(cells) > 1)
    if table is None:
        raise InputError("expected lines such as duct,A,B: a group, then the two ends of a link")
    columns = end_columns(table.header)
    for line, row in table.rows(with_header=columns is None):
        cells = [cell_text(cell) for cell in (table.fitted(line, row, 2) if columns else row)]
        ends = [cells[column] for column in columns] if columns else cells[1:]
        titled = (at for at, title in enumerate(table.header) if title.strip() and at not in (columns or ()))
        name_column = next(titled, None)
        if name_column is None or not cells[name_column]:
            raise InputError("the group has no name", place=f"line {line}")
        yield cells[name_column], list(filter(None, ends)), f"line {line}"


def _resolve(
    network: Network, names: NodeNames, written: list[str], place: str
) -> tuple[frozenset[int], frozenset[str]]:
    if len(written) == 1 and not names.find(written[0]):
        written = list(split_pair(written[0].replace("<->", "->"), names) or written)
    if len(written) not in (1, 2):
        raise InputError("expected a group's name, then one node or the two ends of a link", place=place)
    ends = [names.require(end, place) for end in written]
    if len(ends) == 1:
        return _arcs_at(network, ends[0]), frozenset(ends)
    if not (arcs := _arcs_between(network, ends)):
        raise InputError(f"no link joins {ends[0]!r} and {ends[1]!r}", place=place)
    return arcs, frozenset()


def _arcs_at(network: Network, node: str) -> frozenset[int]:
    return frozenset(index for index, arc in enumerate(network.arcs) if node in (arc.source, arc.target))


def _arcs_between(network: Network, ends: Iterable[str]) -> frozenset[int]:
    wanted = set(ends)
    return frozenset(index for index, arc in enumerate(network.arcs) if {arc.source, arc.target} == wanted)
