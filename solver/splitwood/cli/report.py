"""`splitwood report`: a plan's evaluation as one HTML page."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from splitwood.cli.compare import method_names
from splitwood.cli.evaluating import now_and_then, read_plan_traffic
from splitwood.cli.inputs import with_traffic_options
from splitwood.cli.replay_options import with_replay_options
from splitwood.errors import InputError
from splitwood.files import check_output, write_atomically
from splitwood.printing import json_option, note, print_json, say

if TYPE_CHECKING:
    from splitwood.evaluate.replay import ReplayOptions
    from splitwood.formats import TrafficOptions


@click.command("report")
@click.argument("plan_file", metavar="PLAN")
@click.option("-o", "--output", default="report.html", metavar="FILE", help="Default: report.html.")
@click.option("--traffic", metavar="FILE", help="Traffic to replay.")
@click.option("--history", metavar="FILE", help="Traffic to which the other methods are fitted.")
@click.option(
    "--methods", multiple=True, metavar="A,B|all", help="What to compare with. Default: the quick baselines."
)
@click.option(
    "--time-limit",
    type=float,
    default=20.0,
    metavar="SECONDS",
    help="Time for each method or study. Default: 20.",
)
@click.option("--groups", "--srlg", metavar="FILE", help="Shared-risk groups, as for failures.")
@click.option("--failures/--no-failures", default=True, help="Whether to study failures.")
@click.option("--planning/--no-planning", default=True, help="Whether to study growth and upgrades.")
@click.option("--title", help="Default: the network's name.")
@with_replay_options
@with_traffic_options
@json_option
def command(
    plan_file: str,
    output: str,
    traffic: str | None,
    history: str | None,
    methods: tuple[str, ...],
    time_limit: float,
    groups: str | None,
    failures: bool,
    planning: bool,
    title: str | None,
    replay_options: "ReplayOptions",
    traffic_options: "TrafficOptions",
    as_json: bool,
) -> int:
    """Write a recommendation on PLAN, with its evidence, as one offline page.

    Exits with 1 if the plan fails verification; the page then says why.
    """
    from splitwood.comparison import CompareOptions
    from splitwood.formats.risk_groups import read_groups
    from splitwood.planfile import load_plan
    from splitwood.report import ReportOptions, evaluate_plan, render_report
    from splitwood.report.evaluation import BASELINES
    from splitwood.report.recommendation import recommend

    files = {"Plan": plan_file, "Traffic": traffic, "History": history, "Shared-risk groups": groups}
    check_output(output, *files.values())
    names = method_names(methods) if methods else BASELINES
    comparison = CompareOptions(names, time_limit, replay=replay_options)
    plan, notes = load_plan(plan_file), []

    def keep(text: str) -> None:
        note(text)
        notes.append(text)

    options = ReportOptions(
        comparison, failures, read_groups(groups, plan.network) if groups else (), planning
    )
    replayed, fitted = (
        read_plan_traffic(path, plan, traffic_options, keep) if path else None for path in (traffic, history)
    )
    try:
        evaluation = evaluate_plan(plan, replayed, fitted, options, keep, now_and_then())
    except InputError as error:
        raise error.in_file(plan_file) from None
    sources = {role: Path(path).name for role, path in files.items() if path}
    # A network with no name of its own is called after its file.
    name = title or (Path(plan_file).stem if plan.network.name in ("", "network") else plan.network.name)
    write_atomically(output, render_report(evaluation, name, sources, notes))
    verdict, advice = evaluation.verdict, str(recommend(evaluation))
    if as_json:
        print_json({"report": output, "ok": verdict.ok, "bound": verdict.bound, "verdict": advice})
    else:
        say(f"{advice}\nwrote {output}")
    return 0 if verdict.ok else 1
