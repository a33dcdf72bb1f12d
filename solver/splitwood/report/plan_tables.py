"""The report's tables about the plan as it is: its bounds, its surges, and other routings."""

from collections.abc import Callable, Sequence

import numpy as np

from splitwood.comparison import MethodRow, contenders
from splitwood.comparison import table as comparison
from splitwood.evaluate.drill import Drill
from splitwood.explain import bounds_in_words, changed_pairs
from splitwood.model import Plan, format_rate
from splitwood.report.evaluation import STATIC_TWIN, THIS_PLAN
from splitwood.report.table import AT_MOST, Cell, Column, Table, load, tabulate
from splitwood.report.wording import percent, times

_VERTICES_SHOWN = 10
# The terminal's short column names, in the words and units of a reader who has no manual at hand.
_COMPARISON: dict[str, tuple[str, str, Callable[[float], Cell | str | None]]] = {
    "mean": ("Average", "the fullest link's load as a ratio to the optimum's, on average; 1 is ideal", times),
    "p99": ("Bad interval", "the same ratio, which only 1% of the intervals exceed", times),
    "max": ("Worst interval", "the same ratio at its highest", times),
    "moved": ("Moved", "the share of the traffic that changes path from one interval to the next", percent),
    "stretch": ("Path length", "the traffic's mean path length, as a ratio to the shortest", times),
    "bound": ("Worst case", "the fullest link for any traffic covered, once the method has reacted", load),
    "stale": (
        "Before reacting",
        "the same while the method still uses a split meant for other traffic",
        load,
    ),
}


def bounds_table(plan: Plan) -> Table:
    return tabulate(
        bounds_in_words(plan),
        [
            Column("Bound", "", lambda bound: bound.name.capitalize(), False),
            Column("Fullest link", "", lambda bound: load(bound.value, AT_MOST * bound.is_limit)),
            Column("When it applies", "", lambda bound: bound.meaning, False),
        ],
    )


def vertices_table(plan: Plan) -> Table | None:
    """For a blend, the surges that change the most pairs' ratios."""
    if not (plan.blend and (surge := plan.traffic_set.surge)):
        return None
    changed = changed_pairs(plan)
    return tabulate(
        np.argsort(-changed, kind="stable")[:_VERTICES_SHOWN].tolist(),
        [
            Column("Surge of", "", lambda pair: plan.pairs[pair].label, False),
            Column("Base", "the pair's rate in a busy hour", lambda pair: format_rate(surge.base[pair])),
            Column("Full surge", "what it may add to that", lambda pair: format_rate(surge.size[pair])),
            Column(
                "Pairs moved", "how many pairs get other ratios to make room", lambda k: f"{changed[k]:,}"
            ),
        ],
    )


def drill_table(drill: Drill) -> Table:
    kinds = {"rise": "Rises", "jump": "Jumps to another pair"}
    return tabulate(
        drill.rows,
        [
            Column(
                "Surge",
                "",
                lambda row: f"{kinds[row.kind]} in {row.steps} poll{'s' * (row.steps > 1)}",
                False,
            ),
            Column("This plan", "the fullest link in any poll", lambda row: load(row.installed_peak)),
            Column(
                "Static split", "the same under one fixed split", lambda row: load(row.static_installed_peak)
            ),
            Column(
                "Within the drift",
                "the share of polls in which traffic rose no faster than the live bound allows",
                lambda row: None if row.drift_held is None else percent(row.drift_held),
            ),
            Column(
                "Over the bound",
                "the number of polls in which a link passed the live bound",
                lambda row: None if row.live_passed is None else f"{row.live_passed:,} of {row.polls:,}",
            ),
            Column("Worst surge", "the pair whose surge filled a link most", lambda row: row.worst, False),
        ],
    )


def comparison_table(rows: Sequence[MethodRow]) -> Table:
    """The methods that have results."""
    columns = [Column("Method", "", lambda row: row.method, False), *map(_reworded, comparison.columns(rows))]
    return tabulate((row for row in rows if not row.reason), columns)


def method_meanings(rows: Sequence[MethodRow]) -> dict[str, str]:
    """What each method is, or why it has no results."""
    known = {THIS_PLAN: "", STATIC_TWIN: "the one fixed split with the least worst case", **contenders()}
    meanings = {row.method: row.reason or known.get(row.method, "") for row in rows}
    return {method: meaning for method, meaning in meanings.items() if meaning}


def _reworded(column: comparison.Column) -> Column:
    title, meaning, write = _COMPARISON.get(column.title, (column.title.capitalize(), column.meaning, None))

    def cell(row: MethodRow) -> Cell | str | None:
        value = column.value(row)
        return None if value is None else write(value) if write else column.cell(row)

    return Column(title, meaning, cell)
