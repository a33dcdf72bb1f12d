"""`splitwood solve`: compute a plan."""

import contextlib
import dataclasses
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from splitwood.algorithms.registry import find_method, make_options
from splitwood.cli.problem_options import MethodCommand, ProblemOptions, method_flags, with_problem_options
from splitwood.cli.progress import terminal_monitor
from splitwood.cli.protection import (
    everyday_facts,
    groups_option,
    mean_stretch,
    protection_json,
    verbose_option,
)
from splitwood.errors import InputError, some
from splitwood.explain import bounds_in_words
from splitwood.files import check_output
from splitwood.model import Plan
from splitwood.model.protection import LEVELS
from splitwood.planfile import save_plan
from splitwood.printing import json_option, note, print_facts, print_json, say
from splitwood.switching.wording import guarantee_sentence

# Reading the input and building its set may pass the time limit by this much, rather than leave no plan.
_GRACE_SECONDS = 1.0
_LEAST_PAUSE_SECONDS = 5.0
# The pause after a save is this many times as long as the save took, which so costs about 5% of the time.
_PAUSE_FACTOR = 20


@click.command("solve", cls=MethodCommand)
@click.option("-o", "--output", metavar="PLAN", help="Where to write the plan.")
@click.option("--method", default="hybrid", metavar="NAME", help="One of the methods below. Default: hybrid.")
@with_problem_options
@click.option(
    "--protect",
    type=click.Choice(LEVELS),
    help="Store a backup split for each such failure. Default: links for hybrid, oblivious and blend with "
    "--traffic, else none.",
)
@groups_option
@verbose_option
@json_option
@click.pass_obj
def command(
    started: float,
    /,
    problem_options: ProblemOptions,
    output: str | None,
    method: str,
    protect: str | None,
    groups: str | None,
    verbose: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Compute a plan with a proven worst-case link utilisation.

    NETWORK is a topology file or a built-in name such as abilene.
    """
    from splitwood.solving import PROTECTED_BY_DEFAULT, groups_of, solve_protected

    chosen, given = find_method(method), {name: value for name, value in flags.items() if value is not None}
    # Not in Python, where workers would import a script that may not expect it.
    all_cores = {"jobs": 0} if chosen.name in PROTECTED_BY_DEFAULT and "jobs" in chosen.option_names else {}
    options = make_options(chosen, all_cores | given | problem_options.shared_with(method))
    if output:
        files = [value for name, value in given.items() if isinstance(value, str) and name != "resume"]
        check_output(output, *problem_options.files, groups, *files)
    limit, saver = given.get("time_limit"), PlanSaver(output) if output else None

    def seconds_left() -> float:
        return max(0.0, float(limit or 0) - (time.monotonic() - started))

    with terminal_monitor(saver.checkpoint if saver else None) as monitor:
        with monitor.within(None if limit is None else seconds_left() + _GRACE_SECONDS):
            problem = problem_options.load(note, method, monitor, getattr(options, "resumed_plan", None))
            risks = groups_of(problem, groups, problem_options.network_options)
        if limit is not None:
            options = dataclasses.replace(options, time_limit=seconds_left())
        with monitor.stoppable():
            plan = solve_protected(problem, chosen, options, protect, risks, monitor)
            if saver:
                monitor.step("saving the plan")
                saver.save(plan)
    seconds = time.monotonic() - started
    if not output:
        note("the plan was not saved; give -o PLAN to keep it")
    if method == "hybrid" and plan.traffic_set.plain_surge and plan.promise > 1 and problem.history:
        note("for a plan that loses no traffic, give --method blend --lossless")
    if as_json:
        print_json(
            {**plan.figures, **_summary(plan), **protection_json(plan), "seconds": seconds, "plan": output}
        )
    else:
        say(guarantee_sentence(plan) + "\n")
        print_facts(
            [*_facts(plan, verbose), ("time", f"{seconds:.1f} s"), *([("plan", output)] if output else [])]
        )


command.params.extend(method_flags(command))


class PlanSaver:
    """Keeps a solve's work: it writes to `output` on the way, and elsewhere if the last write fails."""

    def __init__(self, output: str) -> None:
        self._output = Path(output)
        self._due = time.monotonic() + _LEAST_PAUSE_SECONDS

    def checkpoint(self, build: Callable[[], Plan]) -> None:
        """Save a plan found on the way, unless one was saved a moment ago. A pipe takes only the last."""
        started = time.monotonic()
        if started >= self._due and (self._output.is_file() or not self._output.exists()):
            with contextlib.suppress(InputError):
                save_plan(build(), self._output)
            pause = max(_LEAST_PAUSE_SECONDS, _PAUSE_FACTOR * (time.monotonic() - started))
            self._due = time.monotonic() + pause

    def save(self, plan: Plan) -> None:
        """Save the finished plan. If that fails, the error says where it went instead."""
        try:
            save_plan(plan, self._output)
        except InputError as error:
            name = f"splitwood-{os.getpid()}-{time.time_ns()}.json"
            for folder in (Path(), Path(tempfile.gettempdir()), Path.home()):
                try:
                    save_plan(plan, folder / name)
                except InputError:
                    continue
                cause = f"{error.cause}; the plan was saved as {(folder / name).resolve()} instead"
                raise InputError(cause, error.file) from None
            raise


def _summary(plan: Plan) -> dict[str, Any]:
    return {
        "method": plan.method,
        "guarantee_text": guarantee_sentence(plan),
        "live_bound": plan.live_bound,
        "drift": plan.drift,
        "onset_bound": plan.onset_bound,
        "static_installed_bound": plan.static_installed_bound,
        "mean_stretch": mean_stretch(plan),
        "warnings": plan.warnings,
        "bound": plan.bound,
        "installed_bound": plan.installed_bound,
        "stale_bound": plan.stale_bound,
        "static_bound": plan.static.bound if plan.static else None,
        "regions": len(plan.regions),
        "leaves": (len(plan.tree.nodes) + 1) // 2,
        "pairs": len(plan.pairs),
        "paths": len(plan.table.paths),
    }


def _facts(plan: Plan, verbose: bool) -> Iterator[tuple[str, str]]:
    yield "method", f"{plan.method}, for {len(plan.pairs):,} pairs on {len(plan.table.paths):,} paths"
    if not plan.blend:
        yield "regions", f"{len(plan.regions):,}"
    yield from (fact for fact in bounds_in_words(plan) if verbose and fact[0] != "failure bound")
    yield from everyday_facts(plan, verbose)
    for name, value in plan.figures.items():
        if name.endswith("_found") or (plan.static and not verbose):
            continue
        if isinstance(value, bool | int | str):
            yield name.replace("_", " "), str(value)
        elif isinstance(value, dict) and all(isinstance(part, float) for part in value.values()):
            parts = sorted((item for item in value.items() if item[1]), key=lambda item: -item[1])
            yield name.replace("_", " "), some([f"{key} {part:.3g}" for key, part in parts], 8)
        elif isinstance(value, float):
            yield name.replace("_", " "), f"{value:.4f}" if 0.1 <= abs(value) < 1e4 else f"{value:.4g}"
