"""pyNTM's model file: tables of interfaces, nodes, demands and LSPs, each under its title."""

import re

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import shorten

# pyNTM reads the columns by position, whatever the header calls them. The number is how many are required.
_TABLES = {
    "INTERFACES_TABLE": ("source target name weight capacity circuit", 5),
    "NODES_TABLE": ("name lon lat", 1),
    "DEMANDS_TABLE": ("source target rate", 3),
}
_HEADER_WORDS = {"node_object_name": "source", "remote_node_object_name": "target", "dest": "target"}
_HEADER_WORDS |= {"cost": "weight", "circuit_id": "circuit", "traffic": "rate"}


def read_tables(document: Document) -> dict[str, list[tuple[str, dict[str, str]]]]:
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
                columns = [
                    _HEADER_WORDS.get(name.lower(), name.lower()) for name in _fields(line, separator, 0)
                ]
                columns = columns if {*usual.split()[:least]} <= {*columns} else usual.split()
                continue
            if len(fields := _fields(line, separator, least)) < least:
                expected = " ".join(usual.split()[:least])
                raise InputError(f"expected {expected}, not {shorten(line)}", place=place)
            tables[title].append(
                (place, dict.fromkeys(usual.split(), "") | dict(zip(columns, fields, strict=False)))
            )
    return tables


def _fields(line: str, separator: str, least: int) -> list[str]:
    """Tabs allow spaces in names, but files typed by hand mix tabs and spaces."""
    fields = [field.strip(' "') for field in line.split(separator or "\t")]
    is_tidy = len(fields) >= max(least, 2) and "  " not in line and all(fields[:least])
    return fields if separator or is_tidy else line.split()
