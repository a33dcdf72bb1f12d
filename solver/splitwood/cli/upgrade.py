"""`splitwood upgrade`: how far traffic can grow, and which links to enlarge."""

from dataclasses import asdict
from typing import Any

import click

from splitwood.cli.inputs import read_plan_traffic
from splitwood.cli.progress import terminal_monitor
from splitwood.cli.protection import failures_option
from splitwood.errors import some
from splitwood.evaluate.trace import rates_for
from splitwood.files import check_output
from splitwood.formats import TrafficOptions, write_network
from splitwood.model import format_rate
from splitwood.planfile import load_plan
from splitwood.planning import Upgrade, upgrade
from splitwood.planning.growth import DEFAULT_MAX_STEPS
from splitwood.printing import json_option, note, print_json, say
from splitwood.report.tables import enlargements_table, headroom_table


@click.command("upgrade")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--limit", default="1", metavar="SHARE", help="The most that a link may carry, such as 80%. Default: 1."
)
@click.option(
    "--growth", default="1", metavar="FACTOR", help="Size for this much traffic, such as 1.5. Default: 1."
)
@click.option("--step", metavar="RATE", help="What one step adds to a link. Default: the smallest capacity.")
@click.option(
    "--max-steps",
    type=click.IntRange(min=0),
    default=DEFAULT_MAX_STEPS,
    metavar="N",
    help=f"The most steps on one link. Default: {DEFAULT_MAX_STEPS}.",
)
@click.option(
    "--keep", multiple=True, metavar="LINK", help="A link that cannot be enlarged. May be repeated."
)
@failures_option
@click.option(
    "--traffic", metavar="FILE", help="Also size for every matrix in this traffic, with no failure."
)
@click.option("-o", "--output", metavar="FILE", help="Write the upgraded network, as JSON or CSV.")
@json_option
def command(
    plan_file: str,
    output: str | None,
    traffic: str | None,
    as_json: bool,
    **question: Any,
) -> int:
    """Find how far the traffic of PLAN can grow within a limit, and the cheapest links to enlarge.

    The traffic is the base of a surge set, or the whole of any other set. A step costs the link's `cost` if
    every link has one, and otherwise 1. The advice is checked by solving the upgraded network.
    """
    if output:
        check_output(output, plan_file, traffic)
    plan = load_plan(plan_file)
    with terminal_monitor() as monitor:
        if traffic:
            question["rates"] = rates_for(
                plan.pairs, read_plan_traffic(traffic, plan, TrafficOptions(), note), note
            )
        result = upgrade(plan, **question, monitor=monitor)
    if output:
        write_network(result.network, output)
    if as_json:
        fields = {name: value for name, value in asdict(result).items() if name != "network"}
        print_json(fields | {"cost": result.cost, "checked": result.checked, "output": output})
    else:
        protected = "base traffic" if plan.traffic_set.surge else "whole traffic set"
        say(f"How far the {protected} can grow before a link passes {100 * result.limit:g}%:\n")
        headroom_table(result).print()
        _print_advice(result)
        if output:
            say(f"Wrote the upgraded network to {output}.")
    return 0 if result.checked else 1


def _print_advice(result: Upgrade) -> None:
    traffic = "today's traffic" if result.growth == 1 else f"{result.growth:g} times today's traffic"
    if result.links:
        kind = "The cheapest upgrade" if result.cheapest else "The cheapest upgrade found in time"
        say(f"\n{kind} for {traffic}, in steps of {format_rate(result.step)}:\n")
        enlargements_table(result).print()
        say(f"\nThe total cost is {result.cost:g}" + ("." if result.priced else ", at 1 a step."))
        peaks = " and ".join(f"{row.upgraded_peak:.1%} ({row.case})" for row in result.headroom)
        verdict = "within" if result.checked else "which is NOT within"
        say(f"Solved again, the upgraded network peaks at {peaks}, {verdict} the limit.")
    else:
        say(f"\nWith the best split, {traffic} needs no upgrade. --growth sizes for more.")
    if result.disconnecting:
        say(f"No capacity helps the pairs that these failures disconnect: {some(result.disconnecting)}.")
