"""XML through lxml, with names compared regardless of case and namespace. Entities are refused."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from splitwood.errors import InputError
from splitwood.formats import sizes
from splitwood.formats.text.document import Document


class Element:
    """`tag` and the names of `attributes` are in lower case, without a namespace."""

    def __init__(self, element: Any) -> None:
        self._element = element
        self.tag: str = element.tag.rpartition("}")[2].rpartition(":")[2].lower()
        self.text: str = (element.text or "").strip()
        self.line: int = element.sourceline

    @property
    def place(self) -> str:
        return f"line {self.line}"

    @property
    def attributes(self) -> dict[str, str]:
        return {name.lower(): value for name, value in self._element.items()}

    @cached_property
    def children(self) -> list["Element"]:
        return [Element(child) for child in self._element.iterchildren("*")]

    def all(self, path: str) -> Iterator["Element"]:
        """The elements at a path such as ``topology/nodes/node`` below this one. ``*`` is any name."""
        tag, _, rest = path.partition("/")
        for child in self.children:
            if tag in (child.tag, "*"):
                yield from child.all(rest) if rest else (child,)

    def text_at(self, path: str) -> str | None:
        return next((element.text for element in self.all(path) if element.text), None)

    def required_text(self, path: str) -> str:
        if text := self.text_at(path):
            return text
        raise InputError(f"expected <{path}> in <{self.tag}>", place=self.place)

    def required(self, attribute: str) -> str:
        if value := (self._element.get(attribute) or self.attributes.get(attribute, "")).strip():
            return value
        raise InputError(f'expected {attribute}="..." on <{self.tag}>', place=self.place)


def parse_xml(document: Document, root: str) -> Element:
    """The document's root element, which must be called `root`."""
    from lxml import etree

    content = document.text().encode()
    if content.count(b"<") > 2 * sizes.ELEMENTS:
        raise InputError(f"more than the limit of {sizes.ELEMENTS:,} elements")
    # Blank lines before the declaration are not XML, so they go after it, where they keep the line numbers.
    content = re.sub(rb"\A(\s++)(<\?xml[^>]*>)", rb"\2\1", content)
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, remove_comments=True, recover=True)
    try:
        tree = etree.fromstring(content, parser)
    except etree.XMLSyntaxError:
        tree = None
    # Of the errors, an undeclared namespace prefix is the only one that is not fatal, and it harms nothing.
    for error in parser.error_log.filter_from_fatals():
        raise InputError(f"not valid XML: {_cause(error.message)}", place=f"line {error.line}")
    if tree is None:
        raise InputError("not valid XML: it has no element", place="line 1")
    if (declarations := tree.getroottree().docinfo.internalDTD) is not None and declarations.entities():
        line = content.count(b"\n", 0, content.find(b"<!ENTITY")) + 1
        raise InputError("XML entities are not allowed", place=f"line {line}")
    element = Element(tree)
    if element.tag != root.lower():
        raise InputError(f"expected <{root}>, not <{element.tag}>", place=element.place)
    return element


def _cause(message: str) -> str:
    if message.startswith("Excessive depth"):
        return "it is nested too deeply"
    return "the file is cut short" if message.startswith("Premature end") else message.strip()[:200]
