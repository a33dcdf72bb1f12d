"""Files that list paths or pairs by their nodes' names, and the limits that a pair may have of its own."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from splitwood.errors import InputError, suggestion
from splitwood.formats.networks.draft import node_name
from splitwood.formats.options import PLAIN, FileOptions, FilePath
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, column_key, find_columns
from splitwood.formats.text.names import NodeNames, split_pair
from splitwood.formats.text.numbers import Numbers, quantity_unit, shorten
from splitwood.formats.text.records import Record, read_records
from splitwood.formats.text.table import Table, cell_text, find_named, find_table
from splitwood.model import Network, Pair, Path

_TUNNELS = re.compile(r"(\w+)[ \t]+\w+ ?: ?\1-[-\w]+")  # as FIGRET's begin: 0 1:0-1
Limits: TypeAlias = dict[str, dict[tuple[str, str], float]]  # for each limit, the pairs that have one
_LIKE_A_LIMIT = re.compile(r"^(max|min)|limit|hops|jitter|stretch|del+a|latenc|rel[ia]+b|paths$")
_ROLES = ("max_delay", "min_reliability", "max_failure_probability", "max_paths", "max_cost")


def read_paths(path: FilePath, network: Network, options: FileOptions = PLAIN) -> tuple[Pair, ...]:
    """The pairs of a file of paths, each path a list of node names from source to target.

    The file at `path` is JSON, a path a line as ``A->B->C``, or FIGRET's ``tunnels.txt``. Of `options`,
    the encoding and the sheet count. Each hop must be a link of `network`.

    >>> import pathlib, splitwood.formats, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "paths").write_text("3->4\\n3->2->4\\n")
    ...     splitwood.formats.read_paths(f"{folder}/paths", splitwood.read_network("two-users"))[0].paths
    ((3,), (2, 1))
    """
    document = Document.open(path, options)
    with document.blamed():
        return pairs_along(network, _entries(document, NodeNames(network), "path"))


def pairs_along(network: Network, listed: Iterable[tuple[str, list[str]]]) -> tuple[Pair, ...]:
    """The pairs of the `listed` paths, each given as its place (for messages) and its nodes' names.

    Between parallel links a hop takes the lightest, then the widest. Listing the path again takes
    the next link.
    """
    names = NodeNames(network)
    between: dict[tuple[str, str], list[int]] = defaultdict(list)
    for index, arc in sorted(enumerate(network.arcs), key=lambda item: (item[1].weight, -item[1].capacity)):
        between[arc.source, arc.target].append(index)
    paths: dict[tuple[str, str], dict[Path, None]] = defaultdict(dict)
    listings: Counter[tuple[str, ...]] = Counter()
    for place, written in listed:
        nodes = _nodes(written, names, place)
        arcs = []
        for hop in itertools.pairwise(nodes):
            if hop not in between:
                raise InputError(f"there is no link from {hop[0]!r} to {hop[1]!r}", place=place)
            arcs.append(between[hop][listings[nodes] % len(between[hop])])
        listings[nodes] += 1
        paths[nodes[0], nodes[-1]][tuple(arcs)] = None
    if not paths:
        raise InputError("lists no path")
    return tuple(Pair(source, target, tuple(found)) for (source, target), found in paths.items())


def read_pairs(path: FilePath, network: Network, options: FileOptions = PLAIN) -> list[tuple[str, str]]:
    """The pairs of a file: JSON, or a line each as ``A,B``, ``A B`` or ``A->B``. A paths file also serves.

    Under a header that names the source and the target, as `options` may, other columns are not read here.
    The names in the file at `path` must be nodes of `network`.

    >>> import pathlib, splitwood.formats, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "pairs").write_text("3,4\\n")
    ...     splitwood.formats.read_pairs(f"{folder}/pairs", splitwood.read_network("two-users"))
    [('3', '4')]
    """
    document, names = Document.open(path, options), NodeNames(network)
    with document.blamed():
        routes = [_nodes(written, names, place) for place, written in _entries(document, names, "pair")]
        if not routes:
            raise InputError("lists no pair")
    return list(dict.fromkeys((nodes[0], nodes[-1]) for nodes in routes))


def _nodes(written: list[str], names: NodeNames, place: str) -> tuple[str, ...]:
    if len(written) < 2:
        raise InputError(f"expected at least a source and a target, not {shorten(written)}", place=place)
    nodes = tuple(names.require(name, place) for name in written)
    if nodes[0] == nodes[-1]:
        raise InputError(f"starts and ends at {nodes[0]!r}", place=place)
    return nodes


def _entries(document: Document, names: NodeNames, what: str) -> Iterator[tuple[str, list[str]]]:
    first = next((line for _, line in document.lines() if line[0] != "#"), "")
    if _TUNNELS.fullmatch(first[:2000].partition(",")[0]):
        yield from _tunnels(document)
        return
    if not document.head.lstrip().startswith(("[", "{")):
        yield from _text_entries(document, names)
        return
    data, lines = document.json()
    key = f"{what}s" if isinstance(data, dict) else ""
    if not isinstance(data := data.get(key) if key else data, list):
        raise InputError(f'expected a JSON list of {what}s, such as [["A", "B"], ["A", "C"]]')
    starts = iter(lines[key])
    for number, entry in enumerate(data, 1):
        place = f"line {next(starts, 1)}, {what} {number}"
        if isinstance(entry, dict) and what == "pair":
            entry = [entry.get("source"), entry.get("target")]
        elif isinstance(entry, str):
            entry = _split_arrows(entry, names)
        if not isinstance(entry, list):
            raise InputError(f"expected a list of node names, not {shorten(entry)}", place=place)
        yield place, [node_name(node, place) for node in entry]


def _tunnels(document: Document) -> Iterator[tuple[str, list[str]]]:
    for number, line in document.lines():
        ends, _, paths = line.partition(":")
        for path in paths.split(",") if line[0] != "#" else ():
            nodes = [node.strip() for node in path.split("-")]
            if [nodes[0], nodes[-1]] != ends.split():
                cause = (
                    f"expected a source, a target and their paths, as in 0 1:0-1,0-2-1, not {shorten(line)}"
                )
                raise InputError(cause, place=f"line {number}")
            yield f"line {number}", nodes


def _find_list(document: Document, names: NodeNames) -> tuple[Table | None, list[int]]:
    """The table, and the columns of source and target if a header names them."""

    def starts_list(cells: list[str]) -> bool:
        route = _route(cells, names)
        return len(route) > 1 and any(map(names.find, route[:2]))

    table = find_table(document, starts_list)
    named = find_named(document, ENDS)
    if named and (table is None or named.line < table.line or not all(map(names.find, named.header))):
        return named, [named.columns(ENDS)[end] for end in ENDS]
    if table is None or table.header_above():
        table = find_table(document, lambda cells: len(_route(cells, names)) > 1 and cells[0][:1] != "#")
    return table, []


def _text_entries(document: Document, names: NodeNames) -> Iterator[tuple[str, list[str]]]:
    table, columns = _find_list(document, names)
    if table is None:
        line, text = next(document.lines())
        raise InputError(
            f"expected node names such as A,B or A->B, not {shorten(text)}", place=f"line {line}"
        )
    for line, cells in table.rows(with_header=not columns):
        if columns:
            cells = [table.fitted(line, cells, max(columns) + 1)[column] for column in columns]
        route = _route(cells, names)
        if route and (not route[0].startswith("#") or names.find(route[0])):
            yield f"line {line}", route


def _route(cells: list[str], names: NodeNames) -> list[str]:
    return [node for cell in cells for node in _split_arrows(cell_text(cell), names) if node]


def _split_arrows(text: str, names: NodeNames) -> list[str]:
    if names.find(text):
        return [text]
    ends = split_pair(text, names)
    if ends and all(map(names.find, ends)):
        return list(ends)
    return [part.strip() for part in re.split("->|\u2192", text)]


def read_pair_limits(path: FilePath, network: Network, options: FileOptions) -> Limits:
    """The limits in the columns of a table of pairs, or in the objects of a JSON list."""
    document = Document.open(path, options)
    with document.blamed():
        if document.head.lstrip().startswith(("[", "{")):
            data = document.json()[0]
            entries = data["pairs"] if isinstance(data, dict) else data
            return limits_by_pair([entry for entry in entries if isinstance(entry, dict)], network)
        if table := find_named(document, ENDS):
            _refuse_other_limits(table.header, table.columns((*ENDS, *_ROLES)).values(), table.place)
        return _limits_in(read_records(document, (*ENDS, *_ROLES), ENDS) or (), network)


def limits_by_pair(entries: Iterable[Mapping[str, Any]], network: Network) -> Limits:
    """The same for dicts, each with a source and a target."""
    records = []
    for entry in entries:
        given = {str(name): value for name, value in entry.items() if value is not None}
        names, place = tuple(given), f"pair {entry['source']}->{entry['target']}"
        columns = find_columns(names, (*ENDS, *_ROLES), ())
        _refuse_other_limits(names, columns.values(), place)
        records.append(Record(place, columns, names, list(given.values()), Numbers()))
    return _limits_in(records, network)


def _refuse_other_limits(names: Sequence[str], used: Collection[int], place: str) -> None:
    for name in (name for at, name in enumerate(names) if at not in used):
        if _LIKE_A_LIMIT.search(column_key(name)) and not quantity_unit(name)[1]:
            cause = f"{name!r} is no limit that a pair can have of its own{suggestion(name, _ROLES)}"
            raise InputError(f"{cause}; those are {', '.join(_ROLES)}", place=place)


def _limits_in(records: Iterable[Record], network: Network) -> Limits:
    names, limits = NodeNames(network), Limits()
    for record in records:
        failure = record.number("max_failure_probability")
        values = {
            "max_delay": record.delay("max_delay"),
            "min_reliability": record.number("min_reliability") if failure is None else 1 - failure,
            "max_paths": record.number("max_paths"),
            "max_cost": record.number("max_cost"),
        }
        for name, value in values.items():
            if value is not None:
                source, target = (names.require(record.text(end), record.place) for end in ENDS)
                if limits.setdefault(name, {}).setdefault((source, target), value) != value:
                    raise InputError(f"gives {source}->{target} a second {name}", place=record.place)
    return limits
