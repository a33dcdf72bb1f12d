"""Limits that differ by pair, from the columns of a pairs file."""

from splitwood.errors import InputError
from splitwood.formats.options import FileOptions, FilePath
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import NodeNames
from splitwood.formats.text.records import Record, read_records
from splitwood.model import Network

_ENDS = ("source", "target")
_ROLES = ("max_delay", "min_reliability", "max_failure_probability", "max_paths", "max_cost")


def read_pair_limits(
    path: FilePath, network: Network, options: FileOptions
) -> dict[str, dict[tuple[str, str], float]]:
    """For each limit that has a column, the value of each pair whose cell is not empty."""
    document, names = Document.open(path, options), NodeNames(network)
    limits: dict[str, dict[tuple[str, str], float]] = {}
    if document.head.lstrip().startswith(("[", "{")):
        return limits
    with document.blamed():
        for record in read_records(document, (*_ENDS, *_ROLES), _ENDS) or ():
            for name, value in _limits(record).items():
                if value is not None:
                    source, target = (names.require(record.text(end), record.place) for end in _ENDS)
                    if limits.setdefault(name, {}).setdefault((source, target), value) != value:
                        raise InputError(f"gives {source}->{target} a second {name}", place=record.place)
    return limits


def _limits(record: Record) -> dict[str, float | None]:
    failure = record.number("max_failure_probability")
    return {
        "max_delay": record.delay("max_delay"),
        "min_reliability": record.number("min_reliability") if failure is None else 1 - failure,
        "max_paths": record.number("max_paths"),
        "max_cost": record.number("max_cost"),
    }
