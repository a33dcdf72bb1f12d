"""Reading a traffic file for a plan, and keeping outputs off the inputs."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from splitwood.errors import InputError
from splitwood.output import check_writable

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


def check_output(output: str, *inputs: str | None) -> None:
    """Refuse a destination that cannot be written, or that is one of the command's `inputs`."""
    check_writable(output)
    for source in inputs:
        if source and os.path.isfile(output) and os.path.exists(source) and os.path.samefile(output, source):
            raise InputError("is an input of this command, and would be overwritten", output)
