"""Units of rate, as operators spell them."""

import re
from dataclasses import dataclass

from splitwood.errors import InputError

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_UNIT = re.compile(
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt]?)\s*(?P<what>bits?|bytes?|b|be|ige?|e)?"
    r"(?P<per>\s*(?:/|per|p)\s*s(?:ec(?:ond)?)?)?",
    re.IGNORECASE,
)
_HEADER_UNIT = re.compile(r"(.*?)(?:\(([^()]{1,20})\)|\[([^][]{1,20})\]|[ _]([A-Za-z/]{3,12}))", re.DOTALL)


@dataclass(frozen=True)
class Unit:
    """`factor` times a number in this unit is bit/s."""

    name: str
    factor: float


BIT = Unit("bit/s", 1.0)
KILOBIT = Unit("kbit/s", 1e3)
MEGABIT = Unit("Mbit/s", 1e6)


def find_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it spells one.

    A capital B means bytes in ``MB/s`` and ``MBps``, but not in ``MBPS``, where case says nothing.

    >>> find_unit("Gbps"), find_unit("MB/s").factor
    (Unit(name='Gbit/s', factor=1000000000.0), 8000000.0)
    """
    match = _UNIT.fullmatch(text.strip())
    if not match:
        return None
    prefix, what = match["prefix"][:1].lower(), match["what"] or ""
    if not prefix and what.lower() not in ("b", "bit", "bits", "byte", "bytes"):
        return None
    in_bytes = what.lower().startswith("byte") or (what == "B" and (match["per"] or "").islower())
    shown = prefix if prefix == "k" else prefix.upper()
    return Unit(f"{shown}{'byte' if in_bytes else 'bit'}/s", _PREFIXES[prefix] * (8 if in_bytes else 1))


def parse_unit(text: str, place: str | None = None) -> Unit:
    if unit := find_unit(text):
        return unit
    raise InputError(f"unknown unit {text!r}; expected bit/s, kbps, Mbps, Gbps, Tbps or MB/s", place=place)


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A column's name and the unit in it: ``rate (Mbps)``, ``rate [Mbit/s]`` or ``rate_mbps``."""
    match = _HEADER_UNIT.fullmatch(header.replace("\uff08", "(").replace("\uff09", ")"))
    if match and len(spelled := match[2] or match[3] or match[4]) > 2 and (unit := find_unit(spelled)):
        return match[1].strip().removesuffix(" in"), unit
    return header, None
