"""What a user can say about a file when its content does not settle the matter."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

Note: TypeAlias = Callable[[str], None]
FilePath: TypeAlias = str | os.PathLike[str]
DecimalMark: TypeAlias = Literal["point", "comma"]


def silent(text: str) -> None:
    """The `Note` that shows nothing."""


@dataclass(frozen=True)
class NetworkOptions:
    """How to read a network.

    `unit` ("Mbps") is that of capacities written as bare numbers. `fallback_unit` is used instead
    only if the file names no unit and its capacities are too small to be bit/s. `default_capacity`
    is in bit/s. `one_way` says whether a row of an edge list is one direction or both.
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


@dataclass(frozen=True)
class TrafficOptions:
    """How to read traffic.

    `unit` ("Mbps") is that of rates written as bare numbers. `node_order` is a file that names the
    rows of a matrix which has no names of its own.
    """

    format: str | None = None
    unit: str | None = None
    decimal: DecimalMark | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    node_order: FilePath | None = None
    keep_outliers: bool = False
    skip_unknown: bool = False
