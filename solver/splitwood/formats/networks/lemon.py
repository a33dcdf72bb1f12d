"""LEMON's graph format: a ``@nodes`` table, then ``@arcs`` (one way) or ``@edges`` (both ways)."""

import re
from collections.abc import Iterator

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position
from splitwood.formats.text.document import Document

_FIELD = re.compile(r'"((?:[^"\\]|\\.?)*+)"?|(\S+)')
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{1,2}|[0-3]?[0-7]{1,2}|.)")
_NODE_SECTIONS = ("@nodes", "@red_nodes", "@blue_nodes")
_LINK_SECTIONS = ("@arcs", "@edges")


def read(document: Document, draft: NetworkDraft) -> None:
    for section, place, ends, values in _rows(document, draft):
        if section in _NODE_SECTIONS:
            draft.add_node(values["label"], place, values.get("name"))
            set_position(draft, values["label"], values)
            continue
        values.pop("label", None)
        # Of an edge, the map "+capacity" is that of the direction as listed, and "-capacity" of the other.
        plain = {name: value for name, value in values.items() if name[:1] not in "+-"}
        forward, backward = ({n[1:]: v for n, v in values.items() if n[:1] == sign} for sign in "+-")
        is_uneven = section == "@edges" and forward != backward
        add_link(draft, ends[0], ends[1], plain | forward, place, section == "@edges" and not is_uneven)
        if is_uneven:
            add_link(draft, ends[1], ends[0], plain | backward, place, two_way=False)
    draft.weigh_by_cost()
    draft.inverse_weights = any(link.weight for link in draft.links)


def _rows(document: Document, draft: NetworkDraft) -> Iterator[tuple[str, str, list[str], dict[str, str]]]:
    """Each row's section, place, ends and maps. Like LEMON, this reads the first section of a kind."""
    section, seen = "", set()
    columns: list[str] | None = None
    for number, line in document.lines():
        place = f"line {number}"
        if line.startswith("@"):
            section, columns = line.split()[0].lower(), None
            if section in seen:
                draft.remark(
                    Caution("left out the sections after the first of their kind"), f"{place} ({section})"
                )
                section = ""
            elif section in (*_NODE_SECTIONS, *_LINK_SECTIONS):
                seen.add(section)
            else:
                draft.remark("sections not used", f"{place} ({section[:40]})")
        if line.startswith(("@", "#")) or section not in seen:
            continue
        fields = [_ESCAPE.sub(_unescaped, bare or quoted) for quoted, bare in _FIELD.findall(line)]
        ends = 2 if section in _LINK_SECTIONS else 0
        if columns is None:
            columns = [] if fields == ["-"] else [field.lower() for field in fields]
            if not ends and "label" not in columns:
                raise InputError("expected a 'label' column for the nodes", place=place)
        elif len(fields) != ends + len(columns):
            expected = " ".join(["source", "target"][:ends] + columns)
            raise InputError(f"expected the fields {expected}; found {len(fields)}", place=place)
        else:
            yield section, place, fields[:ends], dict(zip(columns, fields[ends:], strict=True))


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    if code[0] in "01234567" or len(code) > 1:
        return chr(int(code[1:], 16) if code[0] == "x" else int(code, 8))
    return " " if code in "abfnrtv" else code
