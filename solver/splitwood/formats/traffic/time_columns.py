"""The columns of a traffic table that hold its times."""

from collections.abc import Mapping, Sequence

from splitwood.formats.text.headers import column_key

TIME_ROLES = ("time", "date", "interval")


def time_columns(header: Sequence[str], columns: Mapping[str, int]) -> list[int]:
    """The column that holds the time, or the two that hold date and time of day."""
    if "time" in columns and any(
        word in column_key(header[columns["time"]]) for word in ("stamp", "epoch", "date")
    ):
        return [columns["time"]]
    clock = [columns[role] for role in ("date", "time") if role in columns]
    if len(clock) == 2 and column_key(header[clock[1]]) in ("t", "ts"):
        return clock[1:]
    return clock or ([columns["interval"]] if "interval" in columns else [])
