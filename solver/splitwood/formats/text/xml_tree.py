"""XML as a small tree that remembers line numbers. Entities are refused, never expanded."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from splitwood.errors import InputError
from splitwood.formats import limits
from splitwood.formats.text.document import Document


@dataclass(slots=True)
class Element:
    """`tag` and the names of `attributes` are in lower case, without a namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def all(self, path: str) -> Iterator["Element"]:
        """The elements at a path such as ``topology/nodes/node`` below this one."""
        tag, _, rest = path.partition("/")
        for child in self.children:
            if child.tag == tag:
                yield from child.all(rest) if rest else (child,)

    def text_at(self, path: str) -> str | None:
        return next((element.text for element in self.all(path) if element.text), None)

    def required_text(self, path: str) -> str:
        if text := self.text_at(path):
            return text
        raise InputError(f"expected <{path}> in <{self.tag}>", place=self.place)

    def required(self, attribute: str) -> str:
        if value := self.attributes.get(attribute, "").strip():
            return value
        raise InputError(f'expected {attribute}="..." on <{self.tag}>', place=self.place)


class _Builder:
    def __init__(self, skipped_lines: int) -> None:
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = lambda text: self._texts[-1].append(text)
        self.parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not allowed")
        self.open = [Element("", {}, 0)]
        self._texts: list[list[str]] = [[]]
        self._skipped_lines, self._count = skipped_lines, 0

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self.open) > limits.NESTING:
            self._refuse(f"nested deeper than the limit of {limits.NESTING}")
        if self._count > limits.ELEMENTS:
            self._refuse(f"more than the limit of {limits.ELEMENTS:,} elements")
        lowered = {name.lower(): value for name, value in attributes.items()}
        element = Element(
            tag.rpartition(":")[2].lower(), lowered, self.parser.CurrentLineNumber + self._skipped_lines
        )
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.append([])

    def _end(self, tag: str) -> None:
        self.open.pop().text = "".join(self._texts.pop()).strip()

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(cause, place=f"line {self.parser.CurrentLineNumber + self._skipped_lines}")


def parse_xml(document: Document, root: str) -> Element:
    """The document's root element, which must be called `root`."""
    text = document.text()
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    builder = _Builder(skipped)
    try:
        builder.parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "the file is cut short"
        raise InputError(f"not valid XML: {cause}", place=f"line {error.lineno + skipped}") from None
    element = builder.open[0].children[0]
    if element.tag != root.lower():
        raise InputError(f"expected <{root}>, not <{element.tag}>", place=element.place)
    return element
