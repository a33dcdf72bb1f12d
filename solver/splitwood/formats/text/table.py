"""Delimited text as people save it: any common separator, title rows, empty rows, comments."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from splitwood.errors import InputError
from splitwood.formats.options import DecimalMark
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import Numbers

Row: TypeAlias = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_FILLER = " \t,;"
_HEADER_WITHIN = 40
_SAMPLE_CELLS = 20_000
_ESCAPED = re.compile(r"'+[-=+@\t\r]")


def cell_text(cell: str) -> str:
    """A cell's text, without padding or the apostrophe that keeps a spreadsheet from evaluating it."""
    text = cell.strip()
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

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def preview(self, count: int) -> list[list[str]]:
        """The first rows under the header, as far as they can be read."""
        lines = (line for line in self.document.head_lines[self.line :] if line.strip(_FILLER))
        rows = (_first_row([line], self.delimiter) for line in itertools.islice(lines, count))
        return [row for row in rows if row]

    def is_regular(self) -> bool:
        """Whether most of the next rows are as wide as the header."""
        widths = [len(row) for row in self.preview(10)]
        return 2 * widths.count(len(self.header)) >= len(widths)

    def rows(self, with_header: bool = False) -> Iterator[Row]:
        """The rows that hold something, each with its line number."""
        lines = itertools.chain.from_iterable(map(io.StringIO, self.document.blocks()))
        rows = self.parse(itertools.islice(lines, self.line - 1, None), self.line)
        return rows if with_header else itertools.islice(rows, 1, None)

    def parse(self, lines: Iterable[str], first_line: int) -> Iterator[Row]:
        reader = _reader(lines, self.delimiter)
        number = first_line
        try:
            for cells in reader:
                first = cells[0].strip() if cells else ""
                is_comment = first.startswith("#") and number > self.line and len(cells) < len(self.header)
                if (first or any(map(str.strip, cells))) and not is_comment:
                    yield number, cells
                number = first_line + reader.line_num  # type: ignore[attr-defined]
        except csv.Error as error:
            cause = f"cannot be split into cells; is a quote left open? ({error})"
            raise InputError(cause, place=f"line {number}") from None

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

    def numbers(self, columns: Iterable[int], decimal: DecimalMark | None) -> Numbers:
        """A number reader that has learnt the decimal mark from the first rows of `columns`."""
        wanted = list(columns)
        rows = self.rows(with_header=True)
        cells = (row[column] for _, row in rows for column in wanted if column < len(row))
        return Numbers(decimal, itertools.islice(cells, _SAMPLE_CELLS))


def find_table(document: Document, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table that starts at the first row which `is_header` accepts under some separator."""
    return next(find_tables(document, is_header), None)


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
                    found.append(Table(document, delimiter, index + 1, header))
        yield from sorted(found, key=_likelihood, reverse=True)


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
