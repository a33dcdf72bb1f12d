"""pyNTM's model file: tables of interfaces (one an arc), nodes, demands and LSPs, each under its title."""

import itertools
import re

from splitwood.errors import InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position
from splitwood.formats.text import counted
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers, shorten
from splitwood.formats.traffic.draft import Request, TrafficDraft, matrix_of, read_rate

# pyNTM reads the columns by position, whatever the header calls them. The number is how many are required.
_TABLES = {
    "INTERFACES_TABLE": ("source target name weight capacity circuit", 5),
    "NODES_TABLE": ("name lon lat", 1),
    "DEMANDS_TABLE": ("source target rate", 3),
}
_HEADER_WORDS = {"node_object_name": "source", "remote_node_object_name": "target", "dest": "target"}
_HEADER_WORDS |= {"cost": "weight", "circuit_id": "circuit", "traffic": "rate"}


def read_links(document: Document, draft: NetworkDraft) -> None:
    tables = _read_tables(document)
    for place, node in tables.pop("NODES_TABLE", []):
        draft.mention(place, node["name"])
        set_position(draft, node["name"], node)
    draft.may_be_drawing = True  # pyNTM's "lon" and "lat" place the nodes of its plots
    # Parallel arcs pair up in order, so the two interfaces of a circuit are brought together.
    circuits: dict[str, list[tuple[str, dict[str, str]]]] = {}
    for place, row in tables.pop("INTERFACES_TABLE", []):
        circuits.setdefault(row["circuit"] or place, []).append((place, row))
    for place, row in itertools.chain(*circuits.values()):
        draft.mention(place, row["source"], row["target"])
        attributes = {"weight": row["weight"], "capacity": row["capacity"]}
        add_link(draft, row["source"], row["target"], attributes, place, two_way=False)
    if demands := tables.pop("DEMANDS_TABLE", []):
        draft.note(f"it also holds {counted(len(demands), 'demand')}, read only if it is given as traffic")
    for title in filter(tables.get, tables):
        draft.remark("tables not used", title)
    draft.settle_directions(True)


def is_only_demands(document: Document) -> bool:
    return "INTERFACES_TABLE" not in document.head.upper()


def read_demands(document: Document, request: Request) -> TrafficDraft:
    unit, numbers = request.unit(None), Numbers(request.options.decimal)
    demands = (
        (place, row["source"], row["target"], read_rate(row["rate"], numbers, unit, "the demand", place))
        for place, row in _read_tables(document).get("DEMANDS_TABLE", [])
    )
    return matrix_of(demands, unit, request)


def _read_tables(document: Document) -> dict[str, list[tuple[str, dict[str, str]]]]:
    """For each title, its rows with their places."""
    tables: dict[str, list[tuple[str, dict[str, str]]]] = {}
    title, separator = "", ""
    columns: list[str] = []
    for number, line in document.lines():
        place, line = f"line {number}", line.rstrip(",;")
        if re.fullmatch(r"[A-Za-z_]+_TABLE", line, re.IGNORECASE):
            title, columns = line.upper(), []
            tables.setdefault(title, [])
        elif line and title and not line.startswith("#"):
            usual, least = _TABLES.get(title, ("", 0))
            if not columns:
                separator = next((mark for mark in ",;" if mark in line.partition("#")[0]), "")
                columns = [_HEADER_WORDS.get(name, name) for name in _fields(line.lower(), separator, 0)]
                columns = columns if {*usual.split()[:least]} <= {*columns} else usual.split()
                continue
            if len(fields := _fields(line, separator, least)) < least:
                expected = " ".join(usual.split()[:least])
                raise InputError(f"expected {expected}, not {shorten(line)}", place=place)
            row = dict.fromkeys(usual.split(), "") | dict(zip(columns, fields, strict=False))
            tables[title].append((place, row))
    return tables


def _fields(line: str, separator: str, least: int) -> list[str]:
    """Tabs allow spaces in names, but files typed by hand mix tabs and spaces."""
    fields = [field.strip(' "') for field in line.split(separator or "\t")]
    is_tidy = len(fields) >= max(least, 2) and "  " not in line and all(fields[:least])
    return fields if separator or is_tidy else line.split()
