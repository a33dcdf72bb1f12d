"""Each table of results, defined once for the command that prints it and for the report's page."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from splitwood.errors import some
from splitwood.explain import changed_pairs
from splitwood.model import Floats, Network, Plan
from splitwood.report.presentation import (
    AT_LEAST,
    AT_MOST,
    BOUND,
    LOAD,
    RATE,
    TEXT,
    Column,
    Limit,
    ResultTable,
    Style,
    percent,
    times,
)
from splitwood.switching.wording import listed

if TYPE_CHECKING:
    from splitwood.comparison.rows import MethodRow
    from splitwood.evaluate.drill import Drill, DrillRow
    from splitwood.evaluate.failures import FailureImpact
    from splitwood.planning import Upgrade, WhatIf
    from splitwood.report.evaluation import Evaluation

_CASE = Style("{}", str.capitalize, is_number=False)
_RATIO = Style("{:.3f}", times)
_GROWTH = Style(lambda factor: times(factor).replace("\N{MULTIPLICATION SIGN}", "x"), times)
_DECIMAL = Style("{:.3f}")


def bounds_table(evaluation: "Evaluation") -> ResultTable:
    plan = evaluation.ours.plan
    limit, speed = AT_MOST * bool(plan.blend), "while the controller follows, at the speed stated above"
    rows = [("Worst case", plan.promise, limit, "at any speed" if plan.is_static else speed)]
    if not plan.is_static:
        static = plan.static_installed_bound
        listed = (
            (
                "Once measured",
                plan.live_bound and plan.installed_bound,
                limit,
                "once the controller has caught up",
            ),
            ("Sudden surge", evaluation.sudden, "", "when it meets the ordinary split"),
            ("Before reacting", evaluation.stale, "", "when any traffic meets any of the plan's splits"),
            ("Static split", static, "", "the worst case of the best single split"),
        )
        rows += [(name, value, sign, meaning) for name, value, sign, meaning in listed if value]
    columns = [
        Column(lambda row: row[0], TEXT, None, "Bound"),
        Column(lambda row: Limit(*row[1:3]), BOUND, None, "Fullest link"),
        Column(lambda row: row[3], TEXT, None, "When it applies"),
    ]
    return ResultTable(rows, columns)


def surges_table(plan: Plan, most: int | None) -> ResultTable:
    """For a blend, the surges that change the most pairs' ratios."""
    changed, surge = changed_pairs(plan), plan.traffic_set.surge
    assert surge is not None
    moved = "how many pairs get other ratios to make room"
    columns = [
        Column(lambda pair: plan.pairs[pair].label, TEXT, "surge of", "Surge of"),
        Column(lambda pair: surge.base[pair], RATE, None, "Base", "the pair's rate in a busy hour"),
        Column(lambda pair: surge.size[pair], RATE, "full surge", "Full surge", "what it may add to that"),
        Column(lambda pair: changed[pair], Style("{:,}"), "pairs moved", "Pairs moved", moved),
    ]
    return ResultTable(np.argsort(-changed, kind="stable")[:most].tolist(), columns)


def loads_table(network: Network, loads: Sequence[tuple[str, Floats]], style: Style = LOAD) -> ResultTable:
    """Each link's utilisation under each title in `loads`, fullest link first."""
    columns = [
        Column(lambda arc: network.arcs[arc].label, TEXT, None, "Link"),
        Column(lambda arc: network.arcs[arc].capacity, RATE, None, "Capacity"),
        *(Column(by_arc.item, style, None, title) for title, by_arc in loads),
    ]
    return ResultTable(np.argsort(-loads[0][1], kind="stable").tolist(), columns)


def drill_table(drill: "Drill") -> ResultTable:
    def surge(row: "DrillRow") -> str:
        kind = {"rise": "Rises", "jump": "Jumps to another pair"}[row.kind]
        return f"{kind} in {row.steps} poll{'s' * (row.steps > 1)}"

    def passed(row: "DrillRow") -> str | None:
        return None if row.live_passed is None else f"{row.live_passed:,} of {row.polls:,}"

    held = "the share of polls in which traffic rose no faster than the live bound allows"
    over = "the number of polls in which a link passed the live bound"
    columns = [
        Column(surge, TEXT, None, "Surge"),
        Column("kind", TEXT, "surge"),
        Column("steps", Style("{}"), "steps"),
        Column("peak", BOUND, "peak"),
        Column("installed_peak", BOUND, "with buckets", "This plan", "the fullest link in any poll"),
        Column("static_peak", BOUND, "static split"),
        Column("static_installed_peak", BOUND, None, "Static split", "the same under one fixed split"),
        Column("drift_held", Style("{:.0%}", percent), "drift held", "Within the drift", held),
        Column(passed, Style("{} polls", "{}"), "live bound passed", "Over the bound", over),
        Column("worst", TEXT, "worst surge", "Worst surge", "the pair whose surge filled a link most"),
    ]
    return ResultTable(drill.rows, columns)


def comparison_table(rows: Sequence["MethodRow"]) -> ResultTable:
    """The page has the words and units of a reader who has no manual at hand."""

    def alike(key: str, style: Style, title: str, meaning: str) -> Column:
        return Column(key, style, title, title.capitalize(), meaning, meaning)

    mean = "the fullest link's load as a ratio to the optimum's, on average; 1 is ideal"
    moved = "the share of the traffic that changes path from one interval to the next"
    stretch = "the traffic's mean path length, as a ratio to the shortest"
    bound = "the fullest link for any traffic covered, while the method follows it"
    stale = "the same while the method still uses a split meant for other traffic"
    share, length = Style("{:.1%}", percent), Style("{:.2f}", times)
    columns = [
        Column("method", TEXT, "method", "Method", always=True),
        Column("mean", _RATIO, "mean", "Average", mean, "replayed peak utilisation over the optimum"),
        Column("p99", _RATIO, "p99", "Bad interval", "the same ratio, which only 1% of the intervals exceed"),
        Column("max", _RATIO, "max", "Worst interval", "the same ratio at its highest"),
        Column("moved", share, "moved", "Moved", moved, "traffic that changes path each interval"),
        Column("stretch", length, "stretch", "Path length", stretch, "mean path length over the shortest"),
        Column("bound", LOAD, "bound", legend="worst utilisation on the traffic set, with exact ratios"),
        Column(
            "live_bound", BOUND, "live", legend="the same in the running network, within the plan's drift"
        ),
        Column("worst", BOUND, None, "Worst case", bound),
        Column(
            "stale_bound", BOUND, "stale", "Before reacting", stale, "the same before the method has reacted"
        ),
        alike("drill_3", LOAD, "drill 3", "peak utilisation of a surge that takes 3 polls"),
        alike("drill_10", LOAD, "drill 10", "the same in 10 polls"),
        alike("oblivious_ratio", _DECIMAL, "oblivious", "worst peak over the best routing's, for any matrix"),
        alike("congestion", Style("{:.1%}"), "congested", "share of the set that overloads a link"),
        alike("entries", Style("{:,}"), "entries", "next hops stored in all switches"),
        alike("seconds", Style("{:.1f}"), "time", "seconds spent solving"),
    ]
    return ResultTable([SimpleNamespace(**row.to_json(), worst=_worst_case(row)) for row in rows], columns)


def failures_table(plan: Plan, impacts: Sequence["FailureImpact"]) -> ResultTable:
    """For the whole set, the terminal has the first moment, and the page what follows under a backup."""

    def fullest(impact: "FailureImpact") -> str | None:
        return plan.network.arcs[impact.arc].label if impact.utilisation > 0 else None

    def at_first(impact: "FailureImpact") -> Limit:
        return Limit(impact.utilisation, "" if impact.exact else AT_MOST)

    def settled(impact: "FailureImpact") -> Limit | float:
        return at_first(impact) if impact.responses.backup_surge is None else impact.responses.backup_surge

    def measured(impact: "FailureImpact") -> float | None:
        return impact.measured if impact.measured_backup is None else impact.measured_backup

    def best(impact: "FailureImpact") -> Limit:
        return Limit(impact.responses.best, "" if impact.responses.best_exact else AT_LEAST)

    rescaling = "each ingress shares its traffic among the paths that survive, or takes a shortest one"
    backup, under = "the plan's own split for this failure", "under the backup or else with rescaling alone"
    no_way = "pairs with no way left, besides a failed node's own"
    columns = [
        Column("failure.label", TEXT, "failure", "Failure"),
        Column(fullest, TEXT, "fullest link", always=True),
        Column(at_first, LOAD, "just after"),
        Column("measured", LOAD, "measured"),
        Column("oblivious_ratio", _DECIMAL, "oblivious ratio"),
        Column("responses.rescaling", LOAD, "rescaling", "Rescaling", rescaling),
        Column("responses.backup", LOAD, "backup", "Backup", backup, always=True),
        Column("responses.igp", LOAD, "IGP", "IGP", "ECMP, once routers have reconverged"),
        Column(best, LOAD, "best", "Best", "the best routing on any paths that are left"),
        Column("measured_backup", LOAD, "measured, backup"),
        Column(
            settled,
            LOAD,
            None,
            "With a surge" if plan.traffic_set.surge else None,
            f"any traffic covered, surges included, {under}",
        ),
        Column(measured, LOAD, None, "Measured", f"the measured traffic at its worst, {under}"),
        Column(lambda impact: _cut_off(plan, impact), TEXT, "pairs cut off"),
        Column(lambda impact: _disconnected(plan, impact), TEXT, None, "Cut off", no_way),
    ]
    return ResultTable(impacts, columns)


def headroom_table(upgrade: "Upgrade") -> ResultTable:
    room = "the factor by which all traffic can grow until a link is full; below 1, it must shrink"
    limit = "the link or failure that limits it"
    columns = [
        Column("case", _CASE, "", "Case"),
        Column("plan_peak", LOAD, "this plan\npeak", "Today", "the fullest link under this plan"),
        Column("plan_growth", _GROWTH, "\ngrowth", "Room to grow", room),
        Column("best_peak", LOAD, "best split\npeak"),
        Column("best_growth", _GROWTH, "\ngrowth", "With the best split", "that factor after solving again"),
        Column("bottleneck", TEXT, "\nbottleneck", "Bottleneck", limit, always=True),
    ]
    return ResultTable(upgrade.headroom, columns)


def enlargements_table(upgrade: "Upgrade") -> ResultTable:
    columns = [
        Column("link", TEXT, "link", "Link"),
        Column("steps", Style("{}"), "steps"),
        Column("capacity", RATE, "from", "From", "its capacity today"),
        Column("new_capacity", RATE, "to", "To", "the capacity that it needs"),
        Column("cost", Style("{:g}"), "cost", "Cost" if upgrade.priced else None, "from the network file"),
    ]
    return ResultTable(upgrade.links, columns)


def what_if_table(what_if: "WhatIf") -> ResultTable:
    after = "the same after the change"
    best = "the fullest link under the best single split on any paths"
    columns = [
        Column("case", _CASE, "", "Case"),
        Column("plan_before", LOAD, "this plan\nbefore", "Before", "the fullest link under this plan"),
        Column("plan_after", LOAD, "\nafter", "After", f"{after}, with the plan left as it is"),
        Column("best_before", LOAD, "best split\nbefore", "Best before", best),
        Column("best_after", LOAD, "\nafter", "Best after", after),
        Column("best_after_at", TEXT, "\nbottleneck after", always=True),
    ]
    return ResultTable(what_if.rows, columns)


def _worst_case(row: "MethodRow") -> float | None:
    """Routers share traffic among equal-cost paths without a plan's buckets."""
    return row.live_bound or (None if "ecmp" in row.method else row.installed_bound) or row.bound


def _cut_off(plan: Plan, impact: "FailureImpact") -> str:
    lost = [pair for pair in impact.stranded if pair in impact.responses.disconnected]
    parts = [some([plan.pairs[pair].label for pair in lost], 1)] if lost else []
    if repaired := len(impact.stranded) - len(lost):
        parts.append(f"{repaired:,} until repaired")
    return ", ".join(parts) or ("its own" if impact.cut_off else "none")


def _disconnected(plan: Plan, impact: "FailureImpact") -> str | None:
    pairs = [plan.pairs[pair] for pair in impact.responses.disconnected]
    others = [pair.label for pair in pairs if impact.failure.nodes.isdisjoint((pair.source, pair.target))]
    return listed(others, 2) if others else None
