"""Units of rate, of amount and of time, as operators spell them."""

import functools
import re
from dataclasses import dataclass

from splitwood.errors import InputError

_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_UNIT = re.compile(
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt]i(?=b)|[kmgt]?)\s*(?P<what>bits?|bytes?|octets?|b|be|ige?|e)?"
    r"(?:\s*(?:/|per|p)\s*(?P<per>s|secs?|second)|\s*(?:/|per)\s*(?P<period>\d{0,4}\s*[a-z]+))?",
    re.IGNORECASE,
)
_HEADER_UNIT = re.compile(r"(.*?)(?:\(([^()]{1,20})\)|\[([^][]{1,20})\]|[ _]([A-Za-z/]{3,12}))", re.DOTALL)
_WORD_GAP = re.compile(r"[\s_()[\]]+|(?<=[a-z]{2})(?=[A-Z])")
_SECONDS = {
    name: length
    for length, names in {
        1e-9: "ns nsec nanosecond",
        1e-6: "us usec \u00b5s \u03bcs microsecond",
        1e-3: "ms msec millisecond",
        1.0: "s sec second",
        60.0: "m min minute",
        3600.0: "h hr hour",
        86400.0: "d day",
    }.items()
    for name in names.split()
}


@dataclass(frozen=True)
class Unit:
    """`factor` times a number in this unit is bit/s, or bits if it `is_amount`.

    A spelling with no time, such as ``MB``, is a rate for a link. For traffic it is `as_amount`, or
    else is `vague`.
    """

    name: str
    factor: float
    is_amount: bool = False
    as_amount: "Unit | None" = None
    vague: bool = False


BIT = Unit("bit/s", 1.0)
KILOBIT = Unit("kbit/s", 1e3)
MEGABIT = Unit("Mbit/s", 1e6)


@functools.lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it spells one.

    A capital B means bytes in ``MB/s`` and ``MBps``, but not in ``MBPS``, where case says nothing.

    >>> find_unit("Gbps").name, find_unit("MB/s").factor, find_unit("octets/5min").factor * 300
    ('Gbit/s', 8000000.0, 8.0)
    """
    if not (match := _UNIT.fullmatch(text.strip()[:60])):
        return None
    letter, what, time = match["prefix"][:1].lower(), match["what"] or "", match["per"] or match["period"]
    seconds = find_duration(match["period"]) if match["period"] else 1.0
    if not seconds or (not letter and not re.fullmatch("b|bits?|bytes?|octets?", what.lower())):
        return None
    is_binary = match["prefix"][1:].lower() == "i"
    scale = (1024.0 if is_binary else 1000.0) ** _POWERS[letter]
    prefix = letter.upper() + "i" if is_binary else letter.upper().replace("K", "k")
    spelled_out = what.lower().startswith(("byte", "octet"))
    in_bytes = spelled_out or (what == "B" and (is_binary or (time or "").islower()))
    name = f"{prefix}{'byte' if in_bytes else 'bit'}/{match['period'] or 's'}"
    factor = scale * (8 if in_bytes else 1) / seconds
    if time:
        return Unit(name, factor)
    if spelled_out or what == "B":
        return Unit(name, factor, as_amount=Unit(f"{prefix}bytes an interval", 8 * scale, True))
    if not letter:
        return Unit(name, factor, as_amount=Unit("bits an interval", 1.0, True))
    return Unit(name, factor, vague=what.lower() in ("b", "bit", "bits"))


def parse_unit(text: str, place: str | None = None) -> Unit:
    if unit := find_unit(text):
        return unit
    raise InputError(f"unknown unit {text!r}; expected bit/s, kbps, Mbps, Gbps, Tbps or MB/s", place=place)


def find_duration(text: str) -> float | None:
    """The seconds in ``5 min``, ``1h`` or ``ms``."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)?\s*([^\d\s]+)", text.strip().lower())
    length = match and _SECONDS.get(match[2] if len(match[2]) < 3 else match[2].removesuffix("s"))
    return float(match[1] or 1) * length if match and length else None


def split_unit(header: str, shortest: int = 3) -> tuple[str, Unit | None]:
    """A name and the unit after it: ``A->B (Mbps)``, ``A->B [Mbit/s]`` or ``A->B_mbps``.

    A unit has at least `shortest` letters, since ``London (GB)`` is a name.
    """
    match = _HEADER_UNIT.fullmatch(header.replace("\uff08", "(").replace("\uff09", ")"))
    spelled = (match[2] or match[3] or match[4]) if match else ""
    if match and len(spelled) >= shortest and (unit := find_unit(spelled)):
        return match[1].strip().removesuffix(" in"), unit
    return header, None


@functools.lru_cache(maxsize=1024)
def quantity_unit(header: str) -> tuple[str, Unit | None]:
    """`split_unit` for the name of a quantity, which may be ``capacityMbps``, or ``bytes`` alone."""
    words = _words(header)
    for start in range(len(words)):
        if start and re.fullmatch(r"x?[\d.,]+x?", words[start - 1]):  # as in (x100 Mbps)
            break
        spelled = " ".join(words[start:])
        if len(spelled) > (1 if start else 2) - header.endswith((")", "]")) and (unit := find_unit(spelled)):
            return " ".join(words[:start]).removesuffix(" in"), unit
    for word in words:
        if word.lower() in ("bytes", "octets", "byte", "octet"):
            return " ".join(other for other in words if other != word), find_unit(word)
    return header, None


def time_unit(header: str) -> float | None:
    """The seconds in the unit that ends ``delay (us)``, ``latency_ms`` or ``delayms``."""
    words = _words(re.sub("(?i)(?<=delay)(?=[mun]s$)|(?<=latency)(?=[mun]s$)", " ", header))
    return find_duration(words[-1]) if len(words) > 1 and words[-1].isalpha() else None


def _words(header: str) -> list[str]:
    return list(filter(None, _WORD_GAP.split(header[:200].replace("\uff08", "(").replace("\uff09", ")"))))
