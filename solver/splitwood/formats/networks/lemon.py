"""LEMON's graph format: a ``@nodes`` table, then ``@arcs`` (one way) or ``@edges`` (both ways)."""

import re

from splitwood.errors import InputError
from splitwood.formats.networks.attributes import add_link, set_position
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.text.document import Document

_FIELD = re.compile(r'"((?:[^"\\]|\\.?)*+)"?|(\S+)')
_LINK_SECTIONS = ("@arcs", "@edges")


def read(document: Document, draft: NetworkDraft) -> None:
    section = ""
    columns: list[str] | None = None
    for number, line in document.lines():
        if line.startswith("@"):
            section, columns = line.split()[0].lower(), None
        if line.startswith(("@", "#")) or section not in ("@nodes", *_LINK_SECTIONS):
            continue
        place = f"line {number}"
        fields = [bare or re.sub(r"\\(.)", r"\1", quoted) for quoted, bare in _FIELD.findall(line)]
        ends = 2 if section in _LINK_SECTIONS else 0
        if columns is None:
            columns = [] if fields == ["-"] else [field.lower() for field in fields]
            if not ends and "label" not in columns:
                raise InputError("expected a 'label' column for the nodes", place=place)
            continue
        if len(fields) != ends + len(columns):
            expected = " ".join(["source", "target"][:ends] + columns)
            raise InputError(f"expected the fields {expected}; found {len(fields)}", place=place)
        values = dict(zip(columns, fields[ends:], strict=True))
        if ends:
            values.pop("label", None)
            add_link(draft, fields[0], fields[1], values, place, two_way=section == "@edges")
        else:
            draft.add_node(values["label"], place, values.get("name"))
            set_position(draft, values["label"], values)
    draft.weigh_by_cost()
    draft.inverse_weights = any(link.weight for link in draft.links)
