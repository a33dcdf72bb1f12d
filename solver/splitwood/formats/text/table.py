"""Delimited text as people save it: any common separator, title rows, empty rows, comments."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from splitwood.errors import InputError
from splitwood.formats.options import DecimalMark, Note, silent
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers, is_number
from splitwood.formats.text.units import find_unit

Row: TypeAlias = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")

_COMMENT_OR_RULE = re.compile(r"#|```|[-=_*]{3,}$")
_FILLER = " \t,;"
_HEADER_WITHIN = 40
_SAMPLE_CELLS = 20_000
_ESCAPED = re.compile(r"'+[-=+@#\t\r]")


def cell_text(cell: str) -> str:
    """A cell's text, without padding or the apostrophe that keeps a spreadsheet from evaluating it."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if _ESCAPED.match(text) else text


def column_key(header: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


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

    def preview(self, count: int) -> list[list[str]]:
        """The first rows under the header, as far as they can be read."""
        lines = (line for line in self.document.head_lines[self.first_data_line - 1 :] if line.strip(_FILLER))
        rows = (_first_row([line], self.delimiter) for line in itertools.islice(lines, count))
        return [row for row in rows if row]

    def is_regular(self) -> bool:
        """Whether most of the next rows are as wide as the header."""
        widths = [len(row) for row in self.preview(10)]
        return 2 * widths.count(len(self.header)) >= len(widths)

    def follows_header(self) -> bool:
        """Whether the line above is as wide as this table, and so is a header rather than a title."""
        above = [line for line in self.document.head_lines[: self.line - 1] if line.strip(_FILLER)][-1:]
        return len(_first_row(above, self.delimiter)) >= len(self.header)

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
                elif (first or any(map(str.strip, cells))) and not (
                    _COMMENT_OR_RULE.match(first)
                    or (has_header and first == self.header[0] and self._is_header(cells))
                ):
                    yield number, cells
                number = first_line + reader.line_num  # type: ignore[attr-defined]
        except csv.Error as error:
            cause = f"cannot be split into cells; is a quote left open? ({error})"
            raise InputError(cause, place=f"line {number}") from None

    def _is_header(self, cells: list[str]) -> bool:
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

    def numbers(self, columns: Iterable[int], decimal: DecimalMark | None, note: Note) -> Numbers:
        """A number reader that has learnt the decimal mark from the first rows of `columns`."""
        wanted = list(columns)
        rows = self.rows(with_header=True)
        cells = ((line, row[column]) for line, row in rows for column in wanted if column < len(row))
        sample = list(itertools.islice(cells, _SAMPLE_CELLS if wanted else 0))
        numbers = Numbers(decimal, (cell for _, cell in sample))
        if not numbers.decimal and self.delimiter == ";":
            for line, cell in [(line, cell) for line, cell in sample if "." in cell and is_number(cell)][:1]:
                note(f"line {line}: the point in {cell!r} is taken to mark decimals; see --decimal")
        return numbers


def find_table(document: Document, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table that starts at the first row which `is_header` accepts under some separator."""
    return next(find_tables(document, is_header), None)


def find_header(document: Document, is_header: Callable[[list[str]], bool]) -> Table | None:
    """For a header that no row of data resembles, so that words above another header are a title."""
    found = None
    for found in itertools.islice(find_tables(document, is_header), 5):
        if found.delimiter != " " or any(is_number(cell) for row in found.preview(1) for cell in row):
            break
    return found


def find_tables(document: Document, is_header: Callable[[list[str]], bool]) -> Iterator[Table]:
    """Each way to find a header near the top: the earliest line first, and there the likeliest separator."""
    lines = document.head_lines
    filled = (index for index, line in enumerate(lines) if line.strip(_FILLER))
    for index in itertools.islice(filled, _HEADER_WITHIN):
        found = []
        for delimiter in _DELIMITERS:
            if delimiter in lines[index] or delimiter == ",":
                header = _first_row(lines[index : index + 5], delimiter)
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
    is_unit = [(len(unit) > 2 and find_unit(unit) is not None) or unit in ("ms", "us") for unit in units]
    looks_like_units = any(is_unit) or (len(units) > 1 and units[0] in ("", "-"))
    if (
        not looks_like_units
        or len(units) > len(table.header)
        or any(re.search(r"\d", unit) for unit in units)
    ):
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
