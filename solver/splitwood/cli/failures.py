"""`splitwood failures`: what each link, node and shared-risk failure does to a plan."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import click

from splitwood.cli.evaluating import now_and_then, read_plan_traffic
from splitwood.cli.inputs import with_traffic_options
from splitwood.cli.protection import groups_option
from splitwood.errors import InputError
from splitwood.evaluate.failures import FailureImpact, failure_record, study_failures
from splitwood.evaluate.replay import rates_for
from splitwood.formats.risk_groups import read_groups
from splitwood.model import Plan
from splitwood.model.failures import Failure, link_failures, node_failures
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_json, print_table, say
from splitwood.switching.failover import known_groups

if TYPE_CHECKING:
    from splitwood.formats import TrafficOptions

_SPELLINGS = {"no-change": "rescale", "reoptimize": "reoptimise"}
_ORDERS: dict[str, Callable[[FailureImpact], tuple[float, ...]]] = {
    "cut-off": lambda impact: (len(impact.stranded), len(impact.cut_off)),
    "rescaling": lambda impact: (impact.responses.rescaling,),
    "backup": lambda impact: (impact.responses.backup or impact.responses.rescaling,),
}


@click.command("failures")
@click.argument("plan_file", metavar="PLAN")
@groups_option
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
    type=click.Choice(["utilisation", *_ORDERS]),
    default="utilisation",
    help="What counts as worst. Default: utilisation, the column called worst case.",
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
    """Fail each link, node and shared-risk group of PLAN in turn, and list the impact, worst first.

    Shows the fullest link side by side when ingresses only rescale, with the plan's backup, after the IGP
    has reconverged, and under the best routing on any paths.
    """
    plan = load_plan(plan_file)
    listed = read_groups(groups, plan.network, traffic_options, note) if groups else []
    failures = _failures(plan, listed, only)
    rates = None
    if traffic:
        rates = rates_for(plan.pairs, read_plan_traffic(traffic, plan, traffic_options, note), note)
    response, responder = _SPELLINGS.get(response, response), None
    if response != "rescale":
        from splitwood.algorithms.oblivious.more.solve import respond

        responder = functools.partial(
            respond, plan, response="augment" if response == "augment" else "reoptimise"
        )
    with_ratio = oblivious_ratio or responder is not None
    impacts = study_failures(plan, failures, rates, capacity_loss, responder, with_ratio, now_and_then())
    worst = max(impact.utilisation for impact in impacts)
    if sort in _ORDERS:
        impacts.sort(key=_ORDERS[sort], reverse=True)
    if as_json:
        summary: dict[str, object] = {"bound": plan.bound, "worst": worst, "response": response}
        summary["failure_bound"] = plan.protection.bound if plan.protection else None
        print_json(summary | {"failures": [failure_record(plan, impact) for impact in impacts[:top]]})
        return
    _print_table(plan, impacts[:top])
    _print_summary(plan, impacts)


def _failures(plan: Plan, listed: list[Failure], only: Sequence[str]) -> list[Failure]:
    kinds = {
        "links": link_failures(plan.network),
        "nodes": node_failures(plan.network),
        "groups": known_groups(plan, listed),
    }
    if "groups" in only and not kinds["groups"]:
        raise InputError("--only groups needs the file that lists them; give --groups")
    return [failure for kind, failures in kinds.items() if not only or kind in only for failure in failures]


def _print_table(plan: Plan, impacts: Sequence[FailureImpact]) -> None:
    columns = [_figures(impact) for impact in impacts]
    titles = [title for title in columns[0] if title == "backup" or any(row[title] != "-" for row in columns)]
    rows = [
        [
            impact.failure.label,
            plan.network.arcs[impact.arc].label if impact.utilisation > 0 else "-",
            *(figures[title] for title in titles),
            _cut_off(plan, impact),
        ]
        for impact, figures in zip(impacts, columns, strict=True)
    ]
    print_table(["failure", "fullest link", *titles, "pairs cut off"], rows, (0, 1, len(titles) + 2))


def _figures(impact: FailureImpact) -> dict[str, str]:
    def text(value: float | None, mark: str = "") -> str:
        return "-" if value is None else f"{mark}{value:.3f}"

    responses = impact.responses
    return {
        "worst case": text(impact.utilisation, "" if impact.exact else "<= "),
        "measured": text(impact.measured),
        "oblivious ratio": text(impact.oblivious_ratio),
        "rescaling": text(responses.rescaling),
        "backup": text(responses.backup),
        "IGP": text(responses.igp),
        "best": text(responses.best, "" if responses.best_exact else ">= "),
        "measured, backup": text(impact.measured_backup),
    }


def _cut_off(plan: Plan, impact: FailureImpact) -> str:
    lost = [pair for pair in impact.stranded if pair in impact.responses.disconnected]
    parts = [
        plan.pairs[pair].label + (f" and {len(lost) - 1:,} more" if lost[1:] else "") for pair in lost[:1]
    ]
    if repaired := len(impact.stranded) - len(lost):
        parts.append(f"{repaired:,} until repaired")
    return ", ".join(parts) or ("its own" if impact.cut_off else "none")


def _print_summary(plan: Plan, impacts: Sequence[FailureImpact]) -> None:
    traffic = "the base of the surge set" if plan.traffic_set.surge else "the whole traffic set"
    say("\nThe worst case and its fullest link are for the whole traffic set, just after the failure.")
    say(f"Rescaling (with repair paths), the backup, the IGP and the best routing are for {traffic}.")
    worst = max(impact.utilisation for impact in impacts)
    say(f"\nThe bound is {plan.bound:.3f} with no failure, and {worst:.3f} just after the worst.")
    if planned := [impact.responses for impact in impacts if impact.responses.backup is not None]:
        backup, rescaling = (
            max(found.backup or 0.0 for found in planned),
            max(found.rescaling for found in planned),
        )
        say(
            f"Failures with a backup: {len(planned):,} of {len(impacts):,}. "
            f"Their worst is {backup:.3f}, where rescaling reaches {rescaling:.3f}."
        )
    elif not plan.protection:
        say("The plan has no backups; solve --protect links adds them.")
    splitting = sum(not set(impact.stranded).isdisjoint(impact.responses.disconnected) for impact in impacts)
    say(f"Failures that disconnect a pair whose own ends still work: {splitting:,} of {len(impacts):,}.")
