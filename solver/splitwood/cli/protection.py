"""What the commands say about a plan's ordinary day and its backups, and the options that name failures."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import click

from splitwood.errors import some
from splitwood.graph.arcs import stretch_costs
from splitwood.model import Plan, format_rate
from splitwood.model.failures import Failure
from splitwood.model.protection import LEVELS, FailureBounds
from splitwood.switching.wording import percent_above

groups_option = click.option(
    "--groups",
    "--srlg",
    metavar="FILE",
    help='Shared-risk groups: JSON such as {"duct": [["A", "B"], "C"]}, or table rows such as duct,A,B.',
)
failures_option = click.option(
    "--failures",
    type=click.Choice(LEVELS),
    help="The failures that count; nodes includes links. Default: those that the plan protects, or links.",
)


verbose_option = click.option("--verbose", is_flag=True, help="Print every bound.")


def mean_stretch(plan: Plan) -> float | None:
    """That of the ordinary split at the base, where there is one."""
    base = plan.ordinary_rates
    return float(stretch_costs(plan.table, base) @ plan.ordinary_split) if base.any() else None


def everyday_facts(
    plan: Plan, verbose: bool, checked: Mapping[Failure, FailureBounds] | None = None
) -> Iterator[tuple[str, str]]:
    """The ordinary day and the worst failure, by the figures that the plan claims or those `checked`."""
    if not plan.ratio_faults() and (stretch := mean_stretch(plan)) is not None:
        peak = plan.table.utilisation(plan.installed_at(plan.ordinary_rates), plan.ordinary_rates).max()
        fullest = f"the fullest link is at {peak:.0%} with no surge"
        yield "ordinary day", f"{fullest}, at a mean stretch of {stretch:.2f}"
    if (protection := plan.protection) is None:
        return
    bounds = checked or {backup.failure: backup.bounds for backup in protection.backups}
    worst = FailureBounds.largest(bounds.values())
    failure = max(bounds, key=lambda key: bounds[key].installed)
    traffic = "with no surge" if plan.traffic_set.surge else "on the whole traffic set"
    when = f"once the backup for {failure.label} is in"
    yield "worst failure", f"{percent_above(worst.installed)} {traffic}, {when}"
    if verbose:
        lost = f"; up to {format_rate(worst.lost)} has no path" if worst.lost else ""
        details = [
            ("failure bound", worst.bound, f"the same with exact ratios, over {len(bounds):,} failures"),
            ("first moment", worst.first_moment, f"while ingresses only rescale the ordinary split{lost}"),
        ]
        if plan.traffic_set.surge:
            details.append(("with a surge", worst.surge, "if a surge comes during a failure"))
        yield from ((f"  {name}", f"{value:.4f}  {meaning}") for name, value, meaning in details)
    splitting = [b.failure for b in protection.backups if b.failure.bystanders(plan.pairs, b.cut_off)]
    for name, listed in (("  disconnecting", splitting), ("  unprotected", protection.unfinished)):
        if listed:
            yield name, some([failure.label for failure in listed])


def protection_json(plan: Plan, checked: Mapping[Failure, FailureBounds] | None = None) -> dict[str, Any]:
    """The keys ``failure_bound`` and ``protection`` of a command's JSON; both are null without backups."""
    if (protection := plan.protection) is None:
        return {"failure_bound": None, "protection": None}
    bounds = checked or {backup.failure: backup.bounds for backup in protection.backups}
    worst = FailureBounds.largest(bounds.values())
    failures = [{"kind": key.kind, "name": key.name, **asdict(figures)} for key, figures in bounds.items()]
    details = {
        "level": protection.level,
        **asdict(worst),
        "backup_paths": sum(map(len, protection.extra_paths(plan.table))),
        "failures": failures,
        "unfinished": [failure.label for failure in protection.unfinished],
    }
    return {"failure_bound": worst.bound, "protection": details}
