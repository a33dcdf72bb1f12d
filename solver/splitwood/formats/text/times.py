"""Time stamps in the spellings that tools and spreadsheets write."""

import functools
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.options import Note
from splitwood.formats.text.numbers import shorten
from splitwood.model import Floats

_DAY = 86_400
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01, in days as spreadsheets count them
_LAST_SECOND = 253_402_300_799  # of the year 9999
_CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:z\b|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)")
_PACKED = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_T .]?(\d\d)[-_:.h]?(\d\d)(?:[-_:.]?(\d\d))?)?(?!\d)"
)


class Stamps(NamedTuple):
    """Seconds since 1970 if `dated`; otherwise numbers that only order the intervals."""

    values: Floats
    dated: bool = True


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None).isoformat()


def format_duration(seconds: float) -> str:
    for length, name in ((_DAY, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length or seconds == length:
            return f"{seconds / length:.4g} {name}"
    return f"{seconds:.4g} s"


def time_in_name(name: str) -> float | None:
    """The time in a name such as ``tm-2005-01-23-00-15.xml`` or ``20040301-0005``."""
    match = _PACKED.search(name)
    return _from_fields(*(int(field or 0) for field in match.groups())) if match else None


def parse_times(
    texts: Sequence[str], lines: Sequence[int], date_order: str | None, note: Note
) -> Stamps | None:
    """One value for each of `texts`, or None if they are labels such as ``peak`` and not times."""
    texts = [text.strip().lstrip("'") for text in texts]
    if (numeric := _from_numbers(texts)) is not None:
        return numeric
    readings = {order: _read_all(texts, order) for order in _orders(texts, date_order)}
    complete = {order: values for order, values in readings.items() if not np.isnan(values).any()}
    if not complete:
        unread = min((np.isnan(values) for values in readings.values()), key=np.count_nonzero)
        if unread.all() and sum(map(_is_float, texts)) > len(texts) / 2:
            unread = np.array([not _is_float(text) for text in texts])
        elif unread.all() and not any(re.search(r"\d[-/.:]\d", text) for text in texts):
            return None
        row = int(unread.argmax())
        cause = f"expected a time such as 2024-03-01T12:00:00, not {shorten(texts[row])}"
        raise InputError(cause, place=f"line {lines[row]}")
    order = min(complete, key=lambda order: float(np.ptp(complete[order])))
    if len(complete) > 1 and (complete["dmy"] != complete["mdy"]).any():
        first = "day" if order == "dmy" else "month"
        note(f"line {lines[0]}: dates such as {texts[0]!r} are read {first} first; --date-order changes that")
    values = complete[order]
    if all(_CLOCK.fullmatch(text) for text in texts):
        values += _DAY * np.cumsum(np.diff(values, prepend=values[0]) < -_DAY / 2)
        return Stamps(values, dated=False)
    return Stamps(values)


def _is_float(text: str) -> bool:
    return re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,2})?", text) is not None


def _from_numbers(texts: Sequence[str]) -> Stamps | None:
    if not all(map(_is_float, texts)):
        return None
    if all(len(text) in (8, 12, 14) for text in texts):
        packed = [time_in_name(text) for text in texts]
        if None not in packed:
            return Stamps(np.array(packed))
    values = np.array([float(text.replace(",", ".")) for text in texts])
    if not np.isfinite(values).all():
        return None
    if values.min() > 30_000 and values.max() < 70_000 and (values % 1).any():
        return Stamps(np.round((values - _SPREADSHEET_EPOCH) * _DAY))
    for per_second in (1, 1e3, 1e6, 1e9):
        if values.min() > 1e8 * per_second and values.max() < 1e10 * per_second:
            return Stamps(values / per_second)
    return Stamps(values, dated=False)


def _orders(texts: Sequence[str], date_order: str | None) -> list[str]:
    """The orders of day and month that the stamps may be in, the likelier first."""
    if date_order:
        return [date_order]
    for text in texts:
        if not text[:4].isdigit() and (match := _YEAR_LAST.fullmatch(_without_clock(text))):
            if match[2] == ".":
                return ["dmy"]
            american = text.lower().endswith("m") or (match[2] == "/" and len(match[1] + match[3]) < 4)
            return ["mdy", "dmy"] if american else ["dmy", "mdy"]
    return ["dmy"]


def _read_all(texts: Sequence[str], order: str) -> Floats:
    midnight = functools.cache(functools.partial(_midnight, order=order))
    values = np.array([_read(text, midnight) for text in texts], dtype=np.float64)
    values[(values < -_LAST_SECOND / 100) | (values > _LAST_SECOND)] = np.nan
    return values


def _read(text: str, midnight: Callable[[str], float | None]) -> float | None:
    if not text or len(text) > 80:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        clock = _CLOCK.search(text)
    if clock is None:
        return time_in_name(text) if _PACKED.fullmatch(text) else midnight(text)
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if clock[4]:
        hour = hour % 12 + (12 if clock[4].lower() == "p" else 0)
    offset = (int(clock[6]) * 60 + int(clock[7] or 0)) * (-60 if clock[5] == "-" else 60) if clock[5] else 0
    day = midnight(date) if (date := _without_clock(text)) else 0.0
    if day is None or hour > 24 or minute > 59 or second > 60:
        return None
    return day + hour * 3600 + minute * 60 + second - offset


def _without_clock(text: str) -> str:
    return _CLOCK.sub(" ", text, count=1).strip(" ,_-").removesuffix("T").removesuffix(" at")


def _midnight(date: str, order: str) -> float | None:
    if match := _YEAR_LAST.fullmatch(date):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return _from_fields(year, second, first) if order == "dmy" else _from_fields(year, first, second)
    if len(re.findall(r"\d+|[^\W\d]{3,}", date)) < 2:
        return None
    from dateutil import parser  # type: ignore[import-untyped,unused-ignore]

    try:
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(re.sub("[\u5e74\u6708\u65e5]", " ", date), default=datetime(2000, 1, 1))
    except (ValueError, ArithmeticError):
        return None
    return float(moment.replace(tzinfo=UTC).timestamp())


def _from_fields(*fields: int) -> float | None:
    try:
        return datetime(*fields, tzinfo=UTC).timestamp()  # type: ignore[misc,arg-type]
    except ValueError:
        return None
