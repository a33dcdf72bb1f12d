"""Delimited text as people save it: any common separator, title rows, empty rows, comments."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias
from weakref import WeakKeyDictionary

from splitwood.errors import Caution, InputError
from splitwood.formats.options import Note, silent
from splitwood.formats.text import headers, listed
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import choices, column_key, find_columns, rank
from splitwood.formats.text.numbers import Numbers, find_unit, is_number, learn_numbers, time_unit

Row: TypeAlias = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
DATE = re.compile(r"\d+[-/.]\d+[-/.]\d{2}(?!\d*[.])|\d{4}[-/.]\d+[-/.]\d|1\d{9}$")
TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")

_COMMENT_OR_RULE = re.compile(r"#|```|[-=_*]{3,}$")
_FILLER = " \t,;"
_HEADER_WITHIN = 40
_SAMPLE_CELLS = 20_000
_ESCAPED = re.compile(r"'+[-=+@#\t\r]")
# Every table format asks for the same first rows, which may have thousands of cells each.
_SPLIT_LINES: WeakKeyDictionary[Document, dict[tuple[int, str], list[str]]] = WeakKeyDictionary()


def cell_text(cell: str) -> str:
    """A cell's text, without padding or the apostrophe that keeps a spreadsheet from evaluating it."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if _ESCAPED.match(text) else text


@dataclass(frozen=True)
class Table:
    """`header` is the row at `line`, the first that the reader recognised; any title lies above it."""

    document: Document
    delimiter: str
    line: int
    header: list[str]
    header_lines: int = 1

    @property
    def first_data_line(self) -> int:
        return self.line + self.header_lines

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def columns(self, roles: tuple[str, ...]) -> dict[str, int]:
        """The column of each of `roles` that the header names, or that ``--columns`` does."""
        return dict(find_columns(tuple(self.header), roles, choices(self.document.options)))

    def check_columns(self, roles: tuple[str, ...], note: Note) -> dict[str, int]:
        """`columns`, for the table that is going to be read."""
        chosen, columns = choices(self.document.options), self.columns(roles)
        headers.check_choices(self.header, roles, chosen, note)
        for role, at in columns.items():
            if (name := self.header[at]) and self.header.count(name) > 1 and role not in dict(chosen):
                cause = f"the column {name!r} is there twice; choose with --columns {role}={at + 1}"
                raise InputError(cause, place=self.place)
        return columns

    def note_unused(self, used: Iterable[int], note: Note) -> None:
        taken = set(used)
        unused = [name for at, name in enumerate(self.header) if name and at not in taken]
        if bearing := [repr(name) for name in unused if headers.BEARS_ON_NUMBERS.search(column_key(name))]:
            note(Caution(f"{self.place}: not used, though it may bear on the numbers: {listed(bearing)}"))
        if others := [repr(name) for name in unused if repr(name) not in bearing]:
            note(f"{self.place}: columns not used: {listed(others, shown=8)}")

    def holds_numbers(self, column: int) -> bool:
        return self._holds(column, is_number)

    def holds_dates(self, column: int) -> bool:
        return self._holds(column, DATE.match)

    def _holds(self, column: int, fits: Callable[[str], object]) -> bool:
        """Whether the first cells under `column` all fit, as far as they are filled."""
        rows = (row for row in self.preview(10) if row != self.header)
        cells = [row[column] for row in rows if row[column:] and row[column]]
        return bool(cells) and all(map(fits, cells))

    def preview(self, count: int) -> list[list[str]]:
        """The first rows under the header, as far as they can be read."""
        lines = (line for line in self.document.head_lines[self.first_data_line - 1 :] if line.strip(_FILLER))
        rows = (_first_row([line], self.delimiter) for line in itertools.islice(lines, count))
        return [row for row in rows if row]

    def is_regular(self) -> bool:
        """Whether most of the next rows are as wide as the header."""
        widths = [len(row) for row in self.preview(10)]
        return 2 * widths.count(len(self.header)) >= len(widths)

    def header_above(self) -> list[str]:
        """The line above, if it is as wide as this table, and so is a header rather than a title."""
        above = [line for line in self.document.head_lines[: self.line - 1] if line.strip(_FILLER)][-1:]
        return cells if len(cells := _first_row(above, self.delimiter)) >= len(self.header) else []

    def rows(self, with_header: bool = False, note: Note = silent) -> Iterator[Row]:
        """The rows that hold data, each with its line number. `with_header`: the first row is data too."""
        first = self.line if with_header else self.first_data_line
        lines = itertools.chain.from_iterable(map(io.StringIO, self.document.blocks()))
        return self.parse(itertools.islice(lines, first - 1, None), first, not with_header, note)

    def parse(self, lines: Iterable[str], first_line: int, has_header: bool, note: Note) -> Iterator[Row]:
        """Leaves out empty rows, comments, rules, totals, and the header again where files were joined."""
        reader = _reader(lines, self.delimiter)
        number = first_line
        try:
            for cells in reader:
                first = cells[0].strip() if cells else ""
                if first.lower() in TOTALS and all(is_number(cell) or not cell.strip() for cell in cells[1:]):
                    note(f"line {number}: left out the {first!r} row")
                elif has_header and first == self.header[0] and self.is_header(cells):
                    note(f"line {number}: the header is repeated, as where exports are joined")
                elif (first or any(map(str.strip, cells))) and not _COMMENT_OR_RULE.match(first):
                    yield number, cells
                number = first_line + reader.line_num  # type: ignore[attr-defined]
        except csv.Error as error:
            cause = f"cannot be split into cells; is a quote left open? ({error})"
            raise InputError(cause, place=f"line {number}") from None

    def is_header(self, cells: list[str]) -> bool:
        return list(map(cell_text, cells[: len(self.header)])) == self.header

    def fitted(self, line: int, cells: list[str], least: int | None = None) -> list[str]:
        """`cells` with one for each column. A row must reach the first `least` columns, or else all."""
        width = len(self.header)
        if len(cells) == width:
            return cells
        if len(cells) < (width if least is None else least) or any(map(str.strip, cells[width:])):
            hint = "; a comma inside a name or number needs quotes" if len(cells) > width else ""
            cause = f"expected {width} cells as on line {self.line}, found {len(cells)}"
            raise InputError(cause + (hint if self.delimiter == "," else ""), place=f"line {line}")
        return (cells + [""] * width)[:width]

    def numbers(self, columns: Iterable[int], note: Note) -> Numbers:
        """A number reader that has learnt the decimal mark from the first rows of `columns`."""
        wanted = list(columns)
        rows = self.rows(with_header=True)
        cells = ((line, at, row[at].strip()) for line, row in rows for at in wanted if at < len(row))
        sample = list(itertools.islice(cells, _SAMPLE_CELLS if wanted else 0))
        return learn_numbers(sample, self.document.options.decimal, self.delimiter, note)


def find_table(document: Document, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table that starts at the first row which `is_header` accepts under some separator."""
    return next(find_tables(document, is_header), None)


def find_named(document: Document, roles: tuple[str, ...], required: Sequence[str] = ()) -> Table | None:
    """The table whose header has the `required` of `roles`, by default all. Words above it are a title."""
    chosen, needed = choices(document.options), set(required or roles)

    def is_header(cells: list[str]) -> bool:
        return len(cells) > 1 and find_columns(tuple(cells[:300]), roles, chosen).keys() >= needed

    found = None
    headed = (table for table in find_tables(document, is_header) if not _is_data(table, roles))
    for found in itertools.islice(headed, 5):
        if found.delimiter != " " or any(is_number(cell) for row in found.preview(1) for cell in row):
            break
    return found


def _is_data(table: Table, roles: tuple[str, ...]) -> bool:
    """Whether what looks like a header is a period (from,2024-01-01,to,...), or a row such as node1,node2."""
    if any(re.match(r"\d+[-/.]\d", cell) for cell in table.header[:200]):
        return True
    chosen = choices(table.document.options)
    unsure = {
        table.header[at]
        for role, at in table.columns(roles).items()
        if rank(table.header[at], role) != 0 and not headers.is_chosen(table.header[at], role, chosen)
    }
    below = {cell for row in table.preview(50) if row != table.header for cell in row} if unsure else set()
    return bool(unsure and (unsure & below or any(map(is_number, table.header[:200]))))


def find_tables(document: Document, is_header: Callable[[list[str]], bool]) -> Iterator[Table]:
    """Each way to find a header near the top: the earliest line first, and there the likeliest separator."""
    lines, known = document.head_lines, _SPLIT_LINES.setdefault(document, {})
    filled = (index for index, line in enumerate(lines) if line.strip(_FILLER))
    for index in itertools.islice(filled, _HEADER_WITHIN):
        found = []
        for delimiter in _DELIMITERS:
            if delimiter in lines[index] or delimiter == ",":
                if (index, delimiter) not in known:
                    known[index, delimiter] = _first_row(lines[index : index + 5], delimiter)
                header = known[index, delimiter]
                if header and is_header(header):
                    height = 1 + sum(cell.count("\n") for cell in header)
                    found.append(_with_units(Table(document, delimiter, index + 1, header, height)))
        yield from sorted(itertools.filterfalse(_is_sentence, found), key=_likelihood, reverse=True)


def _is_sentence(table: Table) -> bool:
    """A title such as "Traffic from May to June" splits at its spaces into what could be column names."""
    if table.delimiter != " " or is_number(table.header[-1]):
        return False
    return any(len(row) < 2 or abs(len(row) - len(table.header)) > 1 for row in table.preview(1))


def _with_units(table: Table) -> Table:
    """If a row of units stands under the header, it becomes part of the header."""
    below = _first_row(table.document.head_lines[table.first_data_line - 1 :][:1], table.delimiter)
    units = [cell.strip("()[] ") for cell in below]
    is_unit = [
        (len(unit) > 2 and find_unit(unit) is not None) or bool(time_unit(f"x {unit}") and unit[1:])
        for unit in units
    ]
    looks_like_units = any(is_unit) or (len(units) > 1 and units[0] in ("", "-"))
    if not looks_like_units or len(units) > len(table.header) or re.search(r"\d", "".join(units)):
        return table
    header = [
        f"{name} ({unit})" if known else name
        for name, unit, known in zip(table.header, units, is_unit, strict=False)
    ]
    return replace(table, header=header + table.header[len(units) :], header_lines=table.header_lines + 1)


def _likelihood(table: Table) -> tuple[bool, int]:
    fits = [len(row) for row in table.preview(1)] == [len(table.header)]
    return fits, 1 if table.delimiter == " " else 2 * len(table.header) - 2


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    try:
        cells = [cell_text(cell) for cell in next(_reader((line + "\n" for line in lines), delimiter), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
