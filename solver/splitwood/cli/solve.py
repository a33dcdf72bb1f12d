"""`splitwood solve`: compute a plan."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from splitwood.algorithms.registry import find_method, make_options, run_method
from splitwood.cli.method_options import MethodCommand, method_flags
from splitwood.cli.problem_options import ProblemOptions, with_problem_options
from splitwood.files import check_writable
from splitwood.printing import json_option, note, print_facts, print_json

if TYPE_CHECKING:
    from splitwood.model import Plan


@click.command("solve", cls=MethodCommand)
@click.option("-o", "--output", metavar="PLAN", help="Where to write the plan.")
@click.option("--method", default="hybrid", metavar="NAME", help="One of the methods below. Default: hybrid.")
@with_problem_options
@json_option
def command(
    problem_options: ProblemOptions, output: str | None, method: str, as_json: bool, **flags: Any
) -> None:
    """Compute a plan with a proven worst-case link utilisation.

    NETWORK is a topology file or a built-in name such as abilene.
    """
    from splitwood.cli.progress import terminal_monitor
    from splitwood.planfile import save_plan

    options = {name: value for name, value in flags.items() if value is not None}
    options |= problem_options.shared_with(method)
    make_options(find_method(method), options)
    if output:
        check_writable(output)
    if options.get("resume") and not (problem_options.paths or problem_options.pairs):
        problem = problem_options.load_resumed(note, options["resume"])
    else:
        problem = problem_options.load(note, method)
    # Imported before the clock starts, so that `seconds` is the solve alone.
    find_method(method).load()
    started = time.monotonic()
    with terminal_monitor() as monitor:
        plan = run_method(method, problem, monitor, **options)
        seconds = time.monotonic() - started
        if output:
            save_plan(plan, output)
    if not output:
        note("the plan was not saved; give -o PLAN to keep it")
    if as_json:
        print_json({**plan.figures, **_summary(plan), "seconds": seconds, "plan": output})
    else:
        print_facts([*_facts(plan), ("time", f"{seconds:.1f} s"), *([("plan", output)] if output else [])])


command.params.extend(method_flags())


def _summary(plan: "Plan") -> dict[str, Any]:
    return {
        "method": plan.method,
        "bound": plan.bound,
        "installed_bound": plan.installed_bound,
        "stale_bound": plan.stale_bound,
        "static_bound": plan.static.bound if plan.static else None,
        "regions": len(plan.regions),
        "leaves": (len(plan.tree.nodes) + 1) // 2,
        "pairs": len(plan.pairs),
        "paths": len(plan.table.paths),
    }


def _facts(plan: "Plan") -> Iterator[tuple[str, str]]:
    yield "method", f"{plan.method}, for {len(plan.pairs):,} pairs on {len(plan.table.paths):,} paths"
    yield "regions", f"{len(plan.regions):,}"
    yield "bound", f"{plan.bound:.4f}  the worst link utilisation over the whole traffic set"
    if plan.installed_bound is not None:
        yield "installed bound", f"{plan.installed_bound:.4f}  with ratios rounded to {plan.buckets} buckets"
    if len(plan.regions) > 1 and plan.stale_bound is not None:
        yield "stale bound", f"{plan.stale_bound:.4f}  until the controller has seen a change of region"
    if len(plan.regions) > 1 and plan.static:
        yield "static bound", f"{plan.static.bound:.4f}  the best that one fixed split can do"
    for name, value in plan.figures.items():
        if isinstance(value, bool | int | str):
            yield name.replace("_", " "), str(value)
        elif isinstance(value, dict) and all(isinstance(part, float) for part in value.values()):
            parts = sorted((item for item in value.items() if item[1]), key=lambda item: -item[1])
            listed = ", ".join(f"{key} {part:.3g}" for key, part in parts[:8])
            yield name.replace("_", " "), listed + (f" and {len(parts) - 8} more" if len(parts) > 8 else "")
        elif isinstance(value, float):
            yield name.replace("_", " "), f"{value:.4f}" if 0.1 <= abs(value) < 1e4 else f"{value:.4g}"
