"""`splitwood report`: a plan's evaluation as one HTML page."""

from pathlib import Path
from typing import Any

import click

from splitwood.cli.compare import method_names
from splitwood.cli.flags import REPLAY_FLAGS, flags_of
from splitwood.cli.inputs import read_plan_traffic, with_traffic_options
from splitwood.cli.progress import terminal_monitor
from splitwood.comparison import CompareOptions
from splitwood.errors import InputError
from splitwood.evaluate.options import ReplayOptions
from splitwood.files import check_output, write_atomically
from splitwood.formats import TrafficOptions
from splitwood.options import configured
from splitwood.printing import json_option, note, print_json, say

_TIME_HELP = f"Time for each method or study. Default: {CompareOptions.time_limit:g}."


@click.command("report")
@click.argument("plan_file", metavar="PLAN")
@click.option("-o", "--output", default="report.html", metavar="FILE", help="Default: report.html.")
@click.option("--traffic", metavar="FILE", help="Traffic to replay.")
@click.option("--history", metavar="FILE", help="Traffic to which the other methods are fitted.")
@click.option(
    "--methods", multiple=True, metavar="A,B|all", help="What to compare with. Default: the quick baselines."
)
@flags_of(CompareOptions, "time_limit", time_limit={"help": _TIME_HELP})
@click.option("--groups", "--srlg", metavar="FILE", help="Shared-risk groups, as for failures.")
@click.option("--failures/--no-failures", default=True, help="Whether to study failures.")
@click.option("--planning/--no-planning", default=True, help="Whether to study growth and upgrades.")
@click.option("--title", help="Default: the network's name.")
@flags_of(ReplayOptions, *REPLAY_FLAGS)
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
    traffic_options: TrafficOptions,
    as_json: bool,
    **settings: Any,
) -> int:
    """Write a recommendation on PLAN, with its evidence, as one offline page.

    Exits with 1 if the plan fails verification; the page then says why.
    """
    from splitwood.formats.risk_groups import read_groups
    from splitwood.planfile import load_plan
    from splitwood.report.evaluation import BASELINES, ReportOptions, evaluate_plan
    from splitwood.report.page import render_report
    from splitwood.report.summary import recommend

    files = {"Plan": plan_file, "Traffic": traffic, "History": history, "Shared-risk groups": groups}
    check_output(output, *files.values())
    names = method_names(methods) if methods else BASELINES
    comparison = CompareOptions(names, time_limit, replay=configured(ReplayOptions(), settings))
    plan, notes = load_plan(plan_file), []

    def keep(text: str) -> None:
        note(text)
        notes.append(text)

    risks = read_groups(groups, plan.network, traffic_options, keep) if groups else ()
    options = ReportOptions(comparison, failures, risks, planning)
    with terminal_monitor() as monitor:
        monitor.step("reading the traffic")
        replayed, fitted = (
            read_plan_traffic(path, plan, traffic_options, keep) if path else None
            for path in (traffic, history)
        )
        try:
            evaluation = evaluate_plan(plan, replayed, fitted, options, keep, monitor)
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
