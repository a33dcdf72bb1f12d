"""Time stamps as tools and spreadsheets write them. dateutil reads the spellings.

The readings of a local clock become UTC without losing the hour that is read twice in autumn.
"""

import contextlib
import functools
import re
import zoneinfo
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError, suggestion
from splitwood.formats.options import Note, TrafficOptions
from splitwood.formats.text.numbers import shorten
from splitwood.model import Floats

GAP = 1.5  # times the usual step: a longer one has intervals missing

_DAY = 86_400
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01, in days as spreadsheets count them
_FIRST_SECOND, _LAST_SECOND = -2.5e9, 2.5e11  # about the years 1890 and 9890
_EPOCH = datetime(1970, 1, 1)
_CLOCK = re.compile(r"(?<![\d:+])(\d{1,2})[:h]([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?")
_YEAR_LAST = re.compile(r"(?<![\d:/.-])(\d{1,2})([-/. ]) ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)(?![\d:])")
_ZONE_NAME = re.compile(r"[ [(]([A-Z][A-Za-z]+/[\w/+-]+)[])]?$")
_PACKED = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./]?(\d\d)[-_./]?(\d\d)"
    r"(?:[-_T ./]{0,2}(\d\d)(?:[-_:.h/]?(\d\d)(?:[-_:.m]?(\d\d))?)?)?(?!\d)"
)
# What dateutil does not know, or gets wrong: it takes GMT+1 for an hour behind, as POSIX does.
_NOISE = re.compile(r"(?i:utc|gmt)(?=[-+]\d)|\([^()]* [^()]*\)$|[\u5e74\u6708\u65e5_]")
_HOUR = 3600
_QUARTER = 900  # no clock changes but on a quarter of an hour
# One zone for each abbreviation and clock change in wide use. Where two share one, the earlier is assumed.
_USUAL_ZONES = """Europe/Berlin Europe/London Europe/Helsinki Europe/Lisbon Europe/Moscow America/New_York
America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Halifax America/St_Johns
Pacific/Honolulu Asia/Kolkata Asia/Jerusalem Asia/Shanghai Asia/Tokyo Asia/Seoul Asia/Hong_Kong Asia/Karachi
Asia/Jakarta Europe/Dublin Australia/Sydney Australia/Adelaide Australia/Perth Pacific/Auckland
Africa/Johannesburg Africa/Lagos Africa/Nairobi Africa/Maputo America/Santiago"""


class Stamps(NamedTuple):
    """Seconds since 1970 if `dated`; otherwise numbers that only order the intervals.

    `local` stamps are the readings of a clock, as if it showed UTC. The file may name its `zone`.
    """

    values: Floats
    dated: bool = True
    local: bool = False
    zone: tzinfo | None = None


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None).isoformat()


def format_duration(seconds: float) -> str:
    for length, name in ((_DAY, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * length or seconds == length:
            return f"{seconds / length:.4g} {name}"
    return f"{seconds:.4g} s"


def lower_median(values: Floats) -> float:
    """Never a mean of two, which one outlier could drag along."""
    return float(np.quantile(values, 0.5, method="lower"))


def usual_step(times: Floats) -> float | None:
    """The median step between the distinct `times`."""
    return lower_median(steps) if len(steps := np.diff(np.unique(times))) else None


def time_in_name(name: str) -> float | None:
    """The time in a name such as ``tm-2005-01-23-00-15.xml``, ``20040301-19`` or ``2004/03/01/1905.csv``."""
    own = name.rfind("/") + 1
    if (match := _PACKED.search(name, own)) or (match := _PACKED.search(name, max(own - 14, 0))):
        year, month, day, hour, minute, second = (int(field or 0) for field in match.groups())
        with contextlib.suppress(ValueError):
            time = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
            return time if match.end() > own else None
    return None


def zone_of(stamps: Stamps, options: TrafficOptions) -> tzinfo | None:
    """The zone of local `stamps`: the file's own, or else that of ``--timezone``."""
    return stamps.zone or (parse_zone(options.timezone) if options.timezone else None)


def parse_times(
    texts: Sequence[str], lines: Sequence[int], options: TrafficOptions, note: Note, header: str = ""
) -> Stamps | None:
    """One value for each of `texts`, or None if they are labels such as ``peak`` and not times.

    The column's `header` may name the zone, as ``time (Europe/Paris)`` does.
    """
    texts = [text.strip().lstrip("'") for text in texts]
    named = _ZONE_NAME.search(texts[0][:200]) or re.search(r"(?i)[([]([^][()]+)[])]$|(utc|gmt)$", header)
    zone = find_zone(named[1] or named[2]) if named else None
    if (numeric := _from_numbers(texts)) is not None:
        return numeric._replace(zone=zone)
    own_zone = parse_zone(options.timezone) if options.timezone else None
    readings = [_Reading(texts, order, own_zone) for order in _orders(texts, options.date_order)]
    if not (complete := [reading for reading in readings if not np.isnan(reading.clock).any()]):
        return _unreadable(texts, lines, readings)
    best = _likeliest(complete, f"line {lines[0]}: dates such as {texts[0]!r}", note)
    for name, offset in best.doubtful_zones.items():
        note(Caution(f"{name} is the name of several zones, and is taken as {offset} (see --timezone)"))
    if np.abs(best.clock).max() < _DAY and all(len(re.findall(r"\d+", text)) < 5 for text in texts[:9]):
        midnights = np.cumsum(np.diff(best.clock, prepend=best.clock[0]) < -_DAY / 2)
        return Stamps(best.clock + _DAY * midnights, dated=False)
    if (local := np.isnan(best.offsets)).all():
        return Stamps(best.clock, local=True, zone=zone)
    values = best.clock - best.offsets
    values[local] = to_utc(best.clock[local], zone or own_zone or UTC)
    return Stamps(values)


class _Reading:
    """The stamps under one `order` of day and month: each one's `clock`, and its offset from UTC or NaN."""

    def __init__(self, texts: Sequence[str], order: str, own_zone: tzinfo | None) -> None:
        self.order, self._own_zone = order, own_zone
        self.doubtful_zones: dict[str, tzinfo] = {}
        self._zone_name = _ZONE_NAME.search(texts[0][:200])
        parse = functools.cache(self._parse)
        self.clock, self.offsets = np.full((2, len(texts)), np.nan)
        for row, text in enumerate(texts):
            try:
                moment, seconds = datetime.fromisoformat(text), 0.0
            except ValueError:
                # dateutil is slow, so it sees each hour once, and the minutes are added here.
                clock = _CLOCK.search(text[:100])
                seconds = 60 * int(clock[2]) + float((clock[3] or "0").replace(",", ".")) if clock else 0.0
                if not (parsed := parse(_CLOCK.sub(r"\1:00", text[:100], count=1))):
                    continue
                moment = parsed
            if (offset := moment.utcoffset()) is not None:
                self.offsets[row] = offset.total_seconds()
            self.clock[row] = (moment.replace(tzinfo=None) - _EPOCH).total_seconds() + seconds
        self.clock[(self.clock < _FIRST_SECOND) | (self.clock > _LAST_SECOND)] = np.nan

    def _parse(self, text: str) -> datetime | None:
        from dateutil import parser

        if _PACKED.fullmatch(text) and (packed := time_in_name(text)) is not None:
            return _EPOCH + timedelta(seconds=packed)
        if len(re.findall(r"\d+|[^\W\d]{3,}", text)) < 2:
            return None
        text = text.removesuffix(self._zone_name[0]) if self._zone_name else text
        text, days = re.subn(r"(?<![\d:])24:00", "00:00", _NOISE.sub(" ", text), count=1)
        numeric = _YEAR_LAST.search(text)
        day_first = bool(numeric) and self.order == "dmy"
        default = _EPOCH if _CLOCK.match(text) else datetime(2000, 1, 1)
        try:
            moment: datetime = parser.parse(text, default=default, dayfirst=day_first, tzinfos=self._zone)
            moment.utcoffset()
            # dateutil swaps day and month where they do not fit, which would mix two orders in one file.
            is_swapped = numeric and moment.day != int(numeric[1 if day_first else 3])
            return None if is_swapped else moment + timedelta(days)
        except (ValueError, ArithmeticError):
            return None

    def _zone(self, name: str | None, seconds: int | None) -> tzinfo | None:
        if seconds is not None or name is None:
            return None if seconds is None else timezone(timedelta(seconds=seconds))
        if not (offsets := abbreviated(name, self._own_zone)):
            raise ValueError(name)
        if len(offsets) > 1:
            self.doubtful_zones[name] = timezone(offsets[0])
        return timezone(offsets[0])


def _orders(texts: Sequence[str], date_order: str | None) -> list[str]:
    """The orders of day and month that the stamps may be in, the likelier first."""
    if date_order:
        return [date_order]
    for text in texts:
        if not text[:4].isdigit() and (match := _YEAR_LAST.search(text[:100])):
            if match[2] == ".":
                return ["dmy"]
            american = text.lower().endswith("m") or (match[2] == "/" and len(match[1] + match[3]) < 4)
            return ["mdy", "dmy"] if american else ["dmy", "mdy"]
    return ["dmy"]


def _likeliest(readings: list[_Reading], dates: str, note: Note) -> _Reading:
    """The reading that spans the least time. That is evidence if the other tears a day from the next."""
    best, *others = sorted(readings, key=lambda reading: float(np.ptp(reading.clock)))
    if others and (others[0].clock != best.clock).any():
        steps = np.diff(np.unique(best.clock))
        is_plain = np.ptp(best.clock) < np.ptp(others[0].clock) and steps.min() < _DAY
        text = (
            f"{dates} are read {'day' if best.order == 'dmy' else 'month'} first; --date-order changes that"
        )
        note(text if is_plain else Caution(text))
    return best


def _unreadable(texts: Sequence[str], lines: Sequence[int], readings: list[_Reading]) -> Stamps | None:
    """Refuses the first stamp that does not read, unless none of them looks like a time."""
    unread = min((np.isnan(reading.clock) for reading in readings), key=np.count_nonzero)
    if unread.all() and sum(map(_is_float, texts)) > len(texts) / 2:
        unread = np.array([not _is_float(text) for text in texts])
    elif unread.all() and not any(re.search(r"\d[-/.:]\d", text) for text in texts):
        return None
    row = int(unread.argmax())
    hint = "; --timezone names its zone" if re.search(r"\d [A-Z]{3,5}$", texts[row]) else ""
    cause = f"expected a time such as 2024-03-01T12:00:00, not {shorten(texts[row])}{hint}"
    raise InputError(cause, place=f"line {lines[row]}")


def _is_float(text: str) -> bool:
    return re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,2})?", text) is not None


def _from_numbers(texts: Sequence[str]) -> Stamps | None:
    if not all(map(_is_float, texts)):
        return None
    if all(len(text) in (8, 12, 14) for text in texts):
        packed = [time_in_name(text) for text in texts]
        if None not in packed:
            return Stamps(np.array(packed), local=True)
    values = np.array([float(text.replace(",", ".")) for text in texts])
    return numeric_stamps(values) if np.isfinite(values).all() else None


def numeric_stamps(values: Floats) -> Stamps:
    """A spreadsheet's serial numbers, Unix times in seconds to nanoseconds, or mere numbers of intervals."""
    if values.min() > 30_000 and values.max() < 70_000 and (values % 1).any():
        return Stamps(np.round((values - _SPREADSHEET_EPOCH) * _DAY), local=True)
    for per_second in (1, 1e3, 1e6, 1e9):
        if values.min() > 1e8 * per_second and values.max() < 1e10 * per_second:
            return Stamps(values / per_second)
    return Stamps(values, dated=False)


@functools.lru_cache(maxsize=64)
def find_zone(name: str) -> tzinfo | None:
    """The zone called ``Europe/Paris``, ``CEST``, ``UTC+2`` or ``+02:00``."""
    if match := re.fullmatch(r"(?i)(?:utc|gmt|z)|(?:utc|gmt)?([-+])([01]?\d):?([0-5]\d)?", name):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    if key := _zone_keys().get(name.lower()):
        return zoneinfo.ZoneInfo(key)
    return next((timezone(offset) for offset in abbreviated(name.upper())), None)


def parse_zone(name: str) -> tzinfo:
    if zone := find_zone(name.strip()):
        return zone
    cities = {key.rpartition("/")[2]: key for key in _zone_keys().values()}
    hint = suggestion(cities.get(name.title(), name), _zone_keys().values())
    raise InputError(f"unknown time zone {name!r}{hint}; use a name such as Europe/Paris, or +02:00")


@functools.lru_cache(maxsize=256)
def abbreviated(name: str, own: tzinfo | None = None) -> list[timedelta]:
    """The offsets that an abbreviation such as ``CST`` stands for, in the `own` zone if it has it."""
    for zones in ([own] if own else [], _usual_zones()):
        moments = (datetime(2024, month, 15, tzinfo=zone) for zone in zones for month in (1, 7))
        if offsets := [moment.utcoffset() or timedelta() for moment in moments if moment.tzname() == name]:
            return list(dict.fromkeys(offsets))
    return []


def to_utc(readings: Floats, zone: tzinfo, fold: int = 0) -> Floats:
    """`readings` are a local clock's, as if it showed UTC. `fold` 1 takes a repeated hour's second pass."""
    quarters, which = np.unique(readings // _QUARTER, return_inverse=True)
    moments = (_EPOCH + timedelta(seconds=quarter * _QUARTER) for quarter in quarters.tolist())
    offsets = [zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments]
    return readings - np.array([offset.total_seconds() for offset in offsets], dtype=np.float64).take(which)


def settle_clock(readings: Floats, zone: tzinfo | None, note: Note) -> Floats:
    """A history's times in UTC. Of two equal `readings` in the hour when the clock goes back, one is later.

    With no `zone` the readings are UTC, unless just that hour is repeated on a night when clocks went back.
    """
    newest_first = len(readings) > 2 and np.median(np.diff(readings)) < 0
    ordered = readings[::-1] if newest_first else readings
    again = np.ones(len(ordered), dtype=np.bool_)
    again[np.unique(ordered, return_index=True)[1]] = False
    if zone:
        times = _unfolded(ordered, again, zone)
    elif guessed := _zone_that_repeats(ordered[again]):
        times = _unfolded(ordered, again, guessed)
        times += ordered[0] - times[0]
        twice = to_utc(ordered, guessed, 1) > to_utc(ordered, guessed)
        night = (_EPOCH + timedelta(seconds=ordered[again & twice][0])).date()
        note(
            Caution(f"an hour of {night} comes twice, as when clocks go back; both are kept (see --timezone)")
        )
    else:
        return readings
    return times[::-1] if newest_first else times


def _unfolded(readings: Floats, again: NDArray[np.bool_], zone: tzinfo) -> Floats:
    first, second = to_utc(readings, zone), to_utc(readings, zone, 1)
    # Stamps need not repeat to the second: a step back within the repeated hour also shows its second pass.
    after_step_back = again.copy()
    for row in np.flatnonzero(second[1:] > first[1:]) + 1:
        if abs(readings[row] - readings[row - 1]) < _HOUR and second[row - 1] > first[row - 1]:
            went_back = readings[row] < readings[row - 1] - _HOUR / 3
            after_step_back[row] |= went_back or (after_step_back[row - 1] and not again[row - 1])
    return np.where(after_step_back & (second > first), second, first)


def _zone_that_repeats(repeated: Floats) -> tzinfo | None:
    """A zone in which some `repeated` readings are ambiguous, while the hours around them do not repeat."""
    for zone in _usual_zones() if len(repeated) else []:
        twice = to_utc(repeated, zone, 1) > to_utc(repeated, zone)
        if twice.any() and not (np.abs(repeated[~twice] - repeated[twice][0]) <= 2 * _HOUR).any():
            return zone
    return None


class FlowClock:
    """`to_utc` for records that come roughly in the order of their ends, a batch at a time."""

    def __init__(self, zone: tzinfo, note: Note) -> None:
        self._zone, self._note, self._latest, self._went_back = zone, note, -np.inf, False

    def spans(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        first, second = to_utc(ends, self._zone), to_utc(ends, self._zone, 1)
        twice = second > first
        latest = np.maximum(np.maximum.accumulate(ends), self._latest)
        went_back = np.logical_or.accumulate(twice & (latest - ends > _HOUR / 2)) | self._went_back
        self._latest, self._went_back = latest[-1], bool(went_back[-1] and twice.any())
        if twice.any():
            self._note(
                Caution("records of the repeated hour are told apart by their order; UTC would be exact")
            )
        ends = np.where(twice & went_back, second, first)
        first, second = to_utc(starts, self._zone), to_utc(starts, self._zone, 1)
        return np.where((second > first) & (second <= ends), second, first), ends


@functools.cache
def _usual_zones() -> list[tzinfo]:
    return [zoneinfo.ZoneInfo(key) for key in _USUAL_ZONES.split()]


@functools.cache
def _zone_keys() -> dict[str, str]:
    return {key.lower(): key for key in zoneinfo.available_timezones()}
