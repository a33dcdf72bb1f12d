"""`splitwood what-if`: what a change of links or traffic would do, on the same traffic."""

from dataclasses import asdict

import click

from splitwood.cli.progress import terminal_monitor
from splitwood.cli.protection import failures_option
from splitwood.errors import InputError, some
from splitwood.planfile import load_plan
from splitwood.planning import WhatIf, what_if
from splitwood.printing import json_option, print_json, say
from splitwood.report.tables import what_if_table


@click.command("what-if")
@click.argument("plan_file", metavar="PLAN")
@click.option("--remove", multiple=True, metavar="LINK", help="Take out a link, such as 'A<->B', or a node.")
@click.option("--add", multiple=True, metavar="LINK=RATE", help="Add a link, such as 'A<->C=10G'.")
@click.option(
    "--resize",
    multiple=True,
    metavar="LINK=RATE",
    help="Change a capacity, such as 'A<->B=40G' or 'A<->B=2x'.",
)
@click.option(
    "--scale",
    multiple=True,
    metavar="[WHOSE=]FACTOR",
    help="Multiply all traffic, as in 1.3, or that of a pair or a node, as in 'A->B=2' or 'A=+50%'.",
)
@failures_option
@json_option
def command(
    plan_file: str,
    remove: tuple[str, ...],
    add: tuple[str, ...],
    resize: tuple[str, ...],
    scale: tuple[str, ...],
    failures: str | None,
    as_json: bool,
) -> None:
    """Show the fullest link of PLAN before and after a change, with the traffic held fixed.

    Gives the ordinary day, a surge and the worst failure, for the plan as it is and for the best split on
    any paths. Every option for a change may be repeated.
    """
    if not (remove or add or resize or scale):
        raise InputError("name a change: --remove, --add, --resize or --scale")
    plan = load_plan(plan_file)
    with terminal_monitor() as monitor:
        result = what_if(
            plan,
            remove=remove,
            add=[_link_and_rate(text, "--add") for text in add],
            resize=[_link_and_rate(text, "--resize") for text in resize],
            scale=[_assignment(text) for text in scale],
            failures=failures,
            monitor=monitor,
        )
    if as_json:
        print_json(asdict(result))
    else:
        _print(result)


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    return name.strip(), value.strip()


def _link_and_rate(text: str, flag: str) -> tuple[str, str]:
    if not all(parts := _assignment(text)):
        raise InputError(f"{flag} takes a link and its capacity, such as 'A<->B=10G' in quotes, not {text!r}")
    return parts


def _print(result: WhatIf) -> None:
    say("\n".join(f"change: {text}" for text in result.changes))
    say("\nThe utilisation of the fullest link, with the traffic set held fixed:\n")
    what_if_table(result).print()
    say("\nThis plan keeps its splits and backups. The best split is solved again, on any paths.")
    if result.on_backup:
        say("After the change this plan runs on its backup, and a further failure is only rescaled.")
    if result.disconnected:
        say(f"The change disconnects {some(result.disconnected)}. Their traffic is not in the figures.")
    if new := [name for name in result.disconnecting_after if name not in result.disconnecting_before]:
        say(f"Failures that would now disconnect pairs, whose traffic is not in the figures: {some(new)}.")
    if cured := [name for name in result.disconnecting_before if name not in result.disconnecting_after]:
        say(f"Failures that would no longer disconnect more pairs: {some(cured)}.")
