"""Results with one row for each method, failure or speed."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from splitwood.model.values import cell_text, html_table

_ROWS_SHOWN = 20


class Table(list[dict[str, Any]]):
    """A list of dicts with the same keys, so ``pandas.DataFrame(table)`` takes it as it is.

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
        return [[row[name] for name in self._columns] for row in self[:_ROWS_SHOWN]]

    def _rest(self) -> list[str]:
        return [f"and {len(self) - _ROWS_SHOWN:,} more rows"] * (len(self) > _ROWS_SHOWN)
