"""Graphviz DOT. YATES writes switches, hosts, and links with a ``capacity`` and a ``cost``."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple, TypeAlias

from splitwood.errors import Caution, InputError
from splitwood.formats import sizes
from splitwood.formats.networks.draft import NetworkDraft, add_link, set_position
from splitwood.formats.text.archive import natural_key
from splitwood.formats.text.document import Document
from splitwood.formats.text.tokens import Tokens

Attributes: TypeAlias = dict[str, str]

_TOKEN = re.compile(
    r'(?P<skip>//.*|\#.*|/\*(?s:.*?)(?:\*/|\Z))|"(?P<string>(?:[^"\\]|\\(?s:.))*+)(?:"|\\?\Z)'
    r"|(?P<word>[\w.]++(?:(?<=\d[eE])\+\d+|(?:-[\w.]++)*+)|-[\d.]+|<(?:[^<>]|<[^<>]*+>)*+>)|(?P<mark>->|--|\S)"
)


class _Edge(NamedTuple):
    source: str
    target: str
    place: str
    attributes: Attributes


def read(document: Document, draft: NetworkDraft) -> None:
    parser = _Parser(Tokens(document.text(), _TOKEN), draft)
    parser.graph()
    for node, attributes in parser.nodes.items():
        set_position(draft, node, attributes)
    for source, target, place, attributes in parser.edges.values():
        direction = attributes.get("dir", "forward" if parser.directed else "none").lower()
        ends = (target, source) if direction == "back" else (source, target)
        add_link(draft, *ends, attributes, place, two_way=direction in ("both", "none"))
    if draft.options.one_way is not None:
        draft.settle_directions(None)
    _fold_hosts(draft, {node for node, given in parser.nodes.items() if given.get("type") == "host"})
    draft.weigh_by_cost()


class _Parser:
    def __init__(self, tokens: Tokens, draft: NetworkDraft) -> None:
        self.tokens, self.draft = tokens, draft
        self.nodes: dict[str, Attributes] = {}
        self.edges: dict[object, _Edge] = {}
        self._subgraphs: dict[str, tuple[dict[str, Attributes], list[str]]] = {}
        self._strict = self._keyword("strict")
        self.directed = self._keyword("digraph")

    def graph(self) -> None:
        if not self.directed and not self._keyword("graph"):
            self.tokens.fail("'digraph' or 'graph'")
        if not self.tokens.at("{"):
            self._text("the graph's name")
        self._block({"node": {}, "edge": {}, "graph": {}}, [], 1)
        self.tokens.accept(";")
        if self.tokens.ahead.kind != "end":
            self.draft.remark(Caution("left out what follows the first graph"), self.tokens.ahead.place)

    def _keyword(self, word: str) -> bool:
        ahead = self.tokens.ahead
        return ahead.kind == "word" and ahead.text.lower() == word and bool(self.tokens.take())

    def _block(self, defaults: dict[str, Attributes], members: list[str], depth: int) -> None:
        """Reads ``{ ... }``, and adds its nodes to `members`."""
        self.tokens.check_depth(depth)
        self.tokens.expect("{")
        while not self.tokens.accept("}"):
            if kind := next(filter(self._keyword, defaults), None):
                defaults[kind] = defaults[kind] | self._attributes()
            elif not self.tokens.accept(";", ","):
                members += self._statement(defaults, depth)

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        place = self.tokens.ahead.place
        groups = [self._ends(defaults, depth)]
        while self.tokens.at("->", "--"):
            if (self.tokens.take().text == "->") != self.directed:
                right, kind = ("->", "digraph") if self.directed else ("--", "graph")
                self.draft.remark(Caution(f"a {kind} joins nodes with {right}, so that is assumed"), place)
            groups.append(self._ends(defaults, depth))
        attributes = self._attributes()
        if len(groups) == 1 and attributes:
            for node in groups[0]:
                self.nodes[node] |= attributes
        for sources, targets in itertools.pairwise(groups):
            for source, target in itertools.product(sources, targets):
                self._edge(_Edge(source, target, place, dict(defaults["edge"])), attributes)
        return list(itertools.chain(*groups))

    def _edge(self, edge: _Edge, attributes: Attributes) -> None:
        """In a strict graph, or under one key, a second edge between two nodes only restates the first."""
        ends = edge[:2] if self.directed else frozenset(edge[:2])
        identity = ends if self._strict else (ends, attributes.get("key", len(self.edges)))
        if identity in self.edges:
            self.draft.remark("edges that restate an earlier one are merged with it", edge.place)
        elif len(self.edges) >= sizes.ARCS:
            raise InputError(f"more than the limit of {sizes.ARCS:,} links", place=edge.place)
        self.edges.setdefault(identity, edge).attributes.update(attributes)

    def _ends(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """The nodes of a subgraph, or of a list such as ``a, b``."""
        subgraph: tuple[dict[str, Attributes], list[str]] = (dict(defaults), [])
        if self._keyword("subgraph") and not self.tokens.at("{"):
            subgraph = self._subgraphs.setdefault(self._text("the subgraph's name"), subgraph)
            if not self.tokens.at("{"):
                return list(dict.fromkeys(subgraph[1]))
        if self.tokens.at("{"):
            self._block(*subgraph, depth + 1)
            return list(dict.fromkeys(subgraph[1]))
        nodes: list[str] = []
        while not nodes or (self.tokens.accept(",") and self.tokens.ahead.kind != "mark"):
            first, node = self.tokens.ahead, self._text("a node or '}'")
            if first.kind == "word" and re.match(r"[\w.]+-", first.text):
                raise InputError(f'a name with a hyphen needs quotes, as in "{node[:60]}"', place=first.place)
            if self.tokens.accept("="):
                self._text("a value")
                break
            while self.tokens.accept(":"):
                self._text("a port")
            self.draft.mention(first.place, node)
            self.nodes.setdefault(node, dict(defaults["node"]))
            nodes.append(node)
        return nodes

    def _attributes(self) -> Attributes:
        attributes = {}
        while self.tokens.accept("["):
            while not self.tokens.accept("]"):
                name = self._text("an attribute or ']'").lower()
                has_value = self.tokens.accept("=")
                attributes[name] = self._text(f"a value for {name[:40]!r}") if has_value else "true"
                self.tokens.accept(",", ";")
        return attributes

    def _text(self, expected: str) -> str:
        pieces = [self.tokens.word(expected)]
        while pieces[-1].kind == "string" and self.tokens.accept("+"):
            pieces.append(self.tokens.word("a quoted string after '+'"))
        text = "".join(piece.text for piece in pieces)
        if pieces[0].kind == "word" and text.startswith("<"):  # an HTML label, of which the words count
            return " ".join(re.sub("<[^<>]*>", " ", text[1:-1]).split())
        return text.replace("\\\n", "").replace('\\"', '"')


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
