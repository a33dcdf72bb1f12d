"""A table of millions of short rows, read by columns so that no Python code runs for each row."""

import io
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitwood.formats.options import Note
from splitwood.formats.text.table import TOTALS, Row, Table
from splitwood.model import Floats, Indices

_BATCH_ROWS = 5000
_WIDEST_CELL = 256
_MIXERS = np.array(
    [pow(0x9E3779B97F4A7C15, 7 * word + 1, 2**64) for word in range(_WIDEST_CELL // 8)], np.uint64
)


class Labels(NamedTuple):
    """A column of texts that repeat: row i holds ``texts[which[i]]``. `texts` are in order of first use."""

    texts: list[str]
    which: Indices


class Batch(NamedTuple):
    lines: NDArray[np.int32]
    labels: list[Labels]
    values: Floats


def distinct(keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """The rows at which each key first appears, in order, and for each row which of those it repeats."""
    starts = np.append(True, keys[1:] != keys[:-1])
    if 4 * np.count_nonzero(starts) < len(keys):  # a time or a source stands on many rows in succession
        heads = np.flatnonzero(starts)
        first, which = distinct(keys[heads])
        return heads[first], np.repeat(which, np.diff(heads, append=len(keys)))
    ordered = np.sort(keys)
    known = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    which = np.searchsorted(known, keys)
    first = np.full(len(known), len(keys))
    np.minimum.at(first, which, np.arange(len(keys)))
    order = np.argsort(first)
    return first[order], np.argsort(order)[which]


class ColumnReader:
    """Reads the text columns `labels` and the number column `value`, in batches of rows.

    A plain number is multiplied by `factor`; any other cell goes to ``read_value(cell, line)``.
    """

    def __init__(
        self,
        table: Table,
        labels: Sequence[int],
        value: int,
        factor: float,
        read_value: Callable[[str, int], float],
        decimal_comma: bool,
    ) -> None:
        self._table, self._labels, self._value = table, labels, value
        self._factor, self._read_value, self._decimal_comma = factor, read_value, decimal_comma
        self._widths = dict.fromkeys(labels, 8)

    def batches(self, has_header: bool, note: Note) -> Iterator[Batch]:
        first_line, line = self._table.first_data_line if has_header else self._table.line, 1
        blocks = self._table.document.blocks()
        for block in blocks:
            if line < first_line:
                *skipped, block = block.split("\n", first_line - line)
                line += len(skipped)
            while (
                '"' in block and block.count('"') % 2 and len(block) < 1 << 20 and (more := next(blocks, ""))
            ):
                block += more  # a quoted cell with a line break in it
            if batch := self._plain(block, line):
                yield batch
                line += len(batch.lines)
            else:
                yield from self._row_by_row(self._table.parse(io.StringIO(block), line, has_header, note))
                line += block.count("\n")

    def _plain(self, block: str, line: int) -> Batch | None:
        """The batch of a block in which every line is one full row with a plain number."""
        if (rows := self._load(block)) is None:
            return None
        values = rows[f"f{self._value}"]
        if self._decimal_comma:
            if b"." in (digits := values.tobytes()):
                return None
            try:
                values = np.frombuffer(digits.replace(b",", b"."), values.dtype).astype(np.float64)
            except ValueError:
                return None
        labels = [labels for at in self._labels if (labels := _labels(rows[f"f{at}"])) is not None]
        if len(labels) < len(self._labels) or any(
            text.startswith("#") or text.lower() in TOTALS for column in labels for text in column.texts
        ):
            return None
        return Batch(np.arange(line, line + len(rows), dtype=np.int32), labels, values * self._factor)

    def _load(self, block: str) -> NDArray[Any] | None:
        # As Latin-1, each byte of the UTF-8 text is one character, which numpy stores unchanged.
        lines = (block if block.isascii() else block.encode().decode("latin-1")).split("\n")[:-1]
        delimiter = None if self._table.delimiter == " " else self._table.delimiter
        while max(self._widths.values()) <= _WIDEST_CELL and "\0" not in block:
            types = [f"S{self._widths.get(at, 1)}" for at in range(len(self._table.header))]
            types[self._value] = "S64" if self._decimal_comma else "f8"
            try:
                with warnings.catch_warnings(action="ignore"):
                    rows = np.loadtxt(lines, ",".join(types), None, delimiter, quotechar='"', ndmin=1)
            except ValueError:
                return None
            full = [at for at, width in self._widths.items() if _bytes(rows[f"f{at}"])[:, width - 1].any()]
            if not full:
                return rows if len(rows) == len(lines) > 0 else None
            self._widths.update({at: 2 * self._widths[at] for at in full})
        return None

    def _row_by_row(self, parsed: Iterator[Row]) -> Iterator[Batch]:
        least = max(*self._labels, self._value) + 1
        rows = ((line, self._table.fitted(line, cells, least)) for line, cells in parsed)
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            values = np.array([self._read_value(cells[self._value], line) for line, cells in batch])
            labels = [_number_texts([cells[at] for _, cells in batch]) for at in self._labels]
            yield Batch(np.array([line for line, _ in batch], dtype=np.int32), labels, values)


def _number_texts(cells: Sequence[str]) -> Labels:
    seen: dict[str, int] = {}
    which = np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.intp)
    return Labels(list(seen), which)


def _bytes(column: NDArray[Any]) -> NDArray[np.uint8]:
    return column[:, None].view(np.uint8)


def _labels(column: NDArray[Any]) -> Labels | None:
    """None if two texts share a hash, or if a quote was not where numpy takes it for one."""
    words = np.ascontiguousarray(column)[:, None].view(np.uint64)
    first, which = distinct(words @ _MIXERS[: words.shape[1]] if words.shape[1] > 1 else words[:, 0])
    texts = [cell.decode(errors="replace") for cell in column[first].tolist()]
    if not np.array_equal(words.take(first[which], axis=0), words) or any('"' in text for text in texts):
        return None
    return Labels(texts, which)
