"""The report's tables about a network that changes: by a failure, by growth, or by an upgrade."""

from collections.abc import Sequence

from splitwood.evaluate.failures import FailureImpact
from splitwood.model import Plan, format_rate
from splitwood.planning import Upgrade, WhatIf
from splitwood.report.table import AT_LEAST, AT_MOST, Column, Table, load, tabulate
from splitwood.report.wording import times
from splitwood.switching.wording import listed


def failures_table(plan: Plan, impacts: Sequence[FailureImpact]) -> Table:
    def disconnected(impact: FailureImpact) -> str | None:
        pairs = [plan.pairs[pair] for pair in impact.responses.disconnected]
        others = [pair.label for pair in pairs if impact.failure.nodes.isdisjoint((pair.source, pair.target))]
        return listed(others, 2) if others else None

    return tabulate(
        impacts,
        [
            Column("Failure", "", lambda impact: impact.failure.label, False),
            Column(
                "Rescaling",
                "each ingress shares its traffic among the paths that survive, or takes a shortest one",
                lambda impact: load(impact.responses.rescaling),
            ),
            Column(
                "Backup", "the plan's own split for this failure", lambda each: load(each.responses.backup)
            ),
            Column("IGP", "ECMP, once routers have reconverged", lambda impact: load(impact.responses.igp)),
            Column(
                "Best",
                "the best routing on any paths that are left",
                lambda impact: load(impact.responses.best, "" if impact.responses.best_exact else AT_LEAST),
            ),
            Column(
                "Worst case",
                "any traffic covered, surges included, under the backup or else with rescaling alone",
                lambda impact: (
                    load(impact.responses.backup_surge)
                    or load(impact.utilisation, "" if impact.exact else AT_MOST)
                ),
            ),
            Column(
                "Measured",
                "the measured traffic at its worst, under the backup or else with rescaling alone",
                lambda impact: load(impact.measured_backup) or load(impact.measured),
            ),
            Column("Cut off", "pairs with no way left, besides a failed node's own", disconnected, False),
        ],
    )


def headroom_table(upgrade: Upgrade) -> Table:
    return tabulate(
        upgrade.headroom,
        [
            Column("Case", "", lambda row: row.case.capitalize(), False),
            Column("Today", "the fullest link under this plan", lambda row: load(row.plan_peak)),
            Column(
                "Room to grow",
                "the factor by which all traffic can grow until a link is full; below 1, it must shrink",
                lambda row: times(row.plan_growth),
            ),
            Column(
                "With the best split", "that factor after solving again", lambda row: times(row.best_growth)
            ),
            Column("Bottleneck", "the link or failure that limits it", lambda row: row.bottleneck, False),
        ],
    )


def enlargements_table(upgrade: Upgrade) -> Table:
    return tabulate(
        upgrade.links,
        [
            Column("Link", "", lambda link: link.link, False),
            Column("From", "its capacity today", lambda link: format_rate(link.capacity)),
            Column("To", "the capacity that it needs", lambda link: format_rate(link.new_capacity)),
            Column(
                "Cost", "from the network file", lambda link: f"{link.cost:g}" if upgrade.priced else None
            ),
        ],
    )


def what_if_table(what_if: WhatIf) -> Table:
    return tabulate(
        what_if.rows,
        [
            Column("Case", "", lambda row: row.case.capitalize(), False),
            Column("Before", "the fullest link under this plan", lambda row: load(row.plan_before)),
            Column(
                "After",
                "the same after the change, with the plan left as it is",
                lambda row: load(row.plan_after),
            ),
            Column(
                "Best before",
                "the fullest link under the best single split on any paths",
                lambda row: load(row.best_before),
            ),
            Column("Best after", "the same after the change", lambda row: load(row.best_after)),
        ],
    )
