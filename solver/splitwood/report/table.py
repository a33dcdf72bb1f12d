"""A table of the report: text cells, under columns that each say what they mean."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from splitwood.report.wording import is_overload, percent

AT_MOST, AT_LEAST = (
    "\N{LESS-THAN OR EQUAL TO}\N{NO-BREAK SPACE}",
    "\N{GREATER-THAN OR EQUAL TO}\N{NO-BREAK SPACE}",
)


class Cell(NamedTuple):
    text: str
    is_overload: bool = False


class Column(NamedTuple):
    """`cell` takes a row's subject, and gives None where the column does not apply to it."""

    title: str
    meaning: str
    cell: Callable[[Any], Cell | str | None]
    is_number: bool = True


class Table(NamedTuple):
    """The first column names each row."""

    columns: list[Column]
    rows: list[list[Cell]]


def load(utilisation: float | None, prefix: str = "") -> Cell | None:
    """A link's load as a share of its capacity."""
    return None if utilisation is None else Cell(prefix + percent(utilisation), is_overload(utilisation))


def tabulate(subjects: Iterable[Any], columns: Sequence[Column]) -> Table:
    """A row for each of `subjects`. Columns that apply to none of them are left out."""
    rows = [[column.cell(subject) for column in columns] for subject in subjects]
    kept = [at for at in range(len(columns)) if any(row[at] is not None for row in rows)]
    return Table([columns[at] for at in kept], [[_as_cell(row[at]) for at in kept] for row in rows])


def _as_cell(value: Cell | str | None) -> Cell:
    return value if isinstance(value, Cell) else Cell("" if value is None else value)
