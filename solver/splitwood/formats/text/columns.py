"""A table of millions of short rows, read by pandas so that no Python code runs for each row."""

import contextlib
import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from splitwood.formats.options import Note
from splitwood.formats.text.numbers import Numbers
from splitwood.formats.text.table import TOTALS, Table
from splitwood.model import Indices

# A data frame whose index holds the line numbers, and whose columns have their numbers in the table.
Rows: TypeAlias = Any

_REMARK = re.compile(rf'\n[ "]*(?:#|(?i:{"|".join(TOTALS)})\b)')
_BLOCKS_A_BATCH = 24  # six megabytes, over which the cost of each call is small
_WIDEST = 64  # bytes in a cell that is kept without a Python object


class Labels(NamedTuple):
    """Texts that repeat: row i holds ``texts[which[i]]``. `lines` tells where each is first seen."""

    texts: list[str]
    which: Indices
    lines: list[int]


def distinct(keys: Any) -> tuple[Indices, Indices]:
    """The rows at which each key first appears, in order, and for each row which of those it repeats."""
    import pandas

    which = pandas.factorize(keys)[0].astype(np.int32)
    seen = np.maximum.accumulate(which)
    return seen.searchsorted(np.arange(which.max(initial=-1) + 1, dtype=np.int32)), which


def texts_of(cells: Any) -> list[str]:
    values = cells.to_numpy()
    return b"\n".join(values.tolist()).decode().split("\n") if values.dtype.kind == "S" else [*values]


def labels(cells: Any, tidy: Callable[[str], str] | None = None) -> Labels:
    """Of a column of `Rows`. Texts that `tidy` makes equal count as one."""
    first, which = distinct(cells)
    texts = np.array(texts_of(cells.iloc[first]), object)
    if tidy:
        kept, same = distinct(texts := np.array([*map(tidy, texts)], dtype=object))
        texts, first, which = texts[kept], first[kept], same[which]
    return Labels(texts.tolist(), which, cells.index[first].tolist())


class ColumnReader(NamedTuple):
    """Reads the text columns `texts` and the number column `value`, in batches of rows.

    A plain number is multiplied by `factor`; any other cell goes to ``read_value(cell, line)``. The `varied`
    columns seldom repeat a text, so they come as bytes. `spare` may swallow the error of one row.
    """

    table: Table
    texts: Sequence[int]
    value: int
    numbers: Numbers
    factor: float
    read_value: Callable[[str, int], float]
    varied: Sequence[int] = ()
    spare: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext

    def batches(
        self, has_header: bool, note: Note, is_aside: Callable[[list[str]], bool] = lambda cells: False
    ) -> Iterator[Rows]:
        """`is_aside` tells the rows that a format adds to its table, such as a summary."""
        import pandas

        table, line = self.table, 1
        first_line, blocks = table.first_data_line if has_header else table.line, table.document.blocks()
        for block in blocks:
            if line < first_line:
                *skipped, block = block.split("\n", first_line - line)
                line += len(skipped)
            block = "".join([block, *itertools.islice(blocks, _BLOCKS_A_BATCH - 1)])
            while block.count('"') % 2 and len(block) < 1 << 23 and (more := next(blocks, "")):
                block += more  # a quoted cell with a line break in it
            if (rows := self._plain(block, line)) is not None:
                line += len(rows)
            else:
                full: dict[int, tuple[list[str], float]] = {}
                for at, row in table.parse(io.StringIO(block), line, has_header, note):
                    with self.spare():
                        if not is_aside(row):
                            row = table.fitted(at, row, self.value + 1)
                            full[at] = row, self.read_value(row[self.value], at)
                texts = {at: [row[at] for row, _ in full.values()] for at in self.texts}
                rows = pandas.DataFrame(texts, list(full), dtype="category")
                rows[self.value], line = [value for _, value in full.values()], line + block.count("\n")
            if len(rows):
                yield rows

    def _plain(self, block: str, line: int) -> Rows:
        """The rows of a block in which every line is one row with a plain number, or else None."""
        import pandas

        delimiter, width = self.table.delimiter, len(self.table.header)
        text = np.frombuffer(data := block.encode(), np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        initials = data[:1] + text[ends[:-1] + 1].tobytes()
        if not block.strip() or (not initials.isdigit() and _REMARK.search("\n" + block)):
            return None
        kinds = dict.fromkeys(self.texts, "category") | dict.fromkeys(self.varied, f"S{_WIDEST}")
        # Without a last row of words, pandas would turn a column of names such as 01 into numbers.
        words = delimiter.join("0" if at == self.value else "x" for at in range(width)).encode()
        # Told which columns to read, pandas no longer minds a row with too many cells.
        is_even = np.count_nonzero(text == ord(delimiter)) == len(ends) * (width - 1) and '"' not in block
        try:
            with warnings.catch_warnings(action="error", category=pandas.errors.ParserWarning):
                rows = pandas.read_csv(
                    io.BytesIO(data + words),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    names=range(width),
                    usecols=sorted({self.value, *self.texts}) if is_even else None,
                    dtype=dict.fromkeys(range(width), "S1") | kinds | {self.value: float},
                    decimal="," if self.numbers.decimal == "comma" else ".",
                    index_col=False,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    low_memory=False,
                ).iloc[:-1]
        except (ValueError, pandas.errors.ParserWarning):
            return None
        is_cut = any(rows[at].to_numpy().view(np.uint8)[_WIDEST - 1 :: _WIDEST].any() for at in self.varied)
        if len(rows) != len(ends) or is_cut:
            return None
        rows[self.value] *= self.factor
        return rows[[*{*self.texts, self.value}]].set_axis(range(line, line + len(ends)))
