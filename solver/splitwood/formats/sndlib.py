"""SNDlib's native and XML formats. One file holds a network, its demands, or both."""

import re
from dataclasses import dataclass, field

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import Link, NetworkDraft, place_node
from splitwood.formats.text import counted
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import MEGABIT, Numbers, Unit, parse_unit
from splitwood.formats.text.times import time_in_name
from splitwood.formats.text.tokens import Tokens
from splitwood.formats.text.xml_tree import parse_xml
from splitwood.formats.traffic.draft import Request, TrafficDraft, matrix_of, read_rate

_TOKEN = re.compile(r"(?P<skip>[#?].*)|(?P<mark>[()])|(?P<word>[^\s()]+)")


@dataclass
class Instance:
    """The file's entries, with their numbers still as text."""

    # Each entry begins with its place. A node has a name and coordinates.
    nodes: list[tuple[str, str, list[str]]] = field(default_factory=list)
    # Source, target, installed capacity, routing cost, and the modules' capacities.
    links: list[tuple[str, str, str, str, str, list[str]]] = field(default_factory=list)
    # Source, target, routing unit and value.
    demands: list[tuple[str, str, str, str, str]] = field(default_factory=list)
    meta: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # what is not used, and its first place

    def unit(self) -> Unit:
        stated = self.meta.get("unit")
        return parse_unit(stated, "the unit in the meta section") if stated else MEGABIT


def parse(document: Document) -> Instance:
    return _from_xml(document) if document.head.lstrip().startswith("<") else _from_native(document)


def _from_xml(document: Document) -> Instance:
    root, instance = parse_xml(document, "network"), Instance()
    instance.meta = {entry.tag: entry.text for meta in root.all("meta") for entry in meta.children}
    for nodes in root.all("networkstructure/nodes"):
        on_earth = nodes.attributes.get("coordinatestype") != "pixel"
        for node in nodes.all("node"):
            position = [node.text_at(f"coordinates/{axis}") or "" for axis in "xy" if on_earth]
            instance.nodes.append((node.place, node.required("id"), position))
    for link in root.all("networkstructure/links/link"):
        source, target = link.required_text("source"), link.required_text("target")
        installed, cost = link.text_at("preinstalledmodule/capacity"), link.text_at("routingcost")
        modules = [capacity.text for capacity in link.all("additionalmodules/addmodule/capacity")]
        instance.links.append((link.place, source, target, installed or "0", cost or "0", modules))
    for demand in root.all("demands/demand"):
        source, target, value = map(demand.required_text, ("source", "target", "demandvalue"))
        instance.demands.append((demand.place, source, target, demand.text_at("routingunit") or "1", value))
        for limit in (*demand.all("maxpathlength"), *demand.all("admissiblepaths")):
            instance.skipped.setdefault(f"<{limit.tag}>", limit.place)
    return instance


def _from_native(document: Document) -> Instance:
    text, instance = document.text(), Instance()
    # The meta section is free text, with brackets of its own, so it is read by the line.
    if meta := re.search(r"(?ims)^[ \t]*META[ \t]*\((.*?)(?:^[ \t]*\)|\Z)", text):
        entries = (line.partition("=") for line in meta[1].split("\n"))
        instance.meta = {key.strip().lower(): value.strip() for key, _, value in entries}
        text = text[: meta.start()] + "\n" * meta[0].count("\n") + text[meta.end() :]
    tokens = Tokens(text, _TOKEN)
    while tokens.ahead.kind != "end":
        section = tokens.word("a section such as NODES (").text.upper()
        tokens.expect("(")
        while not tokens.accept(")"):
            _read_entry(section, tokens, instance)
    return instance


def _read_entry(section: str, tokens: Tokens, instance: Instance) -> None:
    if section not in ("NODES", "LINKS", "DEMANDS"):
        instance.skipped.setdefault(section[:40], tokens.ahead.place)
        _skip(tokens, 1)
        return
    name = tokens.word("a name or ')'")
    if section == "NODES":
        instance.nodes.append((name.place, name.text, _group(tokens) if tokens.at("(") else []))
        return
    ends = _group(tokens)
    if len(ends) != 2:
        raise InputError(f"expected ( source target ) after {name.text[:40]!r}", place=name.place)
    if section == "LINKS":
        fields = ("the installed capacity", "its cost", "the routing cost", "the set-up cost")
        installed, _, cost, _ = (tokens.word(expected).text for expected in fields)
        instance.links.append((name.place, ends[0], ends[1], installed, cost, _group(tokens)[::2]))
    else:
        parts = ("the routing unit", "the demand's value", "the longest path or UNLIMITED")
        unit, value, longest = (tokens.word(expected).text for expected in parts)
        if longest.upper() != "UNLIMITED":
            instance.skipped.setdefault("limits on the length of paths", name.place)
        instance.demands.append((name.place, ends[0], ends[1], unit, value))


def _group(tokens: Tokens) -> list[str]:
    tokens.expect("(")
    words = []
    while not tokens.accept(")"):
        words.append(tokens.word("')'").text)
    return words


def _skip(tokens: Tokens, depth: int) -> None:
    tokens.check_depth(depth)
    if tokens.accept("("):
        while not tokens.accept(")"):
            _skip(tokens, depth + 1)
    else:
        tokens.word("')'")


def read_links(document: Document, draft: NetworkDraft) -> None:
    instance, numbers, unbuilt = parse(document), draft.numbers, 0
    draft.unit = instance.unit()
    for place, name, coordinates in instance.nodes:
        draft.add_node(name, place)
        place_node(draft, name, coordinates)
    # The native format has no word for pixels, in which several of SNDlib's networks are drawn.
    draft.may_be_drawing = all(value % 1 == 0 for position in draft.positions.values() for value in position)
    for place, source, target, installed, cost, modules in instance.links:
        link = Link(source, target, place, cost=numbers.number(cost, "the routing cost", place) or None)
        if (capacity := numbers.rate(installed, "the installed capacity", place)).value:
            link.capacity = capacity
        elif modules and draft.options.default_capacity is None:
            link.capacity = max(numbers.rate(module, "a module's capacity", place) for module in modules)
            unbuilt += 1
        draft.add_link(link)
    if unbuilt:
        cause = f"{counted(unbuilt, 'link')} with no installed capacity: each gets its largest module"
        draft.note(Caution(f"{cause} (see --default-capacity)"))
    for skipped, place in instance.skipped.items():
        draft.remark("not used", f"{place} ({skipped})")
    if instance.demands:
        draft.note(
            f"it also holds {counted(len(instance.demands), 'demand')}, read only if it is given as traffic"
        )
    draft.weigh_by_cost()
    draft.settle_directions(None)


def is_only_demands(document: Document) -> bool:
    return not parse(document).links


def read_demands(document: Document, request: Request) -> TrafficDraft:
    instance, numbers = parse(document), Numbers(request.options.decimal)
    unit = request.unit(None if request.options.unit else instance.unit())
    demands = []
    for place, source, target, routing_unit, value in instance.demands:
        size = numbers.number(routing_unit, "the routing unit", place)
        demands.append((place, source, target, size * read_rate(value, numbers, unit, "the demand", place)))
    for skipped, place in instance.skipped.items():
        request.note(f"{place}: not used: {skipped}")
    return matrix_of(demands, unit, request, time_in_name(instance.meta.get("time", "")))
