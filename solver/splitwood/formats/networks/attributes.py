"""What the named attributes of nodes and links mean, in every format that has such attributes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from splitwood.errors import Caution, InputError
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.networks.speed_labels import Label, read_label
from splitwood.formats.text.headers import column_key, find_columns
from splitwood.formats.text.numbers import MEGABIT, Rate, is_number, parse_unit, shorten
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
