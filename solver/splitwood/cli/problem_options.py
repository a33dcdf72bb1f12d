"""The flags of the commands that solve: those that describe the problem, and those of every method."""

import dataclasses
import functools
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click

from splitwood.algorithms.registry import find_method, methods
from splitwood.cli.flags import Command, flags_of, help_of, spelling_of
from splitwood.cli.inputs import with_network_options, with_traffic_options
from splitwood.formats import NetworkOptions, TrafficOptions
from splitwood.formats.options import Note
from splitwood.model import Plan, Problem
from splitwood.options import flag, option, option_type
from splitwood.running.monitor import Monitor

# A method whose options have a field of one of these names receives the flag's value.
SHARED = ("seed", "margin", "traffic_options")


@dataclass(frozen=True)
class ProblemOptions:
    """The arguments of `load_problem`, as the command line gives them."""

    network: str
    network_options: NetworkOptions
    traffic_options: TrafficOptions
    paths: str | None = option(
        None,
        "A paths file, disjoint:K (default, K=2), node-disjoint:K, shortest:K, mix:K or focus:K.",
        metavar="FILE|RULE",
    )
    pairs: str | None = option(
        None,
        "A file, all, random:K or bimodal:K. Default: those of the paths file or the traffic, else all.",
        metavar="FILE|RULE",
    )
    traffic: str | None = option(None, "Measured traffic: a file, folder or archive.", metavar="FILE")
    traffic_set: str | None = option(
        None,
        "The traffic that the bound covers: routable (default), surge (default with --traffic), hose, "
        "box, or a JSON file.",
        metavar="NAME|FILE",
        spelling="--set",
    )
    percentile: float | None = option(None, "The percentile of the history on which the set is built.")
    margin: float | None = option(None, "A factor, 1 or more, by which traffic may be off.", metavar="W")
    surge_budget: float | None = option(None, "How many full surges may happen at once. Default: 1.")
    seed: int = option(0, "Seed of every random choice.", least=0)

    @property
    def files(self) -> list[str | None]:
        """Every value that may name an input file."""
        others = [*vars(self.network_options).values(), *vars(self.traffic_options).values()]
        named = [os.fspath(value) for value in others if isinstance(value, str | os.PathLike)]
        return [self.network, self.paths, self.pairs, self.traffic, self.traffic_set, *named]

    def load(
        self, note: Note, method: str = "hybrid", monitor: Monitor | None = None, resumed: Plan | None = None
    ) -> Problem:
        """The problem, with the default paths and traffic set of `method`.

        It keeps the pairs, paths and traffic set of a `resumed` plan, unless others are asked for.
        """
        from splitwood.problems import load_problem

        arguments = dict(vars(self))
        if resumed and not (self.paths or self.pairs):
            arguments["paths"] = resumed.pairs
            if not (self.traffic_set or self.percentile or self.margin or self.surge_budget):
                arguments["traffic_set"] = resumed.traffic_set
        return load_problem(**arguments, method=method, note=note, monitor=monitor)

    def shared_with(self, method: str) -> dict[str, Any]:
        """The values of the flags that `method` also takes as options."""
        values = {name: getattr(self, name) for name in SHARED if name in find_method(method).option_names}
        return {name: value for name, value in values.items() if value is not None}


def with_problem_options(function: Command) -> Command:
    """Adds NETWORK and its flags to a command, which receives them as `problem_options`."""

    @functools.wraps(function)
    def gather(**values: Any) -> Any:
        taken = {name: values.pop(name) for name in ProblemOptions.__dataclass_fields__}
        return function(problem_options=ProblemOptions(**taken), **values)

    return click.argument("network")(
        flags_of(ProblemOptions)(with_network_options(with_traffic_options(gather)))
    )


class MethodFlag(click.Option):
    """A flag that only some methods take. `uses` has each one's field."""

    def __init__(self, uses: Mapping[str, dataclasses.Field[Any]]) -> None:
        self.methods, fields = tuple(uses), list(uses.values())
        helps = [help_of(field) for field in fields]
        texts = helps[:1] if len(set(helps)) == 1 else map("{}: {}".format, uses, helps)
        choices = dict.fromkeys(choice for field in fields for choice in field.metadata.get("choices", ()))
        kind, metavar = option_type(fields[0]), fields[0].metadata.get("metavar") or "|".join(choices) or None
        takes: dict[str, Any] = {"is_flag": True} if kind is bool else {"type": kind, "metavar": metavar}
        super().__init__(
            [spelling_of(fields[0]), fields[0].name], default=None, help=" ".join(texts), **takes
        )


class MethodCommand(click.Command):
    """A command whose help lists the methods, and groups flags by the methods that take them."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, {"Options": []})
        sections["Methods"] = [(method.name, method.summary) for method in methods().values()]
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                owners = ", ".join(parameter.methods) if isinstance(parameter, MethodFlag) else ""
                sections[f"Options of {owners}" if owners else "Options"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def method_flags(command: click.Command) -> list[click.Parameter]:
    """A flag for each field of a method's options that `command` does not have already."""
    taken = {word for parameter in command.params for word in parameter.opts} | {*map(flag, SHARED)}
    uses: dict[str, dict[str, dataclasses.Field[Any]]] = defaultdict(dict)
    for method in methods().values():
        for field in dataclasses.fields(method.options):
            if field.init and flag(field.name) not in taken:
                uses[field.name][method.name] = field
    return [MethodFlag(fields) for fields in uses.values()]
