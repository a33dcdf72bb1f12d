"""What a user can say about a file when its content does not settle the matter."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Literal, TypeAlias, get_args

from splitwood.errors import Caution, InputError
from splitwood.options import check_option, flag, option, option_type

Note: TypeAlias = Callable[[str], None]
FilePath: TypeAlias = str | os.PathLike[str]
DecimalMark: TypeAlias = Literal["point", "comma"]


def silent(text: str) -> None:
    """The `Note` that shows nothing."""


@dataclass(frozen=True, kw_only=True)
class _AnyFile:
    columns: str | Mapping[str, str] | None = option(
        None,
        "Which column holds what, in any table: source=A end,capacity=Speed,weight=cost.",
        metavar="ROLE=COLUMN,...",
    )
    encoding: str | None = option(None, "If not UTF-8, UTF-16 or Windows-1252.", metavar="NAME")
    sheet: str | None = option(None, "The sheet of a workbook, where several would fit.", metavar="NAME")
    strict: bool = option(False, "Refuse input on any warning: a guess or repair that changes a number.")

    def __post_init__(self) -> None:
        for field in fields(self):
            if option_type(field) is bool:
                check_option(field, getattr(self, field.name))


@dataclass(frozen=True)
class NetworkOptions(_AnyFile):
    """How to read a network. Each field is the command-line option of the same name.

    `format` names the format where the content does not show it, and `unit`, such as ``"Mbps"``, is that of
    capacities written as bare numbers. `fallback_unit` serves if the file names no unit and its capacities
    are too small to be bit/s. `default_capacity` is in bit/s, and `columns` may be a dict such as
    ``{"weight": "cost"}``.

    >>> import splitwood
    >>> options = splitwood.NetworkOptions(default_capacity=40e9)
    >>> splitwood.read_network("geant", options).arcs[0].capacity
    40000000000.0
    """

    format: str | None = None
    unit: str | None = None
    default_capacity: float | None = option(None, "For links that have none, such as 10G.", metavar="RATE")
    pops: bool = option(False, "Merge routers by city: their names without trailing digits.")
    drop_leaves: bool = option(False, "Remove nodes with one neighbour, repeatedly.")
    undirected: bool = option(False, "Both directions of a link share its capacity.")
    one_way: bool | None = option(
        None, "Whether an entry of an edge list is one direction or both.", spelling="--one-way/--two-way"
    )
    decimal: DecimalMark | None = option(
        None, "The decimal mark, where 1,234 is ambiguous.", choices=get_args(DecimalMark)
    )
    fallback_unit: str | None = None
    _: KW_ONLY
    coordinates: str | None = option(
        None, "What unlabelled positions are. Geographic ones give delays.", choices=("geographic", "drawing")
    )


@dataclass(frozen=True)
class TrafficOptions(_AnyFile):
    """How to read traffic. Each field is the command-line option of the same name.

    `unit` is that of bare numbers, such as ``"Mbps"``, or ``"bytes"`` for a count in each interval. `step` is
    in seconds. `format`, `decimal` and `columns` are as in `NetworkOptions`.

    >>> import splitwood
    >>> splitwood.TrafficOptions(unit="Mbps", timezone="Europe/Paris").unit
    'Mbps'
    """

    format: str | None = None
    unit: str | None = None
    decimal: DecimalMark | None = None
    date_order: str | None = option(None, "How to read dates such as 01/02/2024.", choices=("dmy", "mdy"))
    node_order: FilePath | None = option(
        None, "Names the rows of unnamed matrices, one node a line.", metavar="FILE"
    )
    keep_outliers: bool = option(False, "Keep rates far beyond what the links can carry.")
    skip_unknown: bool = option(False, "Leave out the traffic of nodes that the network lacks.")
    _: KW_ONLY
    timezone: str | None = option(
        None, "Of times that name none, such as Europe/Paris. Default: UTC.", metavar="ZONE"
    )
    step: float | None = option(
        None, "The interval of flow records or byte counts, such as 5min.", metavar="TIME"
    )
    sites: FilePath | None = option(
        None, "Maps the addresses or prefixes in flow records to nodes.", metavar="FILE"
    )
    sampling_rate: float | None = option(None, "Flow records count one packet in N.", metavar="N")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("step", "sampling_rate"):
            if (value := getattr(self, name)) is not None and not 1 <= value < 1e9:
                raise InputError(f"{flag(name)} must be from 1 to a billion, not {value:g}")


FileOptions: TypeAlias = NetworkOptions | TrafficOptions
PLAIN = NetworkOptions()


def strictly(note: Note, options: FileOptions) -> Note:
    """`note`, except that under ``--strict`` a warning refuses the file."""

    def refuse_warnings(text: str) -> None:
        if isinstance(text, Caution):
            raise InputError(f"{text}; --strict refuses input with a warning")
        note(text)

    return refuse_warnings if options.strict else note
