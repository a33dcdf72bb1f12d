"""A small table read by the roles of its columns: shared-risk groups, limits on pairs, sites."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from splitwood.formats.options import Note, prefixed, silent, strictly
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import MISSING, Numbers
from splitwood.formats.text.table import cell_text, find_named
from splitwood.formats.text.units import BIT, Unit, find_duration, quantity_unit, time_unit

_TEXT_ROLES = ("source", "target", "node", "group")


@dataclass(frozen=True)
class Record:
    """One row, or the attributes of one link. `fields` gives each role its column's name and its value.

    The methods that read a number give None where there is no value.
    """

    place: str
    fields: Mapping[str, tuple[str, Any]]
    numbers: Numbers
    owner: str = ""

    def has(self, role: str) -> bool:
        return role in self.fields

    def text(self, role: str) -> str:
        return cell_text(str(self.fields[role][1])) if role in self.fields else ""

    def what(self, role: str) -> str:
        return f"the {role.replace('_', ' ')} of {self.owner}" if self.owner else role

    def unit(self, role: str) -> Unit | None:
        """The unit of rate in the column's name."""
        return quantity_unit(self.fields[role][0])[1]

    def number(self, role: str) -> float | None:
        """A percent sign, in the value or in the column's name, makes it hundredths."""
        if self._is_blank(role):
            return None
        name, value = self.fields[role]
        in_percent = "%" in name or "%" in str(value)
        value = value.strip().removesuffix("%") if isinstance(value, str) else value
        return self.numbers.number(value, self.what(role), self.place) / (100 if in_percent else 1)

    def rate(self, role: str) -> float | None:
        """In bit/s."""
        if self._is_blank(role):
            return None
        rate = self.numbers.rate(self.fields[role][1], self.what(role), self.place)
        return rate.value * (1 if rate.has_unit else (self.unit(role) or BIT).factor)

    def delay(self, role: str) -> float | None:
        """In ms, which is also the unit of a bare number."""
        if self._is_blank(role):
            return None
        name, value = self.fields[role]
        seconds = time_unit(name) or 1e-3
        parts = re.fullmatch(r"(.*\d)\s*([^\W\d]+)", value.strip()[:100]) if isinstance(value, str) else None
        if parts and (own := find_duration(parts[2])):
            value, seconds = parts[1], own
        return self.numbers.number(value, self.what(role), self.place) * (seconds / 1e-3)

    def groups(self, role: str) -> tuple[str, ...]:
        """The names in a list, or in a cell such as ``north;channel`` or ``101 102``."""
        value = self.fields[role][1] if role in self.fields else ""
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

    def fits(columns: Mapping[str, int]) -> bool:
        return all(role in columns for role in required)

    sheet = document.choose_sheet(lambda sheet: find_named(sheet, wanted, fits) is not None, told)
    if (table := find_named(sheet, wanted, fits)) is None:
        return None
    with sheet.blamed():
        columns = table.check_columns(wanted, told)
        table.note_unused(columns.values(), told)
        numbers = table.numbers([at for role, at in columns.items() if role not in _TEXT_ROLES], told)
        rows = ((line, table.fitted(line, cells, 1)) for line, cells in table.rows(note=told))
        return [
            Record(
                f"line {line}", {role: (table.header[at], row[at]) for role, at in columns.items()}, numbers
            )
            for line, row in rows
        ]
