"""The flags that describe a problem, shared by the commands that solve one."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from splitwood.algorithms.registry import find_method
from splitwood.cli.inputs import with_network_options, with_traffic_options
from splitwood.running.monitor import Monitor

if TYPE_CHECKING:
    from splitwood.formats import NetworkOptions, TrafficOptions
    from splitwood.model import Problem

# A method whose options have a field of one of these names receives the flag's value.
SHARED = ("seed", "margin", "traffic_options")

_OPTIONS = (
    click.argument("network"),
    click.option(
        "--paths",
        metavar="FILE|RULE",
        help="A paths file, disjoint:K (default, K=2), node-disjoint:K, shortest:K, mix:K or focus:K.",
    ),
    click.option(
        "--pairs",
        metavar="FILE|RULE",
        help="A file, all, random:K or bimodal:K. Default: those of the paths file or the traffic, else all.",
    ),
    click.option("--traffic", metavar="FILE", help="Measured traffic: a file, folder or archive."),
    click.option(
        "--set",
        "traffic_set",
        metavar="NAME|FILE",
        help="The traffic that the bound covers: routable (default), surge (default with --traffic), hose, "
        "box, or a JSON file.",
    ),
    click.option("--percentile", type=float, help="The percentile of the history on which the set is built."),
    click.option(
        "--margin", type=float, metavar="W", help="A factor, 1 or more, by which traffic may be off."
    ),
    click.option("--surge-budget", type=float, help="How many full surges may happen at once. Default: 1."),
    click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of every random choice."),
)


@dataclass(frozen=True)
class ProblemOptions:
    network: str
    paths: str | None
    pairs: str | None
    traffic: str | None
    traffic_set: str | None
    percentile: float | None
    margin: float | None
    surge_budget: float | None
    seed: int
    network_options: "NetworkOptions"
    traffic_options: "TrafficOptions"

    @property
    def files(self) -> list[str | None]:
        """Every value that may name an input file."""
        others = [*vars(self.network_options).values(), *vars(self.traffic_options).values()]
        named = [os.fspath(value) for value in others if isinstance(value, str | os.PathLike)]
        return [self.network, self.paths, self.pairs, self.traffic, self.traffic_set, *named]

    def load(
        self,
        note: Callable[[str], None],
        method: str = "hybrid",
        monitor: Monitor | None = None,
        resumed: str | None = None,
    ) -> "Problem":
        """The problem, with the default paths and traffic set of `method`.

        It keeps the pairs, paths and traffic set of a `resumed` plan, unless others are asked for.
        """
        from splitwood.planfile import load_plan
        from splitwood.problems import load_problem

        arguments = dict(vars(self))
        if resumed and not (self.paths or self.pairs):
            plan = load_plan(resumed)
            arguments["paths"] = plan.pairs
            if not (self.traffic_set or self.percentile or self.margin or self.surge_budget):
                arguments["traffic_set"] = plan.traffic_set
        return load_problem(**arguments, method=method, note=note, monitor=monitor)

    def shared_with(self, method: str) -> dict[str, Any]:
        """The values of the flags that `method` also takes as options."""
        values = {name: getattr(self, name) for name in SHARED if name in find_method(method).option_names}
        return {name: value for name, value in values.items() if value is not None}


def with_problem_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds NETWORK and its flags to a command, which receives them as `problem_options`."""

    @functools.wraps(function)
    def gather(**values: Any) -> Any:
        taken = {name: values.pop(name) for name in ProblemOptions.__dataclass_fields__}
        return function(problem_options=ProblemOptions(**taken), **values)

    decorated: Callable[..., Any] = with_network_options(with_traffic_options(gather))
    for decorate in reversed(_OPTIONS):
        decorated = decorate(decorated)
    return decorated
