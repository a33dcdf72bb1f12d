"""What the commands say about a plan's backups, and the options that name failures."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import click

from splitwood.errors import some
from splitwood.model import Plan, format_rate
from splitwood.model.failures import Failure
from splitwood.model.protection import LEVELS, FailureBounds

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


def protection_facts(
    plan: Plan, checked: Mapping[Failure, FailureBounds] | None = None
) -> list[tuple[str, str]]:
    """Lines for `print_facts`, from the figures that the plan claims or from those `checked`."""
    if (protection := plan.protection) is None:
        return []
    bounds = checked or {backup.failure: backup.bounds for backup in protection.backups}
    worst, failure = FailureBounds.largest(bounds.values()), max(bounds, key=lambda key: bounds[key].bound)
    traffic = "at the base traffic" if plan.traffic_set.surge else "on the whole traffic set"
    lost = f"; up to {format_rate(worst.lost)} has no path" if worst.lost else ""
    facts = [
        (
            "failure bound",
            f"{worst.bound:.4f}  {traffic} once the backup is in; of {len(bounds):,} failures the worst is "
            f"{failure.label}",
        ),
        ("  installed", f"{worst.installed:.4f}  with ratios rounded to {plan.buckets} buckets"),
        (
            "  first moment",
            f"{worst.first_moment:.4f}  while ingresses only rescale the ordinary split{lost}",
        ),
    ]
    if plan.traffic_set.surge:
        facts.append(("  with a surge", f"{worst.surge:.4f}  if a surge comes during a failure"))
    splitting = [b.failure for b in protection.backups if b.failure.bystanders(plan.pairs, b.cut_off)]
    for name, listed in (("  disconnecting", splitting), ("  unprotected", protection.unfinished)):
        if listed:
            facts.append((name, some([failure.label for failure in listed])))
    return facts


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
