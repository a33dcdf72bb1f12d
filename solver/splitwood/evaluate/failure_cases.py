"""The failures to study: each link, each node, and the shared-risk groups that a file lists."""

import csv
import io
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from splitwood.errors import InputError
from splitwood.model import Network


@dataclass(frozen=True)
class Failure:
    """A `link`, `node` or `group`, with the `arcs` and `nodes` that it takes down."""

    kind: str
    name: str
    arcs: frozenset[int]
    nodes: frozenset[str] = frozenset()


def link_failures(network: Network) -> list[Failure]:
    """Each physical link, with both its directions. Parallel links are numbered from the second on."""
    failures = []
    seen: Counter[frozenset[str]] = Counter()
    for link in network.links:
        arc = network.arcs[link[0]]
        seen[ends := frozenset((arc.source, arc.target))] += 1
        name = arc.label if len(link) == 1 else f"{arc.source}<->{arc.target}"
        failures.append(
            Failure("link", name + (f" #{seen[ends]}" if seen[ends] > 1 else ""), frozenset(link))
        )
    return failures


def node_failures(network: Network) -> list[Failure]:
    return [Failure("node", node, _arcs_at(network, node), frozenset({node})) for node in network.nodes]


def read_groups(path: str | os.PathLike[str], network: Network) -> list[Failure]:
    """Shared-risk groups from JSON (``{"duct": [["A", "B"], "C"]}``) or CSV (``duct,A,B`` and ``duct,C``).

    Two nodes stand for every link between them, and one node for itself.
    """
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}", path) from None
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", path) from None
    groups: dict[str, Failure] = {}
    try:
        members = _json_members(text) if text.lstrip().startswith(("{", "[")) else _csv_members(text)
        for name, ends, place in members:
            arcs, nodes = _resolve(network, ends, place)
            known = groups.get(name, Failure("group", name, frozenset()))
            groups[name] = Failure("group", name, known.arcs | arcs, known.nodes | nodes)
    except InputError as error:
        raise error.in_file(path) from None
    if not groups:
        raise InputError("lists no shared-risk group", path)
    return list(groups.values())


def _json_members(text: str) -> Iterator[tuple[str, list[str], str]]:
    try:
        listed = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", place=f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError("is not valid JSON: it is nested too deeply or has too long a number") from None
    if not isinstance(listed, dict):
        raise InputError('expected an object such as {"duct": [["A", "B"], ["A", "C"]]}')
    for name, members in listed.items():
        if not isinstance(members, list) or not members:
            raise InputError("expected a list of links and nodes", place=f"group {name!r}")
        for number, member in enumerate(members, 1):
            ends = member if isinstance(member, list) else [member]
            yield name, [str(end) for end in ends], f"group {name!r}, member {number}"


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in items).items():
        if count > 1:
            raise InputError(f"is listed {count} times", place=f"group {name!r}")
    return dict(items)


def _csv_members(text: str) -> Iterator[tuple[str, list[str], str]]:
    reader = csv.reader(io.StringIO(text), strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("#") or ",".join(cells).lower() == "group,source,target":
                continue
            yield cells[0], list(filter(None, cells[1:])), f"line {reader.line_num}"
    except csv.Error as error:
        raise InputError(f"is not valid CSV: {error}", place=f"line {reader.line_num}") from None


def _resolve(network: Network, ends: list[str], place: str) -> tuple[frozenset[int], frozenset[str]]:
    if len(ends) == 1 and ends[0] not in network.node_index:
        ends = ends[0].replace("<->", "->").split("->")
    if len(ends) not in (1, 2):
        raise InputError("expected a group's name, then one node or the two ends of a link", place=place)
    for end in ends:
        network.require_node(end, place)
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
