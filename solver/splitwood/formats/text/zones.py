"""From the readings of a local clock to UTC, without losing the hour that is read twice in autumn."""

import functools
import re
import zoneinfo
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from splitwood.errors import Caution, InputError, suggestion
from splitwood.formats.options import Note
from splitwood.model import Floats

_HOUR = 3600
_QUARTER = 900  # no clock changes but on a quarter of an hour
_EPOCH = datetime(1970, 1, 1)
# One zone for each abbreviation and clock change in wide use. Where two share one, the earlier is assumed.
_USUAL_ZONES = """Europe/Berlin Europe/London Europe/Helsinki Europe/Lisbon Europe/Moscow America/New_York
America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Halifax America/St_Johns
Pacific/Honolulu Asia/Kolkata Asia/Jerusalem Asia/Shanghai Asia/Tokyo Asia/Seoul Asia/Hong_Kong Asia/Karachi
Asia/Jakarta Europe/Dublin Australia/Sydney Australia/Adelaide Australia/Perth Pacific/Auckland
Africa/Johannesburg Africa/Lagos Africa/Nairobi Africa/Maputo America/Santiago"""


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
