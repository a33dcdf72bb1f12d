"""The flags of every command that reads a network or traffic."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from splitwood.cli.flags import Command, flags_of
from splitwood.errors import InputError, suggestion
from splitwood.files import check_encoding
from splitwood.formats import NetworkOptions, TrafficOptions, read_traffic
from splitwood.formats.options import Note
from splitwood.formats.registry import FORMATS, Kind, format_name
from splitwood.formats.text.headers import parse_choices
from splitwood.formats.text.numbers import Numbers, find_duration, parse_unit
from splitwood.formats.text.times import parse_zone
from splitwood.model import Plan, Traffic
from splitwood.options import declared

# The values travel in the context, so they cannot clash with a command's own parameters.
_STORE = "splitwood.inputs"
_FOR_ANY_FILE = ("decimal", "columns", "encoding", "sheet", "strict")


def _step(text: str) -> float:
    return find_duration(text) or Numbers().number(text, "the step, in seconds or as in 5min")


def _sampling_rate(text: str) -> float:
    return Numbers().number(re.sub("^1[:/]", "", text), "the sampling rate, as in 1000 or 1:1000")


def _capacity(text: str) -> float:
    value = Numbers().rate(text, "a capacity").value
    if value <= 0:
        raise InputError(f"a capacity must be positive, not {text}")
    return value


def _format_of(*kinds: Kind) -> Callable[[str], str]:
    def check(name: str) -> str:
        if any(format_name(name, kind) for kind in kinds):
            return name
        known = list(dict.fromkeys(name for kind in kinds for name in FORMATS[kind]))
        raise InputError(f"unknown format {name!r}{suggestion(name, known)}; use {', '.join(known)}")

    return check


# What turns a flag's text into its value, or refuses it before any file is read. Some stay text.
_PARSERS: dict[str, Callable[[str], Any]] = {
    "file_format": _format_of("network", "traffic"),
    "network_format": _format_of("network"),
    "traffic_format": _format_of("traffic"),
    **dict.fromkeys(("unit", "capacity_unit", "traffic_unit"), lambda text: parse_unit(text) and text),
    "columns": lambda text: parse_choices(text) and text,
    "encoding": check_encoding,
    "default_capacity": _capacity,
    "timezone": lambda text: parse_zone(text) and text,
    "step": _step,
    "sampling_rate": _sampling_rate,
}


def _store(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    value = ",".join(value) or None if isinstance(value, tuple) else value
    try:
        if isinstance(value, str) and parameter.name in _PARSERS:
            value = _PARSERS[parameter.name](value)
    except InputError as error:
        raise click.BadParameter(error.cause) from None
    context.meta.setdefault(_STORE, {})[parameter.name] = value


_flag = functools.partial(click.option, callback=_store, expose_value=False)


def _field_flags(kind: type, shared: bool) -> Callable[[Command], Command]:
    """The flags of `kind` that serve any file, or else its others."""
    names = [name for name in declared(kind) if (name in _FOR_ANY_FILE) == shared]
    changes: dict[str, dict[str, Any]] = {name: dict(_flag.keywords) for name in names}
    for name in changes.keys() & _PARSERS.keys():
        changes[name] |= {"type": str, "multiple": name == "columns"}
    return flags_of(kind, *names, **changes)


_FORMAT_HELP = "The file's format, where its content does not show it."
_UNIT_HELP = "The unit of bare numbers, such as Mbps. With a network and traffic, the traffic's."
_SHARED = (
    _flag("--format", "file_format", metavar="NAME", help=_FORMAT_HELP),
    _flag("--unit", metavar="UNIT", help=_UNIT_HELP),
    _field_flags(NetworkOptions, shared=True),
)
_NETWORK = (
    _flag("--network-format", metavar="NAME", help=", ".join(FORMATS["network"]) + "."),
    _flag("--capacity-unit", metavar="UNIT", help="--unit for the network alone."),
    _field_flags(NetworkOptions, shared=False),
)
_TRAFFIC = (
    _flag("--traffic-format", metavar="NAME", help=", ".join(FORMATS["traffic"]) + "."),
    _flag("--traffic-unit", metavar="UNIT", help="--unit for the traffic alone."),
    _field_flags(TrafficOptions, shared=False),
)
network_for_traffic = click.option(
    "--network", metavar="NETWORK", help="Read FILE as traffic, with this network's names and capacities."
)


def with_network_options(command: Command) -> Command:
    """Adds the network flags, and hands `command` the keyword ``network_options``."""
    return _with(command, "network")


def with_traffic_options(command: Command) -> Command:
    """Adds the traffic flags, and hands `command` the keyword ``traffic_options``."""
    return _with(command, "traffic")


def read_plan_traffic(path: str, plan: Plan, options: TrafficOptions, note: Note) -> Traffic:
    """The traffic in `path`, which must have some for the plan's pairs."""
    traffic = read_traffic(path, plan.network, options, note)
    if not traffic.for_pairs(plan.pairs).any():
        raise InputError(f"has no traffic for any pair of the plan, such as {plan.pairs[0].label}", path)
    return traffic


def _with(command: Command, kind: Kind) -> Command:
    flags, build = (_NETWORK, _network_options) if kind == "network" else (_TRAFFIC, _traffic_options)

    @functools.wraps(command)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        context = click.get_current_context()
        name = (given := context.meta[_STORE])["file_format"]
        if name and not any(f"{read}_format" in given and format_name(name, read) for read in FORMATS):
            raise InputError(f"--format {name} fits no file that this command reads")
        return command(*arguments, **keywords, **{f"{kind}_options": build(given, _reads_two_files(context))})

    has_shared = any(one.name == "file_format" for one in getattr(command, "__click_params__", ()))
    decorated: Command = wrapper
    for flag in reversed(flags if has_shared else _SHARED + flags):
        decorated = flag(decorated)
    return decorated


def _reads_two_files(context: click.Context) -> bool:
    """Whether both a network and traffic are being read, so that --unit and --format must choose."""
    flags = {flag: parameter.name or "" for parameter in context.command.params for flag in parameter.opts}
    second = any(context.params.get(flags.get(flag, "")) for flag in ("--traffic", "--network", "--test"))
    return second and "--pops" in flags


def _network_options(given: dict[str, Any], two_files: bool) -> NetworkOptions:
    return NetworkOptions(
        format=given["network_format"] or format_name(given["file_format"] or "", "network"),
        unit=given["capacity_unit"] or (None if two_files else given["unit"]),
        fallback_unit=given["unit"],
        **{name: given[name] for name in declared(NetworkOptions)},
    )


def _traffic_options(given: dict[str, Any], two_files: bool) -> TrafficOptions:
    shared = given["file_format"] or ""
    for_network = two_files and format_name(shared, "network") and not given["network_format"]
    return TrafficOptions(
        format=given["traffic_format"] or (None if for_network else format_name(shared, "traffic")),
        unit=given["traffic_unit"] or given["unit"],
        decimal=given["decimal"],
        **{name: given[name] for name in declared(TrafficOptions)},
    )
