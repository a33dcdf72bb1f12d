"""The sheets of an Excel workbook as CSV, so that every table reader serves for both."""

import csv
import io
import re
import warnings
from datetime import datetime, timedelta
from typing import IO, Any

from splitwood.errors import InputError
from splitwood.formats import sizes
from splitwood.formats.text.units import find_unit


def sheets_as_csv(stream: IO[bytes]) -> dict[str, bytes]:
    """Each visible sheet that is not empty, by its title. Row N is line N, and formulas are their values."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(stream, data_only=True, keep_links=False)
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(f"cannot read the workbook: {str(error)[:200]}") from error
    visible = (sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible")
    return {sheet.title: text.encode() for sheet in visible if (text := _as_csv(sheet)).strip(',"\n')}


def _as_csv(sheet: Any) -> str:
    if sheet.max_row * sheet.max_column > sizes.CELLS:
        cause = f"spans more than the limit of {sizes.CELLS:,} cells; save it as CSV"
        raise InputError(cause, place=f"sheet {sheet.title!r}")
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:  # a cell merged downwards holds for each of its rows
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):  # stored in days, so noon may come back as 11:59:59.999
        return (min(value, datetime(9999, 1, 1)) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).replace("\n", " ")
    # A fourth decimal keeps 1.234 from being taken for a thousand and more.
    digits = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    shown = re.fullmatch(r'[#0.,]*[#0][\\ ]*"([^"]+)"', cell.number_format)  # as in 0 "Gbit/s"
    return f"{digits} {shown[1]}" if shown and find_unit(shown[1]) else digits
