"""A comparison as text cells, for the terminal and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from splitwood.comparison.rows import MethodRow


class Column(NamedTuple):
    title: str
    meaning: str
    value: Callable[[MethodRow], float | None]
    style: str
    barred: bool = False

    def cell(self, row: MethodRow) -> str:
        value = self.value(row)
        return "-" if value is None else format(value, self.style)

    def highest(self, rows: Sequence[MethodRow]) -> float:
        return max(self.value(row) or 0.0 for row in rows)


_COLUMNS = (
    Column(
        "mean", "replayed peak utilisation over the optimum", lambda row: row.replay.get("mean"), ".3f", True
    ),
    Column("p99", "", lambda row: row.replay.get("p99"), ".3f"),
    Column("max", "", lambda row: row.replay.get("max"), ".3f"),
    Column("moved", "traffic that changes path each interval", lambda row: row.replay.get("moved"), ".1%"),
    Column("stretch", "mean path length over the shortest", lambda row: row.replay.get("stretch"), ".2f"),
    Column("bound", "worst utilisation on the traffic set", lambda row: row.bound, ".3f", True),
    Column("stale", "the same before the method has reacted", lambda row: row.stale_bound, ".3f"),
    Column(
        "congested",
        "share of the set that overloads a link",
        lambda row: row.congestion.probability if row.congestion else None,
        ".1%",
    ),
    Column("entries", "next hops stored in all switches", lambda row: row.entries, ","),
    Column("time", "seconds spent solving", lambda row: row.seconds, ".1f"),
)


def columns(rows: Sequence[MethodRow]) -> list[Column]:
    """The columns that at least one row has a value for."""
    return [column for column in _COLUMNS if any(column.value(row) is not None for row in rows)]
