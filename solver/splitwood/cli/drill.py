"""`splitwood drill`: play every pair's surge against a plan."""

import time
from typing import TYPE_CHECKING

import click

from splitwood.cli.replay_options import estimator_option, with_switching_options
from splitwood.errors import InputError
from splitwood.printing import json_option, print_json, print_table, say
from splitwood.switching import SwitchingOptions, guarantee_sentence

if TYPE_CHECKING:
    from splitwood.evaluate.drill import Drill, DrillRow

# More polls than this would run for hours, and show nothing that a hundred do not.
_MOST_STEPS = 1000


@click.command("drill")
@click.argument("plan_file", metavar="PLAN")
@click.option(
    "--steps", default="1,2,3,5,10", metavar="N,N", help="Polls that a surge takes. Default: 1,2,3,5,10."
)
@click.option(
    "--pairs", type=int, metavar="N", help="Play only the N pairs that load the ordinary split most."
)
@estimator_option
@click.option(
    "--noise", default=0.0, metavar="SHARE", help="Error of each counter, with --estimator; 0.01 is 1%."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the noise.")
@click.option("--interval", default=1.0, metavar="SECONDS", help="Time between polls. Default: 1.")
@with_switching_options
@json_option
def command(
    plan_file: str,
    steps: str,
    pairs: int | None,
    estimator: str | None,
    noise: float,
    seed: int,
    interval: float,
    switching: SwitchingOptions,
    as_json: bool,
) -> None:
    """Play every pair's surge against PLAN at several speeds, beside the static split.

    A surge rises from the base in equal steps, each routed on the measurement before it. Then it jumps at
    the same speed to the pair that the split in force suits worst.
    """
    from splitwood.cli.progress import terminal_monitor
    from splitwood.evaluate.drill import DrillOptions, drill
    from splitwood.planfile import load_plan

    started = time.perf_counter()
    options = DrillOptions(_parse_steps(steps), estimator, noise, seed, pairs, interval, switching)
    with terminal_monitor() as monitor:
        plan = load_plan(plan_file)
        result = drill(plan, options, monitor)
    if as_json:
        figures = {
            "pairs": result.pairs,
            "estimator": estimator,
            "live_bound": result.live_bound,
            "drift": plan.drift,
        }
        print_json({**figures, "rows": result.records(), "seconds": time.perf_counter() - started})
    else:
        say(f"{guarantee_sentence(plan)}\n")
        _print(result)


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


def _print(result: "Drill") -> None:
    estimator = result.options.estimator
    knowledge = f"through the {estimator} estimator" if estimator else "with each matrix known exactly"
    say(f"The highest link utilisation in the surges of {result.pairs:,} pairs, {knowledge}:\n")
    live = [] if result.live_bound is None else ["drift held", "live bound passed"]
    header = ["surge", "steps", "peak", "with buckets", "static split", *live, "worst surge"]
    print_table(header, map(_cells, result.rows), text_columns=(0, len(header) - 1))


def _cells(row: "DrillRow") -> list[str]:
    static = "" if row.static_peak is None else f"{row.static_peak:.1%}"
    live = (
        []
        if row.drift_held is None
        else [f"{row.drift_held:.0%}", f"{row.live_passed:,} of {row.polls:,} polls"]
    )
    return [
        row.kind,
        str(row.steps),
        f"{row.peak:.1%}",
        f"{row.installed_peak:.1%}",
        static,
        *live,
        row.worst,
    ]
