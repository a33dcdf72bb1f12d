"""The flags that shape a replay or a drill, shared by the commands that run one."""

import functools
from collections.abc import Callable
from typing import Any

import click

from splitwood.model import DEFAULT_HYSTERESIS
from splitwood.switching import SwitchingOptions

Command = Callable[..., Any]

estimator_option = click.option(
    "--estimator",
    metavar="ports|flows|fused",
    help="Measure through this estimator of the controller. Default: each matrix is known exactly.",
)


def with_switching_options(function: Command) -> Command:
    """Adds the policy's flags to a command, which receives them as `switching`."""

    @click.option(
        "--hysteresis",
        type=float,
        metavar="SHARE",
        help=f"How far past a cut traffic must go. Default: the plan's, or {DEFAULT_HYSTERESIS}.",
    )
    @click.option(
        "--hold-down",
        default=SwitchingOptions.hold_down,
        metavar="SECONDS",
        help=f"The least time between changes of region. Default: {SwitchingOptions.hold_down:g}.",
    )
    @functools.wraps(function)
    def gather(hysteresis: float | None, hold_down: float, **values: Any) -> Any:
        return function(switching=SwitchingOptions(hysteresis, hold_down), **values)

    return gather


def with_replay_options(function: Command) -> Command:
    """Adds a replay's flags to a command, which receives them as `replay_options`."""

    @click.option(
        "--delay",
        default=1,
        metavar="N",
        help="Route each interval on the measurement N intervals earlier. Default: 1.",
    )
    @click.option("--noise", default=0.0, metavar="SHARE", help="Error of each measured rate; 0.05 is 5%.")
    @with_switching_options
    @functools.wraps(function)
    def gather(delay: int, noise: float, switching: SwitchingOptions, **values: Any) -> Any:
        from splitwood.evaluate.replay import ReplayOptions

        return function(replay_options=ReplayOptions(delay, noise, switching=switching), **values)

    return gather
