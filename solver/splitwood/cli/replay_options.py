"""The flags that shape a replay, shared by the commands that run one."""

import functools
from collections.abc import Callable
from typing import Any

import click

from splitwood.model import DEFAULT_HYSTERESIS
from splitwood.switching import SwitchingOptions

_OPTIONS = (
    click.option(
        "--delay",
        type=int,
        default=1,
        metavar="N",
        help="Route each interval on the measurement N intervals earlier. Default: 1.",
    ),
    click.option(
        "--noise", type=float, default=0.0, metavar="SHARE", help="Error of each measured rate; 0.05 is 5%."
    ),
    click.option(
        "--hysteresis",
        type=float,
        metavar="SHARE",
        help=f"How far past a cut traffic must go. Default: the plan's, or {DEFAULT_HYSTERESIS}.",
    ),
    click.option(
        "--hold-down",
        type=float,
        default=SwitchingOptions.hold_down,
        metavar="SECONDS",
        help=f"The least time between changes of region. Default: {SwitchingOptions.hold_down:g}.",
    ),
)


def with_replay_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the flags to a command, which receives them as `replay_options`."""

    @functools.wraps(function)
    def gather(delay: int, noise: float, hysteresis: float | None, hold_down: float, **values: Any) -> Any:
        from splitwood.evaluate.replay import ReplayOptions

        options = ReplayOptions(delay, noise, switching=SwitchingOptions(hysteresis, hold_down))
        return function(replay_options=options, **values)

    decorated: Callable[..., Any] = gather
    for decorate in reversed(_OPTIONS):
        decorated = decorate(decorated)
    return decorated
