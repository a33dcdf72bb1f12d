"""The names that traffic tables give their columns."""

import re
from collections.abc import Iterable

from splitwood.formats.text.table import column_key

_CLOCK = re.compile(r"(start)?(time|timestamp|ts|t|datetime|epoch|unixtime|hour)(utc|gmt|local|s|ms|stamp)?")
_DATE = re.compile(r"(date|day)(utc|gmt|local)?")
_COUNTER = re.compile(r"interval|step|slot|period|snapshot|start|when")


def time_columns(header: list[str], among: Iterable[int]) -> list[int]:
    """The column that holds the time, or the two that hold date and time of day."""
    keys = {column: column_key(header[column]) for column in among}
    date, clock, counter = (
        [column for column, key in keys.items() if pattern.fullmatch(key)][:1]
        for pattern in (_DATE, _CLOCK, _COUNTER)
    )
    if clock and not keys[clock[0]].removesuffix("utc").endswith(("time", "hour")):
        return clock
    return date + clock or counter
