"""The options of every command that reads a network or traffic."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from splitwood.errors import InputError, suggestion
from splitwood.files import check_encoding
from splitwood.formats import NetworkOptions, TrafficOptions
from splitwood.formats.registry import FORMATS, Kind, format_name
from splitwood.formats.text.headers import parse_choices
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.times import parse_zone
from splitwood.formats.text.units import find_duration, parse_unit

Command = Callable[..., Any]

# The values travel in the context, so they cannot clash with a command's own parameters.
_STORE = "splitwood.inputs"
_FOR_ANY_FILE = ("decimal", "columns", "encoding", "sheet", "strict")


def _flag(
    *names: str, check: Callable[[str], Any] | None = None, **settings: Any
) -> Callable[[Command], Command]:
    def store(context: click.Context, parameter: click.Parameter, value: Any) -> None:
        value = ",".join(value) or None if isinstance(value, tuple) else value
        try:
            checked = check(value) if check and isinstance(value, str) else value
        except InputError as error:
            raise click.BadParameter(error.cause) from None
        context.meta.setdefault(_STORE, {})[parameter.name] = checked

    return click.option(*names, callback=store, expose_value=False, **settings)


def _as_given(parse: Callable[[str], object]) -> Callable[[str], str]:
    """A check that leaves the text as it is."""

    def check(text: str) -> str:
        parse(text)
        return text

    return check


_unit = _as_given(parse_unit)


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


_SHARED = (
    _flag(
        "--format",
        "file_format",
        metavar="NAME",
        check=_format_of("network", "traffic"),
        help="The file's format, where its content does not show it.",
    ),
    _flag(
        "--unit",
        metavar="UNIT",
        check=_unit,
        help="The unit of bare numbers, such as Mbps. With a network and traffic, the traffic's.",
    ),
    _flag(
        "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where 1,234 is ambiguous."
    ),
    _flag(
        "--columns",
        metavar="ROLE=COLUMN,...",
        multiple=True,
        check=_as_given(parse_choices),
        help="Which column holds what, in any table: source=A end,capacity=Speed,weight=cost.",
    ),
    _flag("--encoding", metavar="NAME", check=check_encoding, help="If not UTF-8, UTF-16 or Windows-1252."),
    _flag("--sheet", metavar="NAME", help="The sheet of a workbook, where several would fit."),
    _flag(
        "--strict", is_flag=True, help="Refuse input on any warning: a guess or repair that changes a number."
    ),
)
_NETWORK = (
    _flag(
        "--network-format",
        metavar="NAME",
        check=_format_of("network"),
        help=", ".join(FORMATS["network"]) + ".",
    ),
    _flag("--capacity-unit", metavar="UNIT", check=_unit, help="--unit for the network alone."),
    _flag(
        "--default-capacity", metavar="RATE", check=_capacity, help="For links that have none, such as 10G."
    ),
    _flag("--pops", is_flag=True, help="Merge routers by city: their names without trailing digits."),
    _flag("--drop-leaves", is_flag=True, help="Remove nodes with one neighbour, repeatedly."),
    _flag("--undirected", is_flag=True, help="Both directions of a link share its capacity."),
    _flag(
        "--one-way/--two-way", default=None, help="Whether an entry of an edge list is one direction or both."
    ),
    _flag(
        "--coordinates",
        type=click.Choice(["geographic", "drawing"]),
        help="What unlabelled positions are. Geographic ones give delays.",
    ),
)
_TRAFFIC = (
    _flag(
        "--traffic-format",
        metavar="NAME",
        check=_format_of("traffic"),
        help=", ".join(FORMATS["traffic"]) + ".",
    ),
    _flag("--traffic-unit", metavar="UNIT", check=_unit, help="--unit for the traffic alone."),
    _flag("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read dates such as 01/02/2024."),
    _flag("--node-order", metavar="FILE", help="Names the rows of unnamed matrices, one node a line."),
    _flag("--keep-outliers", is_flag=True, help="Keep rates far beyond what the links can carry."),
    _flag("--skip-unknown", is_flag=True, help="Leave out the traffic of nodes that the network lacks."),
    _flag(
        "--timezone",
        metavar="ZONE",
        check=_as_given(parse_zone),
        help="Of times that name none, such as Europe/Paris. Default: UTC.",
    ),
    _flag(
        "--step",
        metavar="TIME",
        check=_step,
        help="The interval of flow records or byte counts, such as 5min.",
    ),
    _flag("--sites", metavar="FILE", help="Maps the addresses or prefixes in flow records to nodes."),
    _flag("--sampling-rate", metavar="N", check=_sampling_rate, help="Flow records count one packet in N."),
)


network_for_traffic = click.option(
    "--network", metavar="NETWORK", help="Read FILE as traffic, with this network's names and capacities."
)


def with_network_options(command: Command) -> Command:
    """Adds the network flags, and hands `command` the keyword ``network_options``."""
    return _with(command, _NETWORK, "network_options", _network_options)


def with_traffic_options(command: Command) -> Command:
    """Adds the traffic flags, and hands `command` the keyword ``traffic_options``."""
    return _with(command, _TRAFFIC, "traffic_options", _traffic_options)


def _with(
    command: Command,
    flags: tuple[Callable[[Command], Command], ...],
    keyword: str,
    build: Callable[[dict[str, Any], bool], object],
) -> Command:
    @functools.wraps(command)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        context = click.get_current_context()
        _check_format_applies(context.meta[_STORE])
        options = build(context.meta[_STORE], _reads_two_files(context))
        return command(*arguments, **keywords, **{keyword: options})

    has_shared = any(
        parameter.name == "file_format" for parameter in getattr(command, "__click_params__", ())
    )
    decorated: Command = wrapper
    for flag in reversed(flags if has_shared else _SHARED + flags):
        decorated = flag(decorated)
    return decorated


def _check_format_applies(given: dict[str, Any]) -> None:
    name = given["file_format"]
    if name and not any(f"{kind}_format" in given and format_name(name, kind) for kind in FORMATS):
        raise InputError(f"--format {name} fits no file that this command reads")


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
        default_capacity=given["default_capacity"],
        pops=given["pops"],
        drop_leaves=given["drop_leaves"],
        undirected=given["undirected"],
        one_way=given["one_way"],
        **{name: given[name] for name in (*_FOR_ANY_FILE, "coordinates")},
    )


def _traffic_options(given: dict[str, Any], two_files: bool) -> TrafficOptions:
    shared = given["file_format"] or ""
    for_network = two_files and format_name(shared, "network") and not given["network_format"]
    return TrafficOptions(
        format=given["traffic_format"] or (None if for_network else format_name(shared, "traffic")),
        unit=given["traffic_unit"] or given["unit"],
        date_order=given["date_order"],
        node_order=given["node_order"],
        keep_outliers=given["keep_outliers"],
        skip_unknown=given["skip_unknown"],
        **{name: given[name] for name in (*_FOR_ANY_FILE, "timezone", "step", "sites", "sampling_rate")},
    )
