"""`splitwood compare`: every method on one network and its traffic."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from splitwood.cli.evaluating import now_and_then
from splitwood.cli.method_options import MethodCommand, method_flags
from splitwood.cli.problem_options import ProblemOptions, with_problem_options
from splitwood.cli.progress import terminal_monitor
from splitwood.cli.replay_options import with_replay_options
from splitwood.errors import InputError
from splitwood.printing import json_option, note, print_facts, print_json, print_table, say

if TYPE_CHECKING:
    from splitwood.comparison import CompareOptions, MethodRow
    from splitwood.evaluate.replay import ReplayOptions
    from splitwood.model import Problem

# Each method has one process here, and starts afresh.
_SOLVE_ONLY = {"cluster", "resume"}


@click.command("compare", cls=MethodCommand)
@with_problem_options
@click.option(
    "--replay", "--test", "replayed", metavar="FILE", help="Traffic to replay. Default: that of --traffic."
)
@click.option(
    "--methods",
    "--method",
    multiple=True,
    metavar="A,B",
    help="Only these methods and balancers, in this order.",
)
@click.option("--plan", "plan_files", multiple=True, metavar="PLAN", help="Add a row for a ready-made plan.")
@click.option(
    "--time-limit", type=float, default=20.0, metavar="SECONDS", help="Time for each method. Default: 20."
)
@click.option("--jobs", type=int, metavar="N", help="Methods to run at once. Default: one a core, up to 4.")
@click.option("--congestion", is_flag=True, help="Add the share of the traffic set that overloads a link.")
@click.option("--oblivious-ratio", is_flag=True, help="Add the oblivious ratio of each static routing.")
@with_replay_options
@json_option
def command(
    problem_options: ProblemOptions,
    replayed: str | None,
    methods: tuple[str, ...],
    plan_files: tuple[str, ...],
    time_limit: float,
    jobs: int | None,
    congestion: bool,
    oblivious_ratio: bool,
    replay_options: "ReplayOptions",
    as_json: bool,
    **flags: Any,
) -> None:
    """Tabulate every method on NETWORK, with worst cases on one traffic set and replays of one trace.

    Besides the methods below there are balancers, which choose a new split each interval: re-solve,
    optimum and any others registered. A method's own options go to every method that takes them.
    """
    from splitwood.comparison import CompareOptions, compare
    from splitwood.formats import read_traffic
    from splitwood.planfile import load_plan

    options = CompareOptions(
        methods=method_names(methods),
        time_limit=time_limit,
        jobs=jobs,
        own_set=problem_options.traffic_set is None,
        congestion=congestion,
        oblivious_ratio=oblivious_ratio,
        method_options={name: value for name, value in flags.items() if value is not None},
        replay=dataclasses.replace(replay_options, seed=problem_options.seed),
    )
    plans = {f"plan {path}": load_plan(path) for path in plan_files}
    problem, options = _load(problem_options, options)
    traffic = None
    if replayed:
        traffic = read_traffic(replayed, problem.network, problem_options.traffic_options, note)
    elif problem.history is not None:
        note("replaying the traffic that the methods were fitted to; --replay FILE tests them on other days")
    rows = compare(problem, traffic, options, plans, note, now_and_then()).rows
    if as_json:
        print_json({"rows": [row.to_json() for row in rows]})
    else:
        _print(problem, rows)


command.params.extend([flag for flag in method_flags(command) if flag.name not in _SOLVE_ONLY])


def method_names(values: Sequence[str]) -> list[str] | None:
    """The names in repeated or comma-separated values; None for all."""
    names = [name.strip() for value in values for name in value.split(",") if name.strip()]
    if values and not names:
        raise InputError("--methods names no method")
    return None if not names or "all" in names else names


def _load(flags: ProblemOptions, options: "CompareOptions") -> "tuple[Problem, CompareOptions]":
    """The common problem, and `options` with the flags that some methods also take."""
    from splitwood.algorithms.registry import methods

    shared = dict(options.method_options)
    for name in set(options.names) & set(methods()):
        shared |= flags.shared_with(name)
    if "margin" in shared and flags.traffic is None:
        flags = dataclasses.replace(flags, margin=None)
    with terminal_monitor() as monitor:
        return flags.load(note, monitor=monitor), dataclasses.replace(options, method_options=shared)


def _print(problem: "Problem", rows: "Sequence[MethodRow]") -> None:
    from splitwood.comparison.table import columns
    from splitwood.explain import describe_set

    shown = columns(rows)
    cells = ([row.method, *(column.cell(row) for column in shown)] for row in rows)
    print_table(["method", *(column.title for column in shown)], cells)
    say()
    legend = [(column.title, column.meaning) for column in shown if column.meaning]
    print_facts([*legend, ("set", describe_set(problem.traffic_set))])
    remarks = [(row.method, text) for row in rows for text in (*filter(None, [row.reason]), *row.notes)]
    if remarks:
        say()
        print_facts(remarks)
