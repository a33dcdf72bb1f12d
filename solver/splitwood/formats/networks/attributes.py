"""What the named attributes of nodes and links mean, in every format that has such attributes."""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from splitwood.errors import InputError
from splitwood.formats.networks.draft import Link, NetworkDraft
from splitwood.formats.networks.speed_labels import speed_in_label
from splitwood.formats.text.numbers import MISSING, Rate
from splitwood.formats.text.table import column_key
from splitwood.formats.text.units import Unit, find_unit, split_unit

# Within a meaning, an earlier spelling wins over a later one.
_SPELLINGS = {
    "capacity": "capacity cap linkcapacity bandwidth bw speed linkspeed linkbandwidth capacities",
    "weight": "weight metric igp igpmetric igpweight igpcost ospf ospfcost ospfweight isismetric linkweight",
    "delay": "delay latency delayms latencyms propagationdelay",
    "delay_us": "delayus latencyus delay\u03bcs latency\u03bcs",
    "delay_s": "delays latencys",
    "failure_probability": "failureprobability probabilityoffailure failureprob failprob pfail",
    "cost": "cost price",
}
_MEANINGS = {
    spelling: (meaning, rank)
    for meaning, spellings in _SPELLINGS.items()
    for rank, spelling in enumerate(spellings.split())
}
_MILLISECONDS = {"ms": 1.0, "us": 1e-3, "\u00b5s": 1e-3, "\u03bcs": 1e-3, "s": 1e3}
_NAMED_SPEED = re.compile(r"\d+ ?x ?[\w./-]+( [\w/]+)?|(oc|stm|ds|t|e)-?\d+c?", re.IGNORECASE)
_LABELS = ("linklabel", "linktype", "linknote", "label")


@functools.lru_cache(maxsize=1024)
def meaning_of(name: str) -> tuple[str, int, Unit | None] | None:
    """What a link attribute called `name` holds, its rank among its synonyms, and the unit it names."""
    bare, unit = split_unit(name)
    if known := _MEANINGS.get(column_key(bare)):
        return *known, unit
    if len(name) > 3 and (unit := find_unit(name)):
        return "capacity", len(_MEANINGS), unit
    return None


def add_link(
    draft: NetworkDraft, source: str, target: str, attributes: Mapping[Any, Any], place: str, two_way: bool
) -> Link:
    link = Link(source, target, place, two_way)
    given = {str(name): value for name, value in attributes.items() if not _is_blank(str(name), value)}
    meant = [(found, value) for name, value in given.items() if (found := meaning_of(name))]
    for (meaning, _, unit), value in sorted(meant, key=lambda item: -item[0][1]):
        what = f"the {meaning.removesuffix('_us').removesuffix('_s')} of {source}->{target}"
        if meaning == "capacity":
            if not _is_from_zoo(given):
                link.capacity = _capacity(draft, value, what, place)
                draft.unit = unit or draft.unit
        elif meaning.startswith("delay"):
            link.delay = _delay(draft, value, meaning.partition("_")[2] or "ms", what, place)
        elif meaning == "failure_probability" and str(value).endswith("%"):
            link.failure_probability = draft.numbers.number(value[:-1], what, place) / 100
        else:
            setattr(link, meaning, draft.numbers.number(value, what, place))
    link.capacity = link.capacity or _zoo_speed(draft, given, place)
    draft.add_link(link)
    return link


def set_position(draft: NetworkDraft, node: str, attributes: Mapping[Any, Any]) -> None:
    """Keep the node's longitude and latitude, if it has them. Drawing coordinates do not count."""
    by_key = {column_key(str(name)): value for name, value in attributes.items()}
    east = next((by_key[key] for key in ("longitude", "lon", "lng", "long") if key in by_key), None)
    north = next((by_key[key] for key in ("latitude", "lat") if key in by_key), None)
    if east is not None and north is not None:
        place_node(draft, node, (east, north))
    elif isinstance(position := by_key.get("pos"), list | tuple):
        place_node(draft, node, position)


def place_node(draft: NetworkDraft, node: str, coordinates: Iterable[Any]) -> None:
    """Positions only draw maps and estimate delays, so one that does not read is left out."""
    try:
        east, north = (draft.numbers.number(value, "a coordinate") for value in coordinates)
    except (InputError, ValueError):
        return
    draft.positions[node] = (east, north)


def _is_blank(name: str, value: object) -> bool:
    """A capacity may be left out, but one that reads "n/a" is a fault to report."""
    if not isinstance(value, str):
        return value is None
    is_capacity = (meaning_of(name) or [""])[0] == "capacity"
    return not value.strip() or (not is_capacity and value.strip().lower() in MISSING - {"nan"})


def _capacity(draft: NetworkDraft, value: object, what: str, place: str) -> Rate:
    if isinstance(value, str) and _NAMED_SPEED.fullmatch(value.strip()) and (speed := speed_in_label(value)):
        return Rate(speed, has_unit=True)
    return draft.numbers.rate(value, what, place)


def _delay(draft: NetworkDraft, value: object, unit: str, what: str, place: str) -> float:
    if isinstance(value, str) and (match := re.fullmatch(r"(.*[\d\s])([mu\u00b5\u03bc]?s)", value.strip())):
        value, unit = match[1], match[2]
    return draft.numbers.number(value, what, place) * _MILLISECONDS[unit]


def _is_from_zoo(attributes: Mapping[str, Any]) -> bool:
    """The Zoo's LinkSpeed is a piece of its label, such as "<10", and no capacity by itself."""
    keys = {column_key(name) for name in attributes}
    return "linkspeed" in keys and not keys.isdisjoint(("linkspeedraw", "linkspeedunits", "linklabel"))


def _zoo_speed(draft: NetworkDraft, attributes: Mapping[str, Any], place: str) -> Rate | None:
    by_key = {column_key(name): value for name, value in attributes.items()}
    if (
        "linkspeedraw" in by_key
        and (raw := draft.numbers.rate(by_key["linkspeedraw"], "LinkSpeedRaw", place))[0]
    ):
        return raw
    texts = [f"{by_key.get('linkspeed', '')} {by_key.get('linkspeedunits', '')}"]
    for text in texts + [str(by_key[key]) for key in _LABELS if key in by_key]:
        if speed := speed_in_label(text):
            return Rate(speed, has_unit=True)
    return None
