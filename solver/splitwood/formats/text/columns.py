"""A table of millions of short rows, read by columns so that no Python code runs for each row."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.formats.options import Note
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.table import TOTALS, Row, Table
from splitwood.model import Floats, Indices

Cells: TypeAlias = NDArray[np.bytes_]  # UTF-8, padded to whole words of 8 bytes

_BLOCKS_A_BATCH = 24  # six megabytes, over which numpy's cost for each call is small
_BATCH_ROWS = 5000
_WIDEST_CELL = 512
_NEWLINE, _QUOTE = b'\n"'
_MIXERS = np.array(
    [pow(0x9E3779B97F4A7C15, 7 * word + 1, 2**64) for word in range(_WIDEST_CELL // 8)], np.uint64
)


class Labels(NamedTuple):
    """A column of texts that repeat: row i holds ``texts[which[i]]``. `texts` are in order of first use."""

    texts: list[str]
    which: Indices

    def first_lines(self, lines: NDArray[np.int32]) -> list[int]:
        """For each text, the first of the rows' `lines` on which it stands."""
        return list(map(int, lines[np.unique(self.which, return_index=True)[1]]))


class Batch(NamedTuple):
    lines: NDArray[np.int32]
    cells: dict[int, Cells]
    values: Floats


def distinct(keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """The rows at which each key first appears, in order, and for each row which of those it repeats."""
    starts = np.append(True, keys[1:] != keys[:-1])
    if 4 * np.count_nonzero(starts) < len(keys):  # a time or a source stands on many rows in succession
        heads = np.flatnonzero(starts)
        first, which = distinct(keys[heads])
        return heads[first], np.repeat(which, np.diff(heads, append=len(keys)))
    _, which = np.unique(keys, return_inverse=True)
    first = np.full(which.max() + 1, len(keys))
    np.minimum.at(first, which, np.arange(len(keys)))
    order = np.argsort(first)
    return first[order], np.argsort(order)[which]


def labels(cells: Cells) -> Labels:
    # Whole numbers sort far quicker than texts, so the texts are compared only to confirm their hashes.
    words = characters(cells).view(np.uint64)
    first, which = distinct(words @ _MIXERS[: words.shape[1]])
    if not np.array_equal(words[first[which]], words):
        first, which = distinct(cells)
    return Labels([cell.decode(errors="replace") for cell in cells[first].tolist()], which)


def characters(cells: Cells) -> NDArray[np.uint8]:
    """A row of bytes for each cell."""
    return np.ascontiguousarray(cells)[:, None].view(np.uint8)


class ColumnReader:
    """Reads the text columns `texts` and the number column `value`, in batches of rows.

    A plain number is multiplied by `factor`; any other cell goes to ``read_value(cell, line)``.
    """

    def __init__(
        self,
        table: Table,
        texts: Sequence[int],
        value: int,
        numbers: Numbers,
        factor: float,
        read_value: Callable[[str, int], float],
    ) -> None:
        self._table, self._value = table, value
        self._factor, self._read_value, self._decimal_comma = factor, read_value, numbers.decimal == "comma"
        self._texts = texts

    def batches(
        self, has_header: bool, note: Note, is_aside: Callable[[list[str]], bool] = lambda cells: False
    ) -> Iterator[Batch]:
        """`is_aside` tells the rows that a format adds to its table, such as a summary."""
        first_line, line = self._table.first_data_line if has_header else self._table.line, 1
        blocks = self._table.document.blocks()
        for block in blocks:
            if line < first_line:
                *skipped, block = block.split("\n", first_line - line)
                line += len(skipped)
            block = "".join([block, *itertools.islice(blocks, _BLOCKS_A_BATCH - 1)])
            while (
                '"' in block and block.count('"') % 2 and len(block) < 1 << 23 and (more := next(blocks, ""))
            ):
                block += more  # a quoted cell with a line break in it
            if batch := self._plain(block, line):
                yield batch
                line += len(batch.lines)
            else:
                rows = self._table.parse(io.StringIO(block), line, has_header, note)
                yield from self._row_by_row(row for row in rows if not is_aside(row[1]))
                line += block.count("\n")

    def _plain(self, block: str, line: int) -> Batch | None:
        """The batch of a block in which every line is one full row with a plain number."""
        if (cells := _split(block, self._table, {0, self._value, *self._texts})) is None:
            return None
        digits = cells[self._value]
        if self._decimal_comma:
            if b"." in digits.tobytes():
                return None
            digits = np.frombuffer(digits.tobytes().replace(b",", b"."), digits.dtype)
        try:
            values = digits.astype(np.float64)
        except ValueError:
            return None
        lines = np.arange(line, line + len(values), dtype=np.int32)
        return None if _has_remark(cells[0]) else Batch(lines, cells, values * self._factor)

    def _row_by_row(self, parsed: Iterator[Row]) -> Iterator[Batch]:
        rows = ((line, self._table.fitted(line, cells, self._value + 1)) for line, cells in parsed)
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            values = np.array([self._read_value(cells[self._value], line) for line, cells in batch])
            texts = {
                at: np.array([row[at].encode()[:_WIDEST_CELL] for _, row in batch]) for at in self._texts
            }
            cells = {at: text.astype(f"S{_whole_words(text.itemsize)}") for at, text in texts.items()}
            yield Batch(np.array([line for line, _ in batch], dtype=np.int32), cells, values)


def _split(block: str, table: Table, columns: set[int]) -> dict[int, Cells] | None:
    """The `columns` of `block`, unless some row needs the csv module.

    Finding the separators and copying only the wanted cells is far quicker than `numpy.loadtxt` is
    on nfdump's 48 columns.
    """
    if table.delimiter == " ":
        block = re.sub(r" (?=\n)|(?<![^\n]) ", "", re.sub(r"[ \t]{2,}|\t", " ", block))
    text = np.frombuffer(block.encode() + bytes(_WIDEST_CELL), np.uint8)
    is_end = text == _NEWLINE
    width, rows = len(table.header), np.count_nonzero(is_end)
    is_end |= text == ord(table.delimiter)
    ends = np.flatnonzero(is_end)
    quotes = np.flatnonzero(text == _QUOTE) if '"' in block else ()
    if len(quotes):
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    if not rows or len(ends) != width * rows or (text[ends[width - 1 :: width]] != _NEWLINE).any():
        return None
    grid, cells = ends.reshape(rows, width), {}
    quoted = 0
    for at in range(width) if len(quotes) else columns:
        starts = grid[:, at - 1] + 1 if at else np.append(0, grid[:-1, -1] + 1)
        stops = grid[:, at]
        if len(quotes):
            is_quoted = (text[starts] == _QUOTE) & (text[stops - 1] == _QUOTE)
            starts, stops, quoted = starts + is_quoted, stops - is_quoted, quoted + is_quoted.sum()
        lengths = stops - starts
        if lengths.min() < 0 or (size := _whole_words(int(lengths.max()))) > _WIDEST_CELL:
            return None
        windows = np.ndarray(len(text) - size + 1, f"S{size}", text, strides=(1,))
        cells[at] = windows[starts]
        characters(cells[at])[:] *= np.tri(size + 1, size, -1, dtype=np.uint8).take(lengths, axis=0)
    return cells if 2 * quoted == len(quotes) else None  # otherwise a quote stands within a cell


def _whole_words(size: int) -> int:
    return max(8, size + -size % 8)


def _has_remark(first_cells: Cells) -> bool:
    """Whether a comment or a row of totals is among the rows."""
    initials = characters(first_cells)[:, 0]
    wordy = first_cells[(initials < ord("0")) | (initials > ord("9"))]
    texts = map(str.strip, labels(wordy).texts if len(wordy) else [])
    return any(text.startswith("#") or text.lower() in TOTALS for text in texts)
