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
    Column(
        "live", "the same in the running network, within the plan's drift", lambda row: row.live_bound, ".3f"
    ),
    Column("stale", "the same before the method has reacted", lambda row: row.stale_bound, ".3f"),
    Column("drill 3", "peak utilisation of a surge that takes 3 polls", lambda row: row.drill.get(3), ".3f"),
    Column("drill 10", "the same in 10 polls", lambda row: row.drill.get(10), ".3f"),
    Column(
        "oblivious",
        "worst peak over the best routing's, for any matrix",
        lambda row: row.oblivious_ratio,
        ".3f",
    ),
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
