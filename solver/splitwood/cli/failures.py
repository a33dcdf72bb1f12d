"""`splitwood failures`: what each link, node and shared-risk failure does to a plan."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from splitwood.cli.evaluating import now_and_then, read_plan_traffic
from splitwood.cli.inputs import with_traffic_options
from splitwood.errors import InputError
from splitwood.evaluate.failure_cases import Failure, link_failures, node_failures, read_groups
from splitwood.evaluate.failures import Damage, study_failures
from splitwood.evaluate.replay import rates_for
from splitwood.model import Plan
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_json, print_table, say

if TYPE_CHECKING:
    from splitwood.formats import TrafficOptions

_NAMED_PAIRS = 2
_SPELLINGS = {"no-change": "rescale", "reoptimize": "reoptimise"}


@click.command("failures")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--groups",
    "--srlg",
    metavar="FILE",
    help='Shared-risk groups: JSON such as {"duct": [["A", "B"], "C"]}, or CSV lines such as duct,A,B.',
)
@click.option(
    "--only", multiple=True, type=click.Choice(["links", "nodes", "groups"]), help="Study only this kind."
)
@click.option("--traffic", metavar="FILE", help="Also give each failure's worst utilisation in this traffic.")
@click.option(
    "--capacity-loss",
    type=float,
    default=1.0,
    metavar="SHARE",
    help="The share of its capacity that a failed link loses. Default: 1, all.",
)
@click.option(
    "--response",
    type=click.Choice(["rescale", "reoptimise", "augment", *_SPELLINGS]),
    default="rescale",
    metavar="NAME",
    help="rescale (default, no change to the plan); reoptimise every pair for the least oblivious ratio; "
    "or augment, which does so for only the pairs affected.",
)
@click.option(
    "--oblivious-ratio",
    is_flag=True,
    help="Also compare a static plan with the best routing on the damaged network, and rank by that.",
)
@click.option(
    "--sort",
    type=click.Choice(["utilisation", "cut-off"]),
    default="utilisation",
    help="What counts as worst. Default: utilisation.",
)
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="List only the N worst.")
@with_traffic_options
@json_option
def command(
    plan_file: str,
    groups: str | None,
    only: tuple[str, ...],
    traffic: str | None,
    capacity_loss: float,
    response: str,
    oblivious_ratio: bool,
    sort: str,
    top: int | None,
    traffic_options: "TrafficOptions",
    as_json: bool,
) -> None:
    """Fail each link, node and shared-risk group of PLAN in turn, and list the damage, worst first.

    Gives the worst utilisation on the plan's traffic set once each ingress has rescaled its ratios onto
    the surviving paths, and the pairs that have none left.
    """
    plan = load_plan(plan_file)
    failures = _failures(plan, groups, only)
    rates = None
    if traffic:
        rates = rates_for(plan.pairs, read_plan_traffic(traffic, plan, traffic_options, note), note)
    response, responder = _SPELLINGS.get(response, response), None
    if response != "rescale":
        from splitwood.algorithms.more.failures import respond

        responder = functools.partial(
            respond, plan, response="augment" if response == "augment" else "reoptimise"
        )
    with_ratio = oblivious_ratio or responder is not None
    damages = study_failures(plan, failures, rates, capacity_loss, responder, with_ratio, now_and_then())
    worst = max(damage.utilisation for damage in damages)
    if sort == "cut-off":
        damages.sort(key=lambda damage: (-len(damage.stranded), -len(damage.cut_off)))
    if as_json:
        listed = [_json(plan, damage) for damage in damages[:top]]
        print_json({"bound": plan.bound, "worst": worst, "response": response, "failures": listed})
        return
    _print(plan, damages[:top])
    stranding = sum(bool(damage.stranded) for damage in damages)
    say(f"\nThe bound is {plan.bound:.3f} with no failure, and {worst:.3f} after the worst.")
    say(f"Failures that cut off a pair whose own ends still work: {stranding:,} of {len(damages):,}.")


def _failures(plan: Plan, groups: str | None, only: Sequence[str]) -> list[Failure]:
    if "groups" in only and not groups:
        raise InputError("--only groups needs the file that lists them; give --groups")
    kinds = {
        "links": link_failures(plan.network),
        "nodes": node_failures(plan.network),
        "groups": read_groups(groups, plan.network) if groups else [],
    }
    return [failure for kind, listed in kinds.items() if not only or kind in only for failure in listed]


def _json(plan: Plan, damage: Damage) -> dict[str, Any]:
    return {
        "kind": damage.failure.kind,
        "name": damage.failure.name,
        "arcs": sorted(damage.failure.arcs),
        "utilisation": damage.utilisation,
        "exact": damage.exact,
        "worst_arc": plan.network.arcs[damage.arc].label if damage.utilisation > 0 else None,
        "measured": damage.measured,
        "oblivious_ratio": damage.oblivious_ratio,
        "cut_off": [plan.pairs[pair].label for pair in damage.cut_off],
        "stranded": [plan.pairs[pair].label for pair in damage.stranded],
    }


def _print(plan: Plan, damages: Sequence[Damage]) -> None:
    rows = [
        [
            f"{damage.failure.kind} {damage.failure.name}",
            plan.network.arcs[damage.arc].label if damage.utilisation > 0 else "-",
            f"{'' if damage.exact else '<= '}{damage.utilisation:.3f}",
            *(f"{value:.3f}" for value in _extras(damage).values()),
            _cut_off(plan, damage),
        ]
        for damage in damages
    ]
    header = ["failure", "fullest link", "worst case", *_extras(damages[0]), "pairs cut off"]
    print_table(header, rows, (0, 1, len(header) - 1))


def _extras(damage: Damage) -> dict[str, float]:
    figures = {"measured": damage.measured, "oblivious ratio": damage.oblivious_ratio}
    return {title: value for title, value in figures.items() if value is not None}


def _cut_off(plan: Plan, damage: Damage) -> str:
    parts = [plan.pairs[pair].label for pair in damage.stranded[:_NAMED_PAIRS]]
    if len(damage.stranded) > _NAMED_PAIRS:
        parts.append(f"{len(damage.stranded) - _NAMED_PAIRS:,} more")
    if own := len(damage.cut_off) - len(damage.stranded):
        parts.append(f"the node's own {own:,}")
    return ", ".join(parts) or "none"
