"""`splitwood reproduce`."""

import difflib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from splitwood.cli.inputs import with_network_options
from splitwood.cli.progress import terminal_monitor
from splitwood.errors import InputError, suggestion
from splitwood.formats import NetworkOptions
from splitwood.printing import json_option, note, print_json, print_table, say
from splitwood.reproduce.experiment import Experiment, Paper, Size, papers, read_maps
from splitwood.reproduce.plots import columns_of
from splitwood.reproduce.runner import ExperimentResult, run_experiment

MAIN_PAPER = "rate-adaptive"
_LONGEST_TABLE = 40


@click.command("reproduce")
@click.argument("names", nargs=-1, metavar="[PAPER] [MAP]...")
@click.option(
    "-o", "--output", default="results", show_default=True, metavar="FOLDER", help="Where to write."
)
@click.option("--quick", is_flag=True, help="A small size that ends within 5 minutes a paper.")
@click.option("--seeds", type=click.IntRange(min=1), help="Random scenarios to average [the paper's number].")
@click.option(
    "--only", multiple=True, metavar="EXPERIMENT", help="Run this experiment alone. Can be repeated."
)
@click.option(
    "--jobs", type=click.IntRange(min=1), default=1, show_default=True, help="Cases to run at once."
)
@click.option("--list", "listing", is_flag=True, help="List the papers and their experiments.")
@with_network_options
@json_option
def command(
    names: tuple[str, ...],
    output: str,
    quick: bool,
    seeds: int | None,
    only: tuple[str, ...],
    jobs: int,
    listing: bool,
    network_options: NetworkOptions,
    as_json: bool,
) -> int:
    """Repeat a paper's experiments, and write CSV files and plots to FOLDER/PAPER.

    PAPER is a name from --list, or "all"; the default is the main paper, rate-adaptive. A MAP is a
    network file or a built-in name. After a stop, the same command goes on where it was.
    """
    started, known = time.perf_counter(), papers()
    if listing:
        _list(known, as_json)
        return 0
    chosen, sources = _choose(known, names)
    work, maps = _experiments(chosen, only), {}
    for name, paper in {paper.name: paper for paper, _ in work}.items():
        built_in = paper.quick_maps if quick else paper.maps
        maps[name] = read_maps(paper, sources or built_in, network_options, note)
    results: list[dict[str, Any]] = []
    for paper, experiment in work:
        with terminal_monitor() as monitor:
            folder = Path(output, paper.name)
            outcome = run_experiment(experiment, maps[paper.name], Size(quick, seeds), folder, jobs, monitor)
        files = [str(file) for file in outcome.files]
        results.append({"paper": paper.name, "name": experiment.name, **vars(outcome), "files": files})
        _report(experiment, outcome, as_json)
        if outcome.stopped:
            note("stopped; the same command goes on from here")
            break
    stopped = any(result["stopped"] for result in results)
    if not stopped and not any(result["files"] for result in results):
        causes = [cause for result in results for cause in result["skipped"]]
        raise InputError(f"nothing could be measured: {causes[0] if causes else 'no case fits these maps'}")
    if as_json:
        files = [file for result in results for file in result["files"]]
        print_json({"experiments": results, "files": files, "seconds": time.perf_counter() - started})
    return 130 if stopped else 0


def _choose(known: Mapping[str, Paper], names: Sequence[str]) -> tuple[list[Paper], Sequence[str]]:
    first = names[0] if names else ""
    if first == "all" or first in known:
        return (list(known.values()) if first == "all" else [known[first]]), names[1:]
    for name in known if first and not Path(first).exists() else ():
        if difflib.SequenceMatcher(None, first.casefold(), name).ratio() > 0.7 or first.startswith(name):
            raise InputError(f"unknown paper {first!r} (did you mean {name!r}?)")
    return [known[MAIN_PAPER]], names


def _experiments(chosen: Sequence[Paper], only: Sequence[str]) -> list[tuple[Paper, Experiment]]:
    found = [(paper, experiment) for paper in chosen for experiment in paper.experiments]
    known = [experiment.name for _, experiment in found]
    for name in only:
        if name not in known:
            cause = f"unknown experiment {name!r}{suggestion(name, known)}"
            raise InputError(f"{cause}; choose from {', '.join(known)}")
    return [(paper, experiment) for paper, experiment in found if not only or experiment.name in only]


def _list(known: Mapping[str, Paper], as_json: bool) -> None:
    listed = {paper.name: {one.name: one.title for one in paper.experiments} for paper in known.values()}
    if as_json:
        print_json({"papers": listed})
        return
    for name, experiments in listed.items():
        say(f"{name}: {known[name].citation}")
        for experiment, title in experiments.items():
            say(f"  {experiment:<18} {title}")


def _report(experiment: Experiment, outcome: ExperimentResult, as_json: bool) -> None:
    for cause in outcome.skipped:
        note(f"skipped {cause}")
    if outcome.resumed:
        note(f"{experiment.name}: {outcome.resumed} of {outcome.cases} cases come from an earlier run")
    if as_json:
        return
    say(experiment.title)
    if 0 < len(outcome.summary) <= _LONGEST_TABLE:
        columns = columns_of(outcome.summary)
        texts = [at for at, name in enumerate(columns) if isinstance(outcome.summary[0].get(name), str)]
        print_table(columns, ([_cell(row.get(name)) for name in columns] for row in outcome.summary), texts)
    for file in outcome.files:
        say(f"wrote {file}")
    say()


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
