"""`splitwood compare`: every method on one network and its traffic."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from splitwood.algorithms import registry
from splitwood.cli.flags import REPLAY_FLAGS, flags_of
from splitwood.cli.problem_options import MethodCommand, ProblemOptions, method_flags, with_problem_options
from splitwood.cli.progress import terminal_monitor
from splitwood.comparison import CompareOptions
from splitwood.errors import InputError
from splitwood.evaluate.options import ReplayOptions
from splitwood.formats import read_traffic
from splitwood.model import Problem
from splitwood.options import configured
from splitwood.printing import json_option, note, print_facts, print_json, say
from splitwood.running.monitor import Monitor

if TYPE_CHECKING:
    from splitwood.comparison.rows import MethodRow

# Each method has one process here, and starts afresh.
_SOLVE_ONLY = {"cluster", "resume"}
_OWN_FLAGS = ("time_limit", "jobs", "congestion", "oblivious_ratio")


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
@flags_of(CompareOptions, *_OWN_FLAGS)
@flags_of(ReplayOptions, *REPLAY_FLAGS)
@json_option
def command(
    problem_options: ProblemOptions,
    replayed: str | None,
    methods: tuple[str, ...],
    plan_files: tuple[str, ...],
    as_json: bool,
    **flags: Any,
) -> None:
    """Tabulate every method on NETWORK, with worst cases on one traffic set and replays of one trace.

    Besides the methods below there are balancers, which choose a new split each interval: re-solve,
    optimum and any others registered. A method's own options go to every method that takes them.
    """
    from splitwood.comparison.contest import compare
    from splitwood.planfile import load_plan

    own, for_replay = ({name: flags.pop(name) for name in names} for names in (_OWN_FLAGS, REPLAY_FLAGS))
    options = CompareOptions(
        methods=method_names(methods),
        own_set=problem_options.traffic_set is None,
        method_options={name: value for name, value in flags.items() if value is not None},
        replay=configured(ReplayOptions(seed=problem_options.seed), for_replay),
        **own,
    )
    plans = {f"plan {path}": load_plan(path) for path in plan_files}
    with terminal_monitor() as monitor:
        problem, options = _load(problem_options, options, monitor)
        traffic = None
        if replayed:
            monitor.step("reading the traffic")
            traffic = read_traffic(replayed, problem.network, problem_options.traffic_options, note)
        elif problem.history is not None:
            note(
                "replaying the traffic that the methods were fitted to; "
                "--replay FILE tests them on other days"
            )
        rows = compare(problem, traffic, options, plans, note, monitor)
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


def _load(flags: ProblemOptions, options: CompareOptions, monitor: Monitor) -> tuple[Problem, CompareOptions]:
    """The common problem, and `options` with the flags that some methods also take."""
    shared = dict(options.method_options)
    for name in set(options.names) & set(registry.methods()):
        shared |= flags.shared_with(name)
    if "margin" in shared and flags.traffic is None:
        flags = dataclasses.replace(flags, margin=None)
    return flags.load(note, monitor=monitor), dataclasses.replace(options, method_options=shared)


def _print(problem: Problem, rows: Sequence["MethodRow"]) -> None:
    from splitwood.explain import describe_set
    from splitwood.report.tables import comparison_table

    legend = comparison_table(rows).print()
    say()
    print_facts([*legend, ("set", describe_set(problem.traffic_set))])
    remarks = [(row.method, text) for row in rows for text in (*filter(None, [row.reason]), *row.notes)]
    if remarks:
        say()
        print_facts(remarks)
