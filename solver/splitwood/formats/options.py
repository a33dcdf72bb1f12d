"""What a user can say about a file when its content does not settle the matter."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal, TypeAlias

from splitwood.errors import Caution, InputError

Note: TypeAlias = Callable[[str], None]
FilePath: TypeAlias = str | os.PathLike[str]
DecimalMark: TypeAlias = Literal["point", "comma"]


def silent(text: str) -> None:
    """The `Note` that shows nothing."""


@dataclass(frozen=True, kw_only=True)
class _AnyFile:
    encoding: str | None = None
    columns: str | Mapping[str, str] | None = field(default=None, hash=False)
    sheet: str | None = None
    strict: bool = False


@dataclass(frozen=True)
class NetworkOptions(_AnyFile):
    """How to read a network. Each field is the command-line option of the same name.

    Parameters
    ----------
    format : the format's name, where the content does not show it.
    unit : the unit of capacities written as bare numbers, such as ``"Mbps"``.
    default_capacity : in bit/s, for links that have none.
    pops, drop_leaves, undirected : merge routers by city; remove nodes with one neighbour; let both
        directions of a link share its capacity.
    one_way : whether a listed link is one direction or both.
    decimal : ``"point"`` or ``"comma"``, where ``1,234`` is ambiguous.
    fallback_unit : used if the file names no unit and its capacities are too small to be bit/s.
    coordinates : whether unlabelled positions are ``"geographic"`` or those of a ``"drawing"``.
    encoding : the text encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    columns : which column or attribute holds what, such as ``{"weight": "cost"}``.
    sheet : the sheet of a workbook.
    strict : refuse the file on any warning.

    >>> import splitwood
    >>> options = splitwood.NetworkOptions(default_capacity=40e9)
    >>> splitwood.read_network("geant", options).arcs[0].capacity
    40000000000.0
    """

    format: str | None = None
    unit: str | None = None
    default_capacity: float | None = None
    pops: bool = False
    drop_leaves: bool = False
    undirected: bool = False
    one_way: bool | None = None
    decimal: DecimalMark | None = None
    fallback_unit: str | None = None
    _: KW_ONLY
    coordinates: Literal["geographic", "drawing"] | None = None


@dataclass(frozen=True)
class TrafficOptions(_AnyFile):
    """How to read traffic. Each field is the command-line option of the same name.

    Parameters
    ----------
    format, decimal, encoding, columns, sheet, strict : as in `NetworkOptions`.
    unit : the unit of bare numbers, such as ``"Mbps"``, or ``"bytes"`` for a count in each interval.
    date_order : ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2024.
    node_order : a file that names the rows of a matrix which has no names of its own.
    keep_outliers : keep rates far beyond what the links can carry.
    skip_unknown : leave out the traffic of nodes that the network lacks.
    timezone : the zone of times that name none, such as ``"Europe/Paris"``. The default is UTC.
    step : the length of an interval in seconds, for byte counts and flow records.
    sites : a table that maps the addresses in flow records to nodes.
    sampling_rate : N, if the flow records count one packet in N.

    >>> import splitwood
    >>> splitwood.TrafficOptions(unit="Mbps", timezone="Europe/Paris").unit
    'Mbps'
    """

    format: str | None = None
    unit: str | None = None
    decimal: DecimalMark | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    node_order: FilePath | None = None
    keep_outliers: bool = False
    skip_unknown: bool = False
    _: KW_ONLY
    timezone: str | None = None
    step: float | None = None
    sites: FilePath | None = None
    sampling_rate: float | None = None

    def __post_init__(self) -> None:
        for name in ("step", "sampling_rate"):
            if (value := getattr(self, name)) is not None and not 1 <= value < 1e9:
                raise InputError(f"--{name.replace('_', '-')} must be from 1 to a billion, not {value:g}")


FileOptions: TypeAlias = NetworkOptions | TrafficOptions
PLAIN = NetworkOptions()


def strictly(note: Note, options: FileOptions) -> Note:
    """`note`, except that under ``--strict`` a warning refuses the file."""

    def refuse_warnings(text: str) -> None:
        if isinstance(text, Caution):
            raise InputError(f"{text}; --strict refuses input with a warning")
        note(text)

    return refuse_warnings if options.strict else note


def prefixed(prefix: str, text: str) -> str:
    """`text` after `prefix`, and still a warning if it was one."""
    return type(text)(prefix + text)
