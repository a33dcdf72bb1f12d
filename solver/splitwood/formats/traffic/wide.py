"""Wide CSV: a row an interval, a ``time`` (or ``probability``) column, and an ``A->B`` column a pair."""

import itertools

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.names import NodeNames, end_columns, split_pair
from splitwood.formats.text.numbers import Numbers, is_number
from splitwood.formats.text.table import Table, column_key, find_table, find_tables
from splitwood.formats.text.times import parse_times
from splitwood.formats.text.units import split_unit
from splitwood.formats.text.wording import counted, listed
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft
from splitwood.formats.traffic.time_columns import time_columns
from splitwood.model import Floats

_NO_NAMES = NodeNames(None)
_OTHER_JOINTS = (" to ", ">", "|", " - ", "-", "_", ":", "/", " ")


def recognises(document: Document) -> bool:
    return _find(document) is not None


def _find(document: Document) -> Table | None:
    def has_arrows(cells: list[str]) -> bool:
        return any(split_pair(cell, _NO_NAMES) for cell in cells[:50]) and not any(map(is_number, cells[:50]))

    def heads_numbers(table: Table) -> bool:
        """A title may hold an arrow too, but no row of numbers fits under it."""
        return any(len(row) > len(table.header) / 2 and any(map(is_number, row)) for row in table.preview(1))

    tables = list(itertools.islice(find_tables(document, has_arrows), 10))
    usual = next(filter(heads_numbers, tables), None) or next((t for t in tables if len(t.header) > 1), None)
    return usual or find_table(document, lambda cells: _other_joint(cells) is not None)


def _other_joint(header: list[str]) -> str | None:
    """What joins the ends in a header such as ``time,A-B,B-A``, if every name splits on it in one way."""
    names = [split_unit(name)[0] for name in header[1:]]
    if len(names) < 2 or not time_columns(header, [0]) or end_columns(header):
        return None
    return next((joint for joint in _OTHER_JOINTS if all(name.count(joint) == 1 for name in names)), None)


def read(document: Document, request: Request) -> TrafficDraft:
    table = _find(document)
    if table is None:
        raise InputError("expected a header such as time,A->B,A->C", place="line 1")
    titles = [split_unit(cell) for cell in table.header]
    ends = [split_pair(title, request.names) for title, _ in titles]
    if not any(ends) and (joint := _other_joint(table.header)):
        request.note(f"{table.place}: a column named A{joint}B is taken as the pair A->B")
        ends[1:] = [split_pair(title.replace(joint, "->"), request.names) for title, _ in titles[1:]]
    if not any(ends):
        raise InputError("expected columns named A->B", place=table.place)
    pairs = {column: pair for column, pair in enumerate(ends) if pair}
    timed, chance = _label_columns(table, [column for column, pair in enumerate(ends) if not pair], request)
    numbers = table.numbers([*pairs, *chance], request.options.decimal, request.note)
    units = [request.unit(titles[column][1]) for column in pairs]
    rows = RateRows([titles[column][0] for column in pairs], units, numbers)
    first, last = min(pairs), max(pairs)
    labels = []
    for line, cells in table.rows(note=request.note):
        cells = table.fitted(line, cells, max([last, *timed, *chance]) + 1)
        rows.add(line, cells[first : last + 1] if last - first < len(pairs) else [cells[c] for c in pairs])
        labels.append(" ".join(cells[column] for column in chance or timed))
    places = [f"{table.place}, column {column + 1}" for column in pairs]
    draft = TrafficDraft(list(pairs.values()), places, rows.rates(), rows.line_column(), units[0])
    if chance:
        draft.probabilities = _probabilities(labels, rows.lines, numbers, request)
    elif timed:
        draft.stamps = parse_times(labels, rows.lines, request.options.date_order, request.note)
    return draft


def _label_columns(table: Table, others: list[int], request: Request) -> tuple[list[int], list[int]]:
    """Among the columns that are not pairs: those of the time, and that of the probability."""
    chance = [column for column in others if column_key(table.header[column]) in ("probability", "prob")][:1]
    timed = time_columns(table.header, others) or ([0] if 0 in others and not chance else [])
    unused = [repr(table.header[c]) for c in others if c not in timed + chance and table.header[c]]
    if unused:
        request.note(
            f"{table.place}: left out {counted(len(unused), 'column')} not named A->B: {listed(unused)}"
        )
    return timed, chance


def _probabilities(cells: list[str], lines: list[int], numbers: Numbers, request: Request) -> Floats:
    values = []
    for cell, line in zip(cells, lines, strict=True):
        value = numbers.number(cell.strip().removesuffix("%"), "the probability", f"line {line}")
        if value < 0:
            raise InputError(f"a probability must be zero or more, not {value:g}", place=f"line {line}")
        values.append(value / 100 if "%" in cell else value)
    total = sum(values)
    if not 0 < total < np.inf:
        raise InputError(f"the probabilities sum to {total:g}")
    if abs(total - 1) > 1e-6:
        request.note(f"the probabilities sum to {total:g}, so they are scaled to sum to 1")
    return np.array([value / total for value in values])
