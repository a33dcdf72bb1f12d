"""A network as its file gives it, before units, gaps and merging are settled."""

import re
import unicodedata
from dataclasses import dataclass, field
from numbers import Real

from splitwood.errors import Caution, InputError, suggestion
from splitwood.formats import sizes
from splitwood.formats.options import NetworkOptions, Note
from splitwood.formats.text import listed
from splitwood.formats.text.headers import Choices, choices
from splitwood.formats.text.numbers import Numbers, Rate, Unit, shorten


@dataclass(slots=True)
class Link:
    """`source` and `target` are node ids. A `two_way` link becomes two arcs.

    `unit` is the one that the capacity's own column or attribute names.
    """

    source: str
    target: str
    place: str
    two_way: bool = False
    capacity: Rate | None = None
    weight: float | None = None
    delay: float | None = None
    failure_probability: float | None = None
    cost: float | None = None
    risk_groups: tuple[str, ...] = ()
    unit: Unit | None = None


@dataclass
class NetworkDraft:
    """What a reader fills in.

    `unit` is the one that the format or the file gives to bare capacities. With `inverse_weights`, a
    link with no capacity gets one in inverse proportion to its weight. With `may_be_drawing`, nothing
    says that the positions are on the Earth. `has_columns` says that the reader has applied ``--columns``.
    """

    options: NetworkOptions
    note: Note
    name: str = ""
    unit: Unit | None = None
    inverse_weights: bool = False
    undirected: bool = False
    may_be_drawing: bool = False
    is_built_in: bool = False
    has_columns: bool = False
    numbers: Numbers = field(default_factory=Numbers)
    labels: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    transit: set[str] = field(default_factory=set)
    attribute_names: dict[str, None] = field(default_factory=dict)
    used_names: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def remark(self, text: str, where: str) -> None:
        """A note or a warning that may hold for many places, and is given once with the first few."""
        self.remarks.setdefault(text, []).append(where)

    def label(self, link: Link) -> str:
        return f"{self.labels[link.source]}->{self.labels[link.target]}"

    def choices(self) -> Choices:
        return () if self.has_columns else choices(self.options)

    def add_node(self, node: str, place: str, label: str | None = None) -> None:
        if node in self.labels:
            raise InputError(f"node {shorten(node)} is listed twice", place=place)
        if len(self.labels) >= sizes.NODES:
            raise InputError(f"more than the limit of {sizes.NODES:,} nodes", place=place)
        self.labels[node] = whole_text((label or "").strip() or node)

    def mention(self, place: str, *nodes: str) -> None:
        """For formats in which a link may name a node that is not declared."""
        for node in nodes:
            if node not in self.labels:
                self.add_node(node, place)

    def add_link(self, link: Link) -> None:
        for node in (link.source, link.target):
            if node not in self.labels:
                cause = f"unknown node {shorten(node)}{suggestion(node, self.labels)}"
                raise InputError(cause, place=link.place)
        if len(self.links) >= sizes.ARCS:
            raise InputError(f"more than the limit of {sizes.ARCS:,} links", place=link.place)
        self.links.append(link)

    def weigh_by_cost(self) -> None:
        """For formats whose "cost" is the routing metric. Costs that are all zero say nothing."""
        if all(link.cost and link.weight is None for link in self.links):
            for link in self.links:
                link.weight = link.cost
        elif not any(link.cost for link in self.links):
            for link in self.links:
                link.cost = None

    def settle_directions(self, one_way: bool | None) -> None:
        """Make every link one-way or two-way. If nobody says which: one-way if most are listed both ways."""
        if self.options.one_way is not None:
            one_way = self.options.one_way
        elif one_way is None:
            ends = {(link.source, link.target) for link in self.links if link.source != link.target}
            one_way = 2 * sum((target, source) in ends for source, target in ends) > len(ends)
            if one_way:
                text = "links are listed in both directions, so each entry is one way (see --two-way)"
            else:
                text = "each link runs both ways, with its full capacity in each (see --one-way)"
            odd = [
                f"{link.place} ({self.label(link)})"
                for link in self.links
                if ((link.target, link.source) in ends) != one_way and link.source != link.target
            ]
            exception = "with no way back" if one_way else "doubled, being listed both ways"
            self.note(Caution(f"{text}; {exception}: {listed(odd)}") if odd else text)
        for link in self.links:
            link.two_way = not one_way


def node_name(value: object, place: str) -> str:
    """The name of a node that a file or a graph gives as text, a number or a tuple."""
    if isinstance(value, list | tuple) and all(isinstance(part, str | Real) for part in value):
        value = "_".join(map(str, value))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | Real) or not str(value).strip():
        raise InputError(f"expected a node name, not {shorten(value)}", place=place)
    return whole_text(str(value).strip())


def whole_text(text: str) -> str:
    """`text` with composed accents, and without the half characters that JSON escapes allow."""
    return unicodedata.normalize("NFC", re.sub("[\ud800-\udfff]", "\ufffd", text))


def sort_nodes(draft: NetworkDraft) -> None:
    """Put the nodes in numeric order, if all their ids are whole numbers."""
    if all(node.isdecimal() and len(node) < 20 for node in draft.labels):
        draft.labels = {node: draft.labels[node] for node in sorted(draft.labels, key=int)}


def sort_links(draft: NetworkDraft) -> None:
    """Undo a writer's shuffle, so that the GML and the GraphML of one map give the same arcs in order."""
    sort_nodes(draft)
    rank = {node: index for index, node in enumerate(draft.labels)}
    for link in draft.links:
        if link.two_way and rank[link.source] > rank[link.target]:
            link.source, link.target = link.target, link.source
    draft.links.sort(key=lambda link: (rank[link.source], rank[link.target], -(link.capacity or (0,))[0]))
