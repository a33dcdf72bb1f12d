"""Tables read by the roles of their columns, whatever those are called."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from splitwood.errors import InputError, prefixed
from splitwood.formats.options import Note, silent, strictly
from splitwood.formats.text import listed
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, find_columns
from splitwood.formats.text.numbers import (
    BIT,
    MISSING,
    Numbers,
    Unit,
    find_duration,
    is_number,
    quantity_unit,
    time_unit,
)
from splitwood.formats.text.table import Table, cell_text, find_named, find_tables

_TEXT_ROLES = ("source", "target", "node", "group")


@dataclass(frozen=True)
class Record:
    """One row, or the attributes of one link. `columns` has each role's place in `names` and `values`.

    The methods that read a number give None where there is no value.
    """

    place: str
    columns: Mapping[str, int]
    names: Sequence[str]
    values: Sequence[Any]
    numbers: Numbers
    owner: str = ""

    def field(self, role: str) -> tuple[str, Any]:
        """The name and the value, both empty if there is no such column."""
        return (self.names[at], self.values[at]) if (at := self.columns.get(role)) is not None else ("", "")

    def text(self, role: str) -> str:
        return cell_text(str(self.field(role)[1]))

    def what(self, role: str) -> str:
        return f"the {role.replace('_', ' ')} of {self.owner}" if self.owner else role

    def unit(self, role: str) -> Unit | None:
        """The unit of rate in the column's name."""
        return quantity_unit(self.field(role)[0])[1]

    def number(self, role: str) -> float | None:
        """A percent sign, in the value or in the column's name, makes it hundredths."""
        if self._is_blank(role):
            return None
        name, value = self.field(role)
        in_percent = "%" in name or "%" in str(value)
        value = value.strip().removesuffix("%") if isinstance(value, str) else value
        return self.numbers.number(value, self.what(role), self.place) / (100 if in_percent else 1)

    def rate(self, role: str) -> float | None:
        """In bit/s."""
        if self._is_blank(role):
            return None
        rate = self.numbers.rate(self.field(role)[1], self.what(role), self.place)
        return rate.value * (1 if rate.has_unit else (self.unit(role) or BIT).factor)

    def delay(self, role: str) -> float | None:
        """In ms, which is also the unit of a bare number."""
        if self._is_blank(role):
            return None
        name, value = self.field(role)
        seconds = time_unit(name) or 1e-3
        parts = re.fullmatch(r"(.*\d)\s*([^\W\d]+)", value.strip()[:100]) if isinstance(value, str) else None
        if parts and (own := find_duration(parts[2])):
            value, seconds = parts[1], own
        return self.numbers.number(value, self.what(role), self.place) * (seconds / 1e-3)

    def groups(self, role: str) -> tuple[str, ...]:
        """The names in a list, or in a cell such as ``north;channel`` or ``101 102``."""
        value = self.field(role)[1]
        if not isinstance(value, list | tuple | set):
            text = cell_text(str(value))
            value = text.split() if re.fullmatch(r"[\d\s]*", text) else re.split(r"[,;|\n]", text)
        names = (str(name).strip() for name in value)
        return tuple(dict.fromkeys(name for name in names if name.lower() not in MISSING))

    def _is_blank(self, role: str) -> bool:
        return self.text(role).lower() in MISSING - {"nan"}


def read_records(
    document: Document, roles: Sequence[str], required: Sequence[str], note: Note = silent
) -> list[Record] | None:
    """The rows under the first header that has a column for each `required` role, if there is one.

    `roles` are keys of `headers.ROLES`. Of a workbook, the first sheet with such a header is read.
    """
    told = strictly(lambda text: note(prefixed(f"{document.base_name}: ", text)), document.options)
    wanted = tuple(roles)

    sheet = document.choose_sheet(lambda sheet: find_named(sheet, wanted, required) is not None, told)
    if (table := find_named(sheet, wanted, required)) is None:
        return None
    with sheet.blamed():
        columns = table.check_columns(wanted, told)
        table.note_unused(columns.values(), told)
        numbers = table.numbers([at for role, at in columns.items() if role not in _TEXT_ROLES], told)
        rows = ((line, table.fitted(line, cells, 1)) for line, cells in table.rows(note=told))
        return [Record(f"line {line}", columns, table.header, row, numbers) for line, row in rows]


def find_ends(document: Document, roles: tuple[str, ...]) -> tuple[Table, dict[str, int]] | None:
    """The table with a source and a target among its `roles`, and the column of each role that it has.

    Beside a column of numbers with a known name, ends with unknown names are the two columns of text.
    """
    named = find_named(document, roles, ENDS)

    def has_known_name(cells: list[str]) -> bool:
        known = find_columns(tuple(cells[:300]), roles, choices(document.options))
        return len(cells) > 2 and bool(known.keys() - {*ENDS}) and not any(map(is_number, cells))

    for table in itertools.islice(find_tables(document, has_known_name), 5):
        if named and named.line <= table.line:
            break
        columns = table.columns(roles)
        others = (at for role, at in columns.items() if role not in ENDS)
        if table.is_regular() and any(map(table.holds_numbers, others)):
            return table, columns | _unnamed_ends(table, columns)
    return (named, named.columns(roles)) if named else None


def check_ends(table: Table, columns: Mapping[str, int], note: Note) -> None:
    """Refuse what `find_ends` gave if it lacks an end, and say so if it told one by its content."""
    if not columns.keys() >= {*ENDS}:
        cause = f"cannot tell the two ends among {listed(list(map(repr, table.header)), shown=12)}"
        raise InputError(f"{cause}; name them, as in --columns source=...,target=...", place=table.place)
    if len(table.columns(ENDS)) < 2:
        source, target = (table.header[columns[end]] for end in ENDS)
        note(f"{table.place}: {source!r} is taken as source and {target!r} as target (see --columns)")


def _unnamed_ends(table: Table, columns: Mapping[str, int]) -> dict[str, int]:
    """Nothing, if more columns than are lacking could be the ends. Both hold names, or both numbers."""
    lacking = [end for end in ENDS if end not in columns]
    unknown = [at for at, name in enumerate(table.header) if name and at not in columns.values()]
    for are_numbers in (False, True):
        fitting = [
            at for at in unknown if table.holds_numbers(at) == are_numbers and not table.holds_dates(at)
        ]
        is_alike = all(table.holds_numbers(columns[end]) == are_numbers for end in ENDS if end in columns)
        if fitting and is_alike:
            return dict(zip(lacking, fitting, strict=True)) if len(fitting) == len(lacking) else {}
    return {}
