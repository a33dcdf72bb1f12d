"""Graphviz DOT, as YATES writes it: switches, hosts, and links with a ``capacity`` and a ``cost``."""

import itertools
import re
from collections import defaultdict
from typing import TypeAlias

from splitwood.formats.networks.attributes import add_link, set_position
from splitwood.formats.networks.draft import NetworkDraft
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.text.tokens import Tokens

Attributes: TypeAlias = dict[str, str]

_TOKEN = re.compile(
    r'(?P<skip>//.*|\#.*|/\*(?s:.*?)(?:\*/|\Z))|"(?P<string>(?:[^"\\]|\\(?s:.))*+)(?:"|\\?\Z)'
    r"|(?P<word>[\w.]+(?:(?<=\d[eE])[-+]\d+)?|-[\d.]+|<(?:[^<>]|<[^<>]*+>)*+>)|(?P<mark>->|--|\S)"
)


def read(document: Document, draft: NetworkDraft) -> None:
    parser = _Parser(Tokens(document.text(), _TOKEN), draft)
    parser.graph()
    for node, attributes in parser.nodes.items():
        set_position(draft, node, attributes)
    _fold_hosts(
        draft, {node for node, attributes in parser.nodes.items() if attributes.get("type") == "host"}
    )
    draft.weigh_by_cost()


class _Parser:
    def __init__(self, tokens: Tokens, draft: NetworkDraft) -> None:
        self.tokens, self.draft = tokens, draft
        self.nodes: dict[str, Attributes] = {}

    def graph(self) -> None:
        self._keyword("strict")
        directed = self._keyword("digraph")
        if not directed and not self._keyword("graph"):
            self.tokens.fail("'digraph' or 'graph'")
        if not self.tokens.at("{"):
            self.tokens.word("the graph's name")
        self._block({"node": {}, "edge": {}, "graph": {}}, 1)
        self.draft.settle_directions(directed)

    def _keyword(self, word: str) -> bool:
        ahead = self.tokens.ahead
        return ahead.kind == "word" and ahead.text.lower() == word and bool(self.tokens.take())

    def _block(self, outer: dict[str, Attributes], depth: int) -> list[str]:
        """Reads ``{ ... }`` and gives the nodes in it."""
        self.tokens.check_depth(depth)
        self.tokens.expect("{")
        defaults = {kind: dict(attributes) for kind, attributes in outer.items()}
        members: list[str] = []
        while not self.tokens.accept("}"):
            if kind := next(filter(self._keyword, defaults), None):
                defaults[kind] |= self._attributes()
            elif not self.tokens.accept(";", ","):
                members += self._statement(defaults, depth)
        return list(dict.fromkeys(members))

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        place = self.tokens.ahead.place
        groups = [self._ends(defaults, depth)]
        while self.tokens.accept("->", "--"):
            groups.append(self._ends(defaults, depth))
        attributes = self._attributes()
        if len(groups) == 1 and attributes:
            for node in groups[0]:
                self.nodes[node] |= attributes
        for sources, targets in itertools.pairwise(groups):
            for source, target in itertools.product(sources, targets):
                add_link(self.draft, source, target, defaults["edge"] | attributes, place, two_way=False)
        return list(itertools.chain(*groups))

    def _ends(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        if self._keyword("subgraph") and not self.tokens.at("{"):
            self.tokens.word("the subgraph's name")
        if self.tokens.at("{"):
            return self._block(defaults, depth + 1)
        place, node = self.tokens.ahead.place, self._text("a node or '}'")
        if self.tokens.accept("="):
            self._text("a value")
            return []
        while self.tokens.accept(":"):
            self._text("a port")
        self.draft.mention(node, place)
        self.nodes.setdefault(node, dict(defaults["node"]))
        return [node]

    def _attributes(self) -> Attributes:
        attributes = {}
        while self.tokens.accept("["):
            while not self.tokens.accept("]"):
                name = self._text("an attribute or ']'").lower()
                attributes[name] = (
                    self._text(f"a value for {name[:40]!r}") if self.tokens.accept("=") else "true"
                )
                self.tokens.accept(",", ";")
        return attributes

    def _text(self, expected: str) -> str:
        return self.tokens.word(expected).text.replace("\\\n", "").replace('\\"', '"')


def _fold_hosts(draft: NetworkDraft, hosts: set[str]) -> None:
    """If each switch has one host, the switch stands for both. Switches then take their hosts' order."""
    attached: dict[str, set[str]] = defaultdict(set)
    for link in draft.links:
        for host, other in ((link.source, link.target), (link.target, link.source)):
            if host in hosts:
                attached[host].add(other)
    switches = [switch for host in sorted(hosts, key=natural_key) for switch in attached[host]]
    one_each = all(len(attached[host]) == 1 for host in hosts)
    if one_each and sorted(switches) == sorted(set(draft.labels) - hosts):
        draft.labels = {switch: switch for switch in switches}
        draft.links = [link for link in draft.links if link.source not in hosts and link.target not in hosts]
        draft.note(f"each of the {len(hosts)} hosts is folded into its switch, without its access link")
    elif hosts:
        draft.note(f"the {len(hosts)} hosts stay nodes, as they do not pair off with the switches")
