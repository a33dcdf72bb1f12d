"""Numbers and rates, with either decimal mark and with or without thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from splitwood.errors import Caution, InputError
from splitwood.formats.options import DecimalMark, Note
from splitwood.formats.text.units import Unit, find_unit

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
