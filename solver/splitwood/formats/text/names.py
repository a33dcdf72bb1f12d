"""Matching the names in a file to a network's nodes."""

import re
import unicodedata
from collections import Counter

from splitwood.errors import InputError, suggestion
from splitwood.formats.text.numbers import shorten
from splitwood.model import Network

_ARROW = re.compile("->|\u2192|=>")


class NodeNames:
    """Finds a node by its name, or by a spelling that differs only in case and spacing."""

    def __init__(self, network: Network | None) -> None:
        self._nodes = network.node_index if network else {}
        folded = {node: fold(node) for node in self._nodes}
        uses = Counter(folded.values())
        self._by_folded = {key: node for node, key in folded.items() if uses[key] == 1}

    def find(self, name: str) -> str | None:
        return name if name in self._nodes else self._by_folded.get(fold(name))

    def require(self, name: str, place: str) -> str:
        if node := self.find(name):
            return node
        raise InputError(self.unknown(name), place=place)

    def unknown(self, name: str) -> str:
        return f"unknown node {shorten(name)}{suggestion(name[:200], self._nodes)}"


def split_pair(label: str, names: NodeNames) -> tuple[str, str] | None:
    """The ends of ``A->B``. If a name holds an arrow too, the network tells where to cut."""
    arrows = list(_ARROW.finditer(label[:1000]))
    cuts = [(label[: arrow.start()].strip(), label[arrow.end() :].strip()) for arrow in arrows]
    cuts = [ends for ends in cuts if all(ends)]
    if len(cuts) > 1:
        return max(cuts, key=lambda ends: sum(names.find(end) is not None for end in ends))
    return cuts[0] if cuts else None


def fold(name: str) -> str:
    """`name` without what people vary in typing it: case, spacing and the width of letters."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("+", " ").split())
