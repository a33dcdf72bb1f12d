"""REPETITA's layout: ``NAME count``, a line of column names, then that many rows."""

from collections.abc import Mapping

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import shorten


def read_sections(document: Document, layout: Mapping[str, str]) -> dict[str, list[tuple[str, list[str]]]]:
    """For each section of `layout` (its name and its columns), the rows with their places."""
    sections: dict[str, list[tuple[str, list[str]]]] = {}
    promised: dict[str, tuple[str, str]] = {}
    name = ""
    for number, line in document.lines():
        place, fields = f"line {number}", line.split()
        if len(fields) == 2 and fields[0].upper() in layout.keys() - sections.keys():
            name = fields[0].upper()
            sections[name], promised[name] = [], (fields[1], place)
        elif name and not line.startswith("#") and (sections[name] or fields[0].lower() != "label"):
            if len(fields) != len(layout[name].split()):
                raise InputError(f"expected {layout[name]!r}, not {shorten(line)}", place=place)
            sections[name].append((place, fields))
    for name in layout:
        if name not in sections:
            raise InputError(f"expected a line '{name} count' and the rows that follow it")
        count, place = promised[name]
        if count != str(len(sections[name])):
            raise InputError(
                f"expected {count[:20]} rows of {name}, found {len(sections[name])}", place=place
            )
    return sections
