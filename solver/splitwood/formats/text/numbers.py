"""Quantities as operators write them: numbers, and units of rate, of amount and of time.

A number may have either decimal mark, with or without thousands separators.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from splitwood.errors import Caution, InputError
from splitwood.formats.options import DecimalMark, Note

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
MISSING = frozenset(
    {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "undefined", "\\n", "\u2013", "\u2014"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#error!"}
)
# As Grafana shortens a number that has no unit.
_SHORT = {"Mil": "e6", "Bil": "e9", "Tri": "e12"}

_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s].*)?")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\u2019_](?=\d{3}(?!\d))")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}(?![\d.,eE])")
_SHAPES: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?"),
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


class Rate(NamedTuple):
    """In bit/s if it was written with a unit, otherwise as written."""

    value: float
    has_unit: bool = False


def shorten(value: object) -> str:
    """`value` quoted for a message, cut if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else text[:56] + "..." + text[-1]


def is_number(text: str) -> bool:
    parts = _split(text)
    return parts is not None and (not parts[1] or find_unit(parts[1]) is not None)


def unit_in(text: str) -> Unit | None:
    """The unit that follows the number in `text`."""
    parts = _split(text)
    return find_unit(parts[1]) if parts else None


class Numbers:
    """Reads the numbers of one file. Its decimal mark settles those, like 1,234, that read two ways."""

    def __init__(self, decimal: DecimalMark | None = None, sample: Iterable[str] = ()) -> None:
        self.decimal = decimal
        for cell in sample:
            if self.decimal:
                break
            if ("," in cell or "." in cell) and (parts := _split(cell)) and not parts[1]:
                marks = _possible_marks(parts[0])
                self.decimal = marks[0] if len(marks) == 1 else None

    def number(self, value: object, what: str, place: str | None = None) -> float:
        """A finite number, or an error that says `what` was expected at `place`."""
        rate = self._read(value, place)
        if rate is None or rate.has_unit:
            raise InputError(f"expected a number for {what}, not {shorten(value)}", place=place)
        return rate.value

    def rate(self, value: object, what: str, place: str | None = None) -> Rate:
        """Like `number`, but ``10G`` and ``2.5 Gbit/s`` also read."""
        rate = self._read(value, place)
        if rate is None:
            cause = f"expected a number such as 1e10 or 10 Gbps for {what}, not {shorten(value)}"
            raise InputError(cause, place=place)
        return rate

    def bare(self, cells: Sequence[str]) -> list[float] | None:
        """The quick way, for cells that are all plain numbers; otherwise None."""
        if self.decimal == "comma":
            joined = "\0".join(cells)
            if "." in joined:
                return None
            cells = joined.replace(",", ".").split("\0")
        try:
            return list(map(float, cells))
        except ValueError:
            return None

    def _read(self, value: object, place: str | None) -> Rate | None:
        if isinstance(value, str):
            rate = self._read_text(value, place)
        elif isinstance(value, bool):
            return None
        else:
            try:
                rate = Rate(float(value))  # type: ignore[arg-type]
            except (TypeError, ValueError, OverflowError):
                return None
        return rate if rate and math.isfinite(rate.value) else None

    def _read_text(self, text: str, place: str | None) -> Rate | None:
        digits, suffix = _split(text) or ("", "")
        marks = _possible_marks(digits) if digits else []
        unit = find_unit(suffix) if suffix else None
        if not marks or (suffix and not unit):
            return None
        if not self.decimal and len(marks) > 1 and "," in digits:
            cause = f"the comma in {text!r} may mark decimals or thousands; give --decimal comma or point"
            raise InputError(cause, place=place)
        if (self.decimal if self.decimal in marks else marks[0]) == "comma":
            value = float(digits.replace(".", "").replace(",", "."))
        else:
            value = float(digits.replace(",", ""))
        return Rate(value * unit.factor, True) if unit else Rate(value)


def learn_numbers(
    sample: Sequence[tuple[int, int, str]], decimal: DecimalMark | None, delimiter: str, note: Note
) -> Numbers:
    """The reader for a table, from a `sample` of its cells, each with its line and column.

    Where no cell settles the decimal mark, a point could mark thousands, as in much of Europe.
    """
    numbers = Numbers(decimal, (cell for _, _, cell in sample))
    if numbers.decimal or delimiter == ",":
        return numbers
    pointed = [(line, at, cell) for line, at, cell in sample if _THOUSANDS.match(cell) and is_number(cell)]
    whole = {at for _, at, cell in sample if re.fullmatch(r"[1-9]\d{0,2}( ?[^\d.,]+)?", cell)}
    for line, at, cell in pointed:
        # Whatever writes 2.500 for two and a half would write 622.000, not 622.
        if at in whole and re.search(r"\.\d\d0", cell):
            cause = f"the point in {cell!r} looks like a mark of thousands; give --decimal comma or point"
            raise InputError(cause, place=f"line {line}")
    for line, _, cell in pointed[:1] if delimiter in ";\t" else []:
        note(Caution(f"line {line}: the point in {cell!r} is taken to mark decimals (see --decimal)"))
    return numbers


def _split(text: str) -> tuple[str, str] | None:
    if len(text) > 400:
        return None
    text = unicodedata.normalize("NFKC", text)
    match = _QUANTITY.fullmatch(_GROUP_SPACE.sub("", text.strip().lstrip("'").replace("\u2212", "-")))
    if match and match[2] in _SHORT:
        return match[1] + _SHORT[match[2]], ""
    return (match[1], match[2] or "") if match else None


def _possible_marks(digits: str) -> list[DecimalMark]:
    return [mark for mark, shape in _SHAPES.items() if shape.fullmatch(digits)]
