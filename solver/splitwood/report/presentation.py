"""How figures and tables are written: in a terminal, on the report's page, and at a Python prompt."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from splitwood.model.values import cell_text, format_rate, html_table
from splitwood.printing import print_table
from splitwood.switching.wording import percent_above

AT_MOST, AT_LEAST = "<= ", ">= "
_PAGE_SIGNS = {
    AT_MOST: "\N{LESS-THAN OR EQUAL TO}\N{NO-BREAK SPACE}",
    AT_LEAST: "\N{GREATER-THAN OR EQUAL TO}\N{NO-BREAK SPACE}",
}
_RECORDS_SHOWN = 20


def is_overload(utilisation: float) -> bool:
    """Whether a link is over its capacity by more than a solver's tolerance."""
    return utilisation > 1 + 1e-6


def percent(share: float) -> str:
    """A whole percentage, with decimals only where rounding would hide an overload or a small value."""
    if 0 < share < 0.001:
        return f"{100 * share:.1g}%" if share >= 1e-5 else "<0.001%"
    detailed = 0 < share < 0.0995 or 1e-6 < abs(share - 1) < 0.005
    return f"{share:.1%}" if detailed else f"{share:,.0%}"


def times(factor: float) -> str:
    """A ratio, marked so that it cannot be taken for a link's load."""
    return "any" if math.isinf(factor) else f"{factor:.2f}\N{MULTIPLICATION SIGN}"


class Style(NamedTuple):
    """How a value is written in each place, as a format or a function. A load is marked if it is too high."""

    terminal: str | Callable[[Any], str]
    page: str | Callable[[Any], str] | None = None
    is_number: bool = True
    is_load: bool = False

    def in_terminal(self, value: Any) -> str:
        return self.terminal.format(value) if isinstance(self.terminal, str) else self.terminal(value)

    def on_page(self, value: Any) -> str:
        return self._replace(terminal=self.page or self.terminal).in_terminal(value)


TEXT = Style("{}", is_number=False)
LOAD = Style("{:.1%}", percent, is_load=True)
BOUND = Style(percent_above, is_load=True)
RATE = Style(format_rate)


class Limit(NamedTuple):
    """A `value` whose `sign` is `AT_MOST` or `AT_LEAST`, or empty if it is exact."""

    value: float
    sign: str


class Column(NamedTuple):
    """`value` is an attribute or a function of a row's subject, and is None where it does not apply.

    The column appears where it has a title: in the `terminal`, on the `page`, or both. The page explains it
    by its `meaning`, and the terminal by its `legend`. It is left out if it applies to no row, unless the
    terminal shows it `always`.
    """

    value: str | Callable[[Any], Any]
    style: Style
    terminal: str | None
    page: str | None = None
    meaning: str = ""
    legend: str = ""
    always: bool = False


class Cell(NamedTuple):
    text: str
    is_overload: bool = False


class ResultTable(NamedTuple):
    """A row for each of `subjects`. The first column names it."""

    subjects: Sequence[Any]
    columns: Sequence[Column]

    def cells(self, on_page: bool) -> tuple[list[Column], list[list[Cell]]]:
        """The columns that are shown, and their cells row by row."""
        shown, by_column = [], []
        for column in self.columns:
            if (column.page if on_page else column.terminal) is not None:
                cells = [_cell(column, subject, on_page) for subject in self.subjects]
                if any(cells) or (column.always and not on_page):
                    shown.append(column)
                    by_column.append([cell or Cell("" if on_page else "-") for cell in cells])
        return shown, [list(row) for row in zip(*by_column, strict=True)]

    def print(self) -> list[tuple[str, str]]:
        """Print it, and return the titles of the columns shown that have a legend, each with that."""
        shown, rows = self.cells(on_page=False)
        titles = [column.terminal or "" for column in shown]
        texts = [at for at, column in enumerate(shown) if not column.style.is_number]
        print_table(titles, ([cell.text for cell in row] for row in rows), texts)
        return [(title, column.legend) for title, column in zip(titles, shown, strict=True) if column.legend]


def _cell(column: Column, subject: Any, on_page: bool) -> Cell | None:
    get, style = column.value, column.style
    if (found := operator.attrgetter(get)(subject) if isinstance(get, str) else get(subject)) is None:
        return None
    value, sign = found if isinstance(found, Limit) else (found, "")
    text = style.on_page(value) if on_page else style.in_terminal(value)
    return Cell((_PAGE_SIGNS.get(sign, "") if on_page else sign) + text, style.is_load and is_overload(value))


class Records(list[dict[str, Any]]):
    """A list of dicts with the same keys, so ``pandas.DataFrame(records)`` takes it as it is.

    `kind` names the study. At a prompt and in a notebook it shows only its main columns and its first rows.
    """

    def __init__(self, kind: str, rows: Iterable[Mapping[str, Any]], main_columns: Sequence[str]) -> None:
        super().__init__(map(dict, rows))
        self.kind = kind
        self._columns = [name for name in main_columns if any(row[name] is not None for row in self)]

    def __repr__(self) -> str:
        lines = [self._columns, *([*map(cell_text, row)] for row in self._shown())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = (
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) for line in lines
        )
        return "\n".join([*map(str.rstrip, text), *self._rest()])

    def _repr_html_(self) -> str:
        return html_table(self._columns, self._shown()) + "".join(self._rest())

    def _shown(self) -> list[list[Any]]:
        return [[row[name] for name in self._columns] for row in self[:_RECORDS_SHOWN]]

    def _rest(self) -> list[str]:
        return [f"and {len(self) - _RECORDS_SHOWN:,} more rows"] * (len(self) > _RECORDS_SHOWN)
