"""`splitwood drill`: play every pair's surge against a plan."""

import time
from typing import Any

import click

from splitwood.cli.flags import down_option, flags_of
from splitwood.errors import InputError
from splitwood.evaluate.options import DrillOptions
from splitwood.options import configured
from splitwood.printing import json_option, print_json, say
from splitwood.switching import guarantee_sentence

# More polls than this would run for hours, and show nothing that a hundred do not.
_MOST_STEPS = 1000
_STEPS = ",".join(map(str, DrillOptions.STEPS))


@click.command("drill")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--steps", metavar="N,N", help=f"Polls that a surge takes. Default: {_STEPS} and the plan's speed."
)
@flags_of(DrillOptions)
@down_option
@json_option
def command(plan_file: str, steps: str | None, down: tuple[str, ...], as_json: bool, **settings: Any) -> None:
    """Play every pair's surge against PLAN at several speeds, beside the static split.

    A surge rises from the base in equal steps, each routed on the measurement before it. Then it jumps at
    the same speed to the pair that the split in force suits worst.
    """
    from splitwood.cli.progress import terminal_monitor
    from splitwood.evaluate.drill import drill
    from splitwood.planfile import load_plan
    from splitwood.report.tables import drill_table

    started = time.perf_counter()
    options = configured(DrillOptions(None if steps is None else _parse_steps(steps), down=down), settings)
    with terminal_monitor() as monitor:
        plan = load_plan(plan_file)
        result = drill(plan, options, monitor)
    estimator = options.estimator
    if as_json:
        figures = {
            "pairs": result.pairs,
            "estimator": estimator,
            "live_bound": result.live_bound,
            "drift": plan.drift,
        }
        print_json({**figures, "rows": result.records(), "seconds": time.perf_counter() - started})
        return
    knowledge = f"through the {estimator} estimator" if estimator else "with each matrix known exactly"
    say(
        f"With {', '.join(down)} down, no bound covers a surge.\n"
        if down
        else f"{guarantee_sentence(plan, options.interval)}\n"
    )
    say(f"The highest link utilisation in the surges of {result.pairs:,} pairs, {knowledge}:\n")
    drill_table(result).print()


def _parse_steps(text: str) -> tuple[int, ...]:
    try:
        steps = tuple(int(part) for part in text.split(","))
    except ValueError:
        steps = (0,)
    if not all(1 <= count <= _MOST_STEPS for count in steps):
        raise InputError(
            f"--steps must list whole numbers from 1 to {_MOST_STEPS}, as in 1,3,10, not {text!r}"
        )
    return steps
