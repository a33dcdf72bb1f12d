"""Turning the options of every registered method into flags."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import click

from splitwood.algorithms.method import flag, option_type
from splitwood.algorithms.registry import methods
from splitwood.cli.problem_options import SHARED


class MethodFlag(click.Option):
    """A flag that only some methods take."""

    def __init__(self, name: str, uses: Mapping[str, dataclasses.Field[Any]], kind: type) -> None:
        self.methods = tuple(uses)
        first = next(iter(uses.values()))
        choices = dict.fromkeys(
            choice for field in uses.values() for choice in field.metadata.get("choices", ())
        )
        helps = dict.fromkeys(_describe(field) for field in uses.values())
        if len(helps) > 1:
            helps = dict.fromkeys(f"{method}: {_describe(field)}" for method, field in uses.items())
        if kind is bool:
            spelling = f"{flag(name)}/--no-{flag(name)[2:]}" if first.default is True else flag(name)
            super().__init__([spelling, name], is_flag=True, default=None, help=" ".join(helps))
        else:
            metavar = first.metadata.get("metavar") or ("|".join(choices) or None)
            super().__init__(
                [flag(name), name], type=kind, default=None, metavar=metavar, help=" ".join(helps)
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
    kinds: dict[str, type] = {}
    for method in methods().values():
        for field in dataclasses.fields(method.options):
            if field.init and flag(field.name) not in taken:
                uses[field.name][method.name] = field
                kinds.setdefault(field.name, option_type(field))
    return [MethodFlag(name, fields, kinds[name]) for name, fields in uses.items()]


def _describe(field: dataclasses.Field[Any]) -> str:
    text = field.metadata.get("help", "")
    unstated = field.default not in (None, dataclasses.MISSING) and not isinstance(field.default, bool)
    return f"{text} Default: {field.default}.".strip() if unstated and "efault" not in text else str(text)
