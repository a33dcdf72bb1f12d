"""A network as its file gives it, before units, gaps and merging are settled.

The named attributes of nodes and links mean the same in every format that has them.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from splitwood.errors import Caution, InputError, suggestion
from splitwood.formats import sizes
from splitwood.formats.networks.speed_labels import Label, read_label
from splitwood.formats.options import NetworkOptions, Note
from splitwood.formats.text import listed
from splitwood.formats.text.headers import Choices, choices, column_key, find_columns
from splitwood.formats.text.numbers import MEGABIT, Numbers, Rate, Unit, is_number, parse_unit, shorten
from splitwood.formats.text.records import Record

LINK_ROLES = ("capacity", "weight", "delay", "failure_probability", "cost", "srlg", "status", "unit")

_UP = re.compile(
    r"(admin )?(up|active|enabled|ok|live|online|operational|current|in.?(service|use)|connected|true|yes|1)"
)
_DOWN = re.compile(
    r"(.* |lowerlayer)?(down|inactive|disabled|shut(down)?|failed|off.?line|out.of.service|false|no|0"
    r"|not.?(present|connect(ed)?)|disconnected|planned|proposed|ordered|(de)?provisioning|decommission(ed|ing)"
    r"|retired|cancell?ed|ceased|terminated)"
)
_LABELS = ("linklabel", "linktype", "linknote", "label")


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


def add_link(
    draft: NetworkDraft, source: str, target: str, attributes: Mapping[Any, Any], place: str, two_way: bool
) -> None:
    """Add the link, unless its status says that it is down."""
    draft.attribute_names.update(dict.fromkeys(map(str, attributes)))
    given = {str(key): value for key, value in attributes.items() if value is not None and str(value).strip()}
    by_key = {column_key(name): value for name, value in given.items()}
    # The Topology Zoo's LinkSpeed is a piece of its label, such as "<10", and no capacity by itself.
    from_zoo = not by_key.keys().isdisjoint(("linkspeedraw", "linkspeedunits", "linklabel"))
    names = tuple(name for name in given if not (from_zoo and column_key(name) == "linkspeed"))
    columns = find_columns(names, LINK_ROLES, draft.choices())
    draft.used_names.update({names[at]: role for role, at in columns.items()})
    record = Record(place, columns, names, [*map(given.get, names)], draft.numbers, f"{source}->{target}")
    if _is_down(draft, record):
        draft.remark("left out as down", f"{place} ({record.owner})")
        return
    link = Link(source, target, place, two_way, risk_groups=record.groups("srlg"))
    link.weight, link.cost = record.number("weight"), record.number("cost")
    link.delay, link.failure_probability = record.delay("delay"), record.number("failure_probability")
    if "capacity" in columns:
        _set_capacity(draft, link, record)
    else:
        link.capacity = _labelled_speed(draft, by_key, place)
    draft.add_link(link)


def _is_down(draft: NetworkDraft, record: Record) -> bool:
    status = re.sub(r"\(\d\)$", "", record.text("status").lower())  # SNMP writes down(2)
    if not status:
        return False
    if not _UP.fullmatch(status) and not _DOWN.fullmatch(status):
        draft.remark(
            Caution("taken as up, though their status says neither"), f"{record.place} ({shorten(status)})"
        )
        return False
    return bool(_DOWN.fullmatch(status)) != (column_key(record.field("status")[0]) == "failed")


def _set_capacity(draft: NetworkDraft, link: Link, record: Record) -> None:
    name, value = record.field("capacity")
    label = read_label(value) if isinstance(value, str) and not is_number(value) else None
    if label and label.speed:
        link.capacity = _speed(draft, label, value, link.place)
        return
    link.capacity = draft.numbers.rate(value, record.what("capacity"), link.place)
    if "unit" in record.columns and not is_number(record.text("unit")):  # a number is a logical interface
        link.unit = parse_unit(record.text("unit"), link.place)
    else:
        link.unit = record.unit("capacity") or (MEGABIT if column_key(name) == "ifhighspeed" else None)


def _labelled_speed(draft: NetworkDraft, by_key: Mapping[str, Any], place: str) -> Rate | None:
    """The speed in a link's free text. The Zoo's LinkSpeedRaw is exact, but leaves multipliers out."""
    raw = draft.numbers.rate(by_key.get("linkspeedraw", 0), "LinkSpeedRaw", place)
    texts = [str(by_key[key]) for key in _LABELS if key in by_key]
    texts.insert("linklabel" in by_key, f"{by_key.get('linkspeed', '')} {by_key.get('linkspeedunits', '')}")
    text, label = next(((text, label) for text in texts if (label := read_label(text))), ("", None))
    times = re.fullmatch(r"(?i)\s*(?:x ?(\d+)|(\d+) ?x)\s*", str(by_key.get("linknote", "")))
    if label and times and not label.is_compound:
        label = read_label(text := f"{text} x{times[1] or times[2]}")
    if label and not label.speed:
        outcome = "LinkSpeedRaw is used" if raw.value else "they count as having no capacity"
        draft.remark(Caution(f"links' labels are not understood, so {outcome}"), f"{place} ({shorten(text)})")
    elif label and (speed := _speed(draft, label, text, place)) and (label.is_compound or not raw.value):
        return speed
    return raw if raw.value else None


def _speed(draft: NetworkDraft, label: Label, text: str, place: str) -> Rate:
    if not label.is_exact:
        draft.remark(
            Caution("of a range or a bound, the highest speed named is taken"), f"{place} ({shorten(text)})"
        )
    return Rate(label.speed or 0.0, has_unit=True)


def set_position(draft: NetworkDraft, node: str, attributes: Mapping[Any, Any]) -> None:
    """Keep the node's longitude and latitude, if it has them."""
    by_key = {column_key(str(name)): value for name, value in attributes.items()}
    east = next((by_key[key] for key in ("longitude", "lon", "lng", "long") if key in by_key), None)
    north = next((by_key[key] for key in ("latitude", "lat") if key in by_key), None)
    if east is not None and north is not None:
        place_node(draft, node, (east, north))
    elif isinstance(position := by_key.get("pos"), list | tuple):
        place_node(draft, node, position)
        draft.may_be_drawing = True


def place_node(draft: NetworkDraft, node: str, coordinates: Iterable[Any]) -> None:
    """Positions only draw maps and estimate delays, so one that does not read is left out."""
    try:
        east, north = (draft.numbers.number(value, "a coordinate") for value in coordinates)
    except (InputError, ValueError):
        return
    draft.positions[node] = (east, north)
