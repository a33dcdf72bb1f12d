"""GML, including what NetworkX refuses: parallel links, repeated labels, raw quotes and accents."""

import html
import re
from dataclasses import dataclass, field

from splitwood.errors import InputError
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position, sort_links
from splitwood.formats.text.document import Document
from splitwood.formats.text.tokens import Tokens

_TOKEN = re.compile(r'(?P<skip>#.*)|"(?P<string>[^"]*)"|(?P<mark>[]["])|(?P<word>[^]["\s]+)')
_LINE_WITH_QUOTES = re.compile(r'^([ \t]*\w+[ \t]+")([^"\n]*".*)("[ \t]*)$', re.MULTILINE)
_SEVERAL_ENTRIES = re.compile(r'[^"]*+("[\s\]][^"]*+(?<=\s)"[^"]*+)++')
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    key: str
    place: str
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def required(self, key: str) -> str:
        if key not in self.values:
            raise InputError(f"expected {key!r} in this {self.key}", place=self.place)
        return self.values[key]


def read(document: Document, draft: NetworkDraft) -> None:
    tokens = Tokens(_LINE_WITH_QUOTES.sub(_mend_quotes, document.text()), _TOKEN)
    file = _fill(_Block("file", "line 1"), tokens, 0)
    graph = next((block for block in file.blocks if block.key == "graph"), None)
    if graph is None:
        raise InputError("expected graph [ ... ]", place="line 1")
    draft.name = graph.values.get("label") or graph.values.get("name") or draft.name
    for node in (block for block in graph.blocks if block.key == "node"):
        draft.add_node(node.required("id"), node.place, node.values.get("label") or node.values.get("name"))
        set_position(draft, node.required("id"), node.values)
    for edge in (block for block in graph.blocks if block.key == "edge"):
        add_link(draft, edge.required("source"), edge.required("target"), edge.values, edge.place, True)
    draft.settle_directions(graph.values.get("directed", "0").lower() in ("1", "true"))
    sort_links(draft)


def _mend_quotes(line: re.Match[str]) -> str:
    """Escape the quotes inside a string, unless they part several entries on one line."""
    if _SEVERAL_ENTRIES.fullmatch(line[2]):
        return line[0]
    return line[1] + line[2].replace('"', "&quot;") + line[3]


def _fill(block: _Block, tokens: Tokens, depth: int) -> _Block:
    tokens.check_depth(depth)
    while not (tokens.accept("]") if depth else tokens.ahead.kind == "end"):
        if tokens.ahead.kind != "word" or not re.match(r"[^\W\d]", tokens.ahead.text):
            tokens.fail("a key or ']'" if depth else "a key")
        key = tokens.take()
        if tokens.accept("["):
            block.blocks.append(_fill(_Block(key.text.lower(), key.place), tokens, depth + 1))
        else:
            value = tokens.word(f"a value for {key.text[:40]!r}").text
            block.values[key.text.lower()] = _ENTITY.sub(lambda match: html.unescape(match[0]), value).strip()
    return block
