"""What the commands that evaluate a plan share."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from splitwood.errors import InputError
from splitwood.printing import printable

if TYPE_CHECKING:
    from splitwood.formats import TrafficOptions
    from splitwood.model import Plan, Traffic


def read_plan_traffic(
    path: str, plan: "Plan", options: "TrafficOptions", note: Callable[[str], None]
) -> "Traffic":
    """The traffic in `path`, which must have some for the plan's pairs."""
    from splitwood.formats import read_traffic

    traffic = read_traffic(path, plan.network, options, note)
    if not traffic.for_pairs(plan.pairs).any():
        raise InputError(f"has no traffic for any pair of the plan, such as {plan.pairs[0].label}", path)
    return traffic


def now_and_then(seconds: float = 3.0) -> Callable[[str], None]:
    """A listener for progress, which prints at most one line every so many `seconds`."""
    printed = time.monotonic()

    def hear(text: str) -> None:
        nonlocal printed
        if time.monotonic() - printed >= seconds:
            printed = time.monotonic()
            click.echo(printable(text), err=True)

    return hear
