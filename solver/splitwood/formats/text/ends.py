"""The two columns of a table that hold a link's or a pair's ends, whatever they are called."""

import itertools
from collections.abc import Mapping

from splitwood.errors import InputError
from splitwood.formats.options import Note
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, choices, find_columns
from splitwood.formats.text.numbers import is_number
from splitwood.formats.text.table import Table, find_named, find_tables
from splitwood.formats.text.wording import listed


def find_ends(document: Document, roles: tuple[str, ...]) -> tuple[Table, dict[str, int]] | None:
    """The table with a source and a target among its `roles`, and the column of each role that it has.

    Beside a column of numbers with a known name, ends with unknown names are the two columns of text.
    """
    named = find_named(document, roles, lambda columns: columns.keys() >= {*ENDS})

    def has_known_name(cells: list[str]) -> bool:
        known = find_columns(tuple(cells[:300]), roles, choices(document.options))
        return len(cells) > 2 and bool(known.keys() - {*ENDS}) and not any(map(is_number, cells))

    for table in itertools.islice(find_tables(document, has_known_name), 5):
        if named and named.line <= table.line:
            break
        columns = table.columns(roles)
        if table.is_regular() and any(
            table.holds_numbers(columns[role]) for role in columns.keys() - {*ENDS}
        ):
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
