"""A table of millions of short rows, read by pandas so that no Python code runs for each row."""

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


class Labels(NamedTuple):
    """Texts that repeat: row i holds ``texts[which[i]]``. `lines` tells where each is first seen."""

    texts: list[str]
    which: Indices
    lines: list[int]


def distinct(keys: Any) -> tuple[Indices, Indices]:
    """The rows at which each key first appears, in order, and for each row which of those it repeats."""
    import pandas

    which = pandas.factorize(keys)[0]
    return np.maximum.accumulate(which).searchsorted(np.arange(which.max(initial=-1) + 1)), which


def labels(cells: Any, tidy: Callable[[str], str] | None = None) -> Labels:
    """Of a column of `Rows`. Texts that `tidy` makes equal count as one."""
    first, which = distinct(cells)
    texts = cells.iloc[first].to_numpy(object)
    if tidy:
        kept, same = distinct(texts := np.array([*map(tidy, texts)], dtype=object))
        texts, first, which = texts[kept], first[kept], same[which]
    return Labels(texts.tolist(), which, cells.index[first].tolist())


class ColumnReader(NamedTuple):
    """Reads the text columns `texts` and the number column `value`, in batches of rows.

    A plain number is multiplied by `factor`; any other cell goes to ``read_value(cell, line)``.
    """

    table: Table
    texts: Sequence[int]
    value: int
    numbers: Numbers
    factor: float
    read_value: Callable[[str, int], float]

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
            lines = range(line, line := line + block.count("\n"))
            if not block.strip() or (rows := self._plain(block, lines)) is None:
                parsed = table.parse(io.StringIO(block), lines.start, has_header, note)
                full = {at: table.fitted(at, row, self.value + 1) for at, row in parsed if not is_aside(row)}
                texts = {at: [row[at] for row in full.values()] for at in self.texts}
                rows = pandas.DataFrame(texts, list(full), dtype=object)
                rows[self.value] = [self.read_value(row[self.value], at) for at, row in full.items()]
            if len(rows):
                yield rows

    def _plain(self, block: str, lines: range) -> Rows:
        """The rows of a block in which every line is one row with a plain number, or else None."""
        import pandas

        delimiter, width = self.table.delimiter, len(self.table.header)
        # Told which columns to read, pandas no longer minds a row with too many cells.
        is_even = block.count(delimiter) == len(lines) * (width - 1) and '"' not in block
        try:
            with warnings.catch_warnings(action="error", category=pandas.errors.ParserWarning):
                rows = pandas.read_csv(
                    io.BytesIO(block.encode()),
                    sep=r"\s+" if delimiter == " " else delimiter,
                    names=range(width),
                    usecols=sorted({self.value, *self.texts}) if is_even else None,
                    dtype=dict.fromkeys(range(width), object) | {self.value: float},
                    decimal="," if self.numbers.decimal == "comma" else ".",
                    index_col=False,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
        except (ValueError, pandas.errors.ParserWarning):
            return None
        if len(rows) != len(lines) or _REMARK.search("\n" + block):
            return None
        rows[self.value] *= self.factor
        return rows[[*{*self.texts, self.value}]].set_axis(lines)
