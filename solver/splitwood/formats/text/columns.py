"""A table of millions of short rows, read by columns so that no Python code runs for each row."""

import io
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.formats.options import Note
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.table import TOTALS, Row, Table
from splitwood.model import Floats, Indices

Cells: TypeAlias = NDArray[Any]  # of bytes where the text is ASCII, which is quicker, and otherwise of str

_BLOCKS_A_BATCH = 4  # a megabyte, over which numpy's cost for each call is small
_BATCH_ROWS = 5000
_WIDEST_CELL = 256
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, 7 * word + 1, 2**64) for word in range(_WIDEST_CELL)], np.uint64)


class Labels(NamedTuple):
    """A column of texts that repeat: row i holds ``texts[which[i]]``. `texts` are in order of first use."""

    texts: list[str]
    which: Indices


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
    words = np.ascontiguousarray(cells)[:, None].view(np.uint64)
    first, which = distinct(words @ _MIXERS[: words.shape[1]])
    if not np.array_equal(words[first[which]], words):
        first, which = distinct(cells)
    texts = cells[first].tolist()
    return Labels(list(map(bytes.decode, texts)) if cells.dtype.kind == "S" else texts, which)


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
        self._widths = dict.fromkeys([0, *texts] if value else texts, 8)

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
                '"' in block and block.count('"') % 2 and len(block) < 1 << 21 and (more := next(blocks, ""))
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
        if (rows := self._load(block)) is None:
            return None
        values, cells = rows[f"f{self._value}"], {at: rows[f"f{at}"] for at in self._widths}
        if self._decimal_comma:
            if b"." in (digits := values.tobytes()):
                return None
            try:
                values = np.frombuffer(digits.replace(b",", b"."), values.dtype).astype(np.float64)
            except ValueError:
                return None
        if '"' in block and any('"' in "".join(labels(column).texts) for column in cells.values()):
            return None  # a quote was not where numpy takes it for one
        if 0 in cells and _has_remark(cells[0]):
            return None
        return Batch(np.arange(line, line + len(rows), dtype=np.int32), cells, values * self._factor)

    def _load(self, block: str) -> NDArray[Any] | None:
        lines, kind = block.split("\n")[:-1], "S" if block.isascii() else "U"
        delimiter = None if self._table.delimiter == " " else self._table.delimiter
        while max(self._widths.values()) <= _WIDEST_CELL and "\0" not in block:
            types = [f"{kind}{self._widths.get(at, 1)}" for at in range(len(self._table.header))]
            types[self._value] = "S64" if self._decimal_comma else "f8"
            try:
                with warnings.catch_warnings(action="ignore"):
                    fields = np.dtype([(f"f{at}", type) for at, type in enumerate(types)])
                    rows = np.loadtxt(lines, fields, None, delimiter, quotechar='"', ndmin=1)
            except ValueError:
                return None
            # numpy cuts a cell to its column's width without a word, so a full one asks for more room.
            full = [at for at in self._widths if _characters(rows[f"f{at}"])[:, -1].any()]
            if not full:
                return rows if len(rows) == len(lines) > 0 else None
            self._widths.update({at: 2 * self._widths[at] for at in full})
        self._widths = dict.fromkeys(self._widths, 8)
        return None

    def _row_by_row(self, parsed: Iterator[Row]) -> Iterator[Batch]:
        rows = ((line, self._table.fitted(line, cells, self._value + 1)) for line, cells in parsed)
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            values = np.array([self._read_value(cells[self._value], line) for line, cells in batch])
            cells = {at: _as_cells([row[at] for _, row in batch]) for at in self._widths}
            yield Batch(np.array([line for line, _ in batch], dtype=np.int32), cells, values)


def _as_cells(texts: list[str]) -> Cells:
    width = min(max(map(len, texts)), 2 * _WIDEST_CELL - 2)
    return np.array(texts, dtype=f"U{width + 2 - width % 2}")


def _characters(cells: Cells) -> NDArray[np.integer]:
    return cells[:, None].view(np.uint8 if cells.dtype.kind == "S" else np.uint32)


def _has_remark(first_cells: Cells) -> bool:
    """Whether a comment or a row of totals is among the rows."""
    initials = _characters(first_cells)[:, 0]
    wordy = first_cells[(initials < ord("0")) | (initials > ord("9"))]
    texts = map(str.strip, labels(wordy).texts if len(wordy) else [])
    return any(text.startswith("#") or text.lower() in TOTALS for text in texts)
