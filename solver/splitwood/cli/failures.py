"""`splitwood failures`: what each link, node and shared-risk failure does to a plan."""

from collections.abc import Callable, Sequence
from typing import Any

import click
import numpy as np

from splitwood.cli.flags import flags_of
from splitwood.cli.inputs import read_plan_traffic, with_traffic_options
from splitwood.cli.progress import terminal_monitor
from splitwood.cli.protection import groups_option
from splitwood.comparison.failures import failure_impacts
from splitwood.evaluate.failures import FailureImpact, failure_record, failures_of
from splitwood.evaluate.options import FailureOptions
from splitwood.evaluate.trace import rates_for
from splitwood.formats import TrafficOptions
from splitwood.formats.risk_groups import read_groups
from splitwood.model import Plan
from splitwood.options import configured, declared
from splitwood.planfile import load_plan
from splitwood.printing import json_option, note, print_json, say
from splitwood.report.tables import failures_table
from splitwood.switching.wording import percent_above

_SPELLINGS = {"no-change": "rescale", "reoptimize": "reoptimise"}
_RESPONSES = click.Choice([*declared(FailureOptions)["response"].metadata["choices"], *_SPELLINGS])
_ORDERS: dict[str, Callable[[FailureImpact], tuple[float, ...]]] = {
    "cut-off": lambda impact: (len(impact.stranded), len(impact.cut_off)),
    "rescaling": lambda impact: (impact.responses.rescaling,),
    "backup": lambda impact: (impact.responses.answer,),
}


@click.command("failures")
@click.argument("plan_file", metavar="PLAN")
@groups_option
@click.option(
    "--only", multiple=True, type=click.Choice(["links", "nodes", "groups"]), help="Study only this kind."
)
@click.option("--traffic", metavar="FILE", help="Also give each failure's worst utilisation in this traffic.")
@flags_of(FailureOptions, response={"type": _RESPONSES})
@click.option(
    "--sort",
    type=click.Choice(["utilisation", *_ORDERS]),
    default="utilisation",
    help="What counts as worst. Default: utilisation, the column called just after.",
)
@click.option("--top", type=click.IntRange(min=1), metavar="N", help="List only the N worst.")
@with_traffic_options
@json_option
def command(
    plan_file: str,
    groups: str | None,
    only: tuple[str, ...],
    traffic: str | None,
    response: str,
    sort: str,
    top: int | None,
    traffic_options: TrafficOptions,
    as_json: bool,
    **settings: Any,
) -> None:
    """Fail each link, node and shared-risk group of PLAN in turn, and list the impact, worst first.

    Shows the fullest link side by side when ingresses only rescale, with the plan's backup, after the IGP
    has reconverged, and under the best routing on any paths.
    """
    options = configured(FailureOptions(response=_SPELLINGS.get(response, response)), settings)
    with terminal_monitor() as monitor:
        plan = load_plan(plan_file)
        listed = read_groups(groups, plan.network, traffic_options, note) if groups else []
        failures, rates = failures_of(plan, listed, only), None
        if traffic:
            monitor.step("reading the traffic")
            rates = rates_for(plan.pairs, read_plan_traffic(traffic, plan, traffic_options, note), note)
        impacts = failure_impacts(plan, failures, rates, options, monitor)
    worst = max(impact.utilisation for impact in impacts)
    if sort in _ORDERS:
        impacts.sort(key=_ORDERS[sort], reverse=True)
    if as_json:
        summary: dict[str, object] = {"bound": plan.bound, "worst": worst, "response": options.response}
        summary["failure_bound"] = plan.protection.bound if plan.protection else None
        print_json(summary | {"failures": [failure_record(plan, impact) for impact in impacts[:top]]})
        return
    failures_table(plan, impacts[:top]).print()
    _print_summary(plan, impacts)


def _print_summary(plan: Plan, impacts: Sequence[FailureImpact]) -> None:
    traffic = "the base of the surge set" if plan.traffic_set.surge else "the whole traffic set"
    say("\nThe fullest link just after a failure is for the whole traffic set, surges included.")
    say(f"Rescaling (with repair paths), the backup, the IGP and the best routing are for {traffic}.")
    worst = max(impact.utilisation for impact in impacts)
    say(f"\nThe worst case is {percent_above(plan.promise)}. A failure can briefly give {worst:.1%}.")
    if planned := [impact.responses for impact in impacts if impact.responses.backup is not None]:
        backup, rescaling = np.max([(found.answer, found.rescaling) for found in planned], axis=0)
        say(
            f"Failures with a backup: {len(planned):,} of {len(impacts):,}. "
            f"Their worst is {backup:.1%}, where rescaling reaches {rescaling:.1%}."
        )
    elif not plan.protection:
        say("The plan has no backups; solve --protect links adds them.")
    splitting = sum(not set(impact.stranded).isdisjoint(impact.responses.disconnected) for impact in impacts)
    say(f"Failures that disconnect a pair whose own ends still work: {splitting:,} of {len(impacts):,}.")
