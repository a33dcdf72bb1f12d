"""Turning the fields of a dataclass of options into a command's flags."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import click

from splitwood.options import declared, flag, option_type

Command = Callable[..., Any]

# The part of a replay's options that `compare` and `report` offer too.
REPLAY_FLAGS = ("delay", "noise", "hysteresis", "hold_down")


def flags_of(kind: type, *names: str, **changes: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Adds a flag for each option of `kind`, or for those in `names`. `changes` go to click, by name."""
    fields = declared(kind)

    def decorate(command: Command) -> Command:
        for name in reversed(names or list(fields)):
            settings = {**_settings(fields[name]), **changes.get(name, {})}
            command = click.option(spelling_of(fields[name]), name, **settings)(command)
        return command

    return decorate


def spelling_of(field: dataclasses.Field[Any]) -> str:
    """A switch that is on by default gets a way to turn it off."""
    own = flag(field.name)
    return field.metadata.get("spelling") or (f"{own}/--no-{own[2:]}" if field.default is True else own)


def help_of(field: dataclasses.Field[Any]) -> str:
    text, default = str(field.metadata.get("help", "")), field.default
    if default in (None, dataclasses.MISSING) or isinstance(default, bool) or "efault" in text:
        return text
    return f"{text} Default: {default:{'g' if isinstance(default, float) else ''}}.".strip()


def _settings(field: dataclasses.Field[Any]) -> dict[str, Any]:
    about, kind = field.metadata, option_type(field)
    settings = {"default": field.default, "help": help_of(field), "metavar": about["metavar"]}
    if kind is bool:
        return settings | {"is_flag": True}
    if about["choices"]:
        return settings | {"type": click.Choice(about["choices"])}
    return settings | {
        "type": click.IntRange(about["least"]) if kind is int and about["least"] is not None else kind
    }


down_option = click.option(
    "--down",
    multiple=True,
    metavar="NAME",
    help="A link, node or shared-risk group that has failed. May be repeated.",
)
