"""Wide CSV: a row an interval, a ``time`` (or ``probability``) column, and an ``A->B`` column a pair.

Grafana's export is the same, with the ends among each column's labels.
"""

import itertools
import re

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, TIME_ROLES, find_columns, time_columns
from splitwood.formats.text.names import NodeNames, split_pair
from splitwood.formats.text.numbers import Numbers, Unit, is_number, split_unit
from splitwood.formats.text.table import Table, find_table, find_tables
from splitwood.formats.text.times import parse_times
from splitwood.formats.traffic.draft import RateRows, Request, TrafficDraft
from splitwood.formats.traffic.prometheus import add_up, ends_of, labels_in, metric_unit
from splitwood.model import Floats

_NO_NAMES = NodeNames(None)
_OTHER_JOINTS = (" to ", ">", "|", " - ", "-", "_", ":", "/", " ")
_ODD_UNIT = re.compile(r"(?i)[([][^][()]*(/|pps|%|packets|percent)[^][()]*[])]$")


def recognise(document: Document) -> Table | None:
    def has_arrows(cells: list[str]) -> bool:
        is_pair = (split_pair(cell, _NO_NAMES) or ("{" in cell and labels_in(cell)) for cell in cells[:50])
        return (any(is_pair) or _has_legends(cells)) and not any(map(is_number, cells[:50]))

    def heads_numbers(table: Table) -> bool:
        """A title may hold an arrow too, but no row of numbers fits under it."""
        return any(len(row) > len(table.header) / 2 and any(map(is_number, row)) for row in table.preview(1))

    tables = list(itertools.islice(find_tables(document, has_arrows), 10))
    usual = next(filter(heads_numbers, tables), None) or next((t for t in tables if len(t.header) > 1), None)
    return usual or find_table(document, lambda cells: _other_joint(cells) is not None)


def _has_legends(header: list[str]) -> bool:
    return any(len(find_columns(tuple(labels_in(cell)), ENDS, ())) == 2 for cell in header[1:3])


def _other_joint(header: list[str]) -> str | None:
    """What joins the ends in a header such as ``time,A-B,B-A``, if every name splits on it in one way."""
    names = [split_unit(name)[0] for name in header[1:]]
    if len(names) < 2 or not find_columns(tuple(header[:1]), TIME_ROLES, ()):
        return None
    known = find_columns(tuple(header[:200]), (*ENDS, "rate"), ())
    if "rate" in known or known.keys() >= {*ENDS}:
        return None
    return next((joint for joint in _OTHER_JOINTS if all(name.count(joint) == 1 for name in names)), None)


def read(document: Document, request: Request) -> TrafficDraft:
    table = recognise(document)
    if table is None:
        raise InputError("expected a header such as time,A->B,A->C", place="line 1")
    titles, every = _titles(table), [labels_in(cell) for cell in table.header]
    is_labelled = _has_legends(table.header) or any(labels_in(cell) for cell in table.header if "{" in cell)
    if is_labelled:
        pairs = {at: ends_of(labels, request, _place(table, at)) for at, labels in enumerate(every) if labels}
        titles = [(title, unit or metric_unit(every)) for title, unit in titles]
    else:
        pairs = _pairs(table, [title for title, _ in titles], request)
    timed, chance = _label_columns(table, [at for at in range(len(titles)) if at not in pairs], request)
    numbers = table.numbers([*pairs, *chance], request.note)
    units = request.units([titles[column][1] for column in pairs])
    rows = RateRows([titles[column][0] for column in pairs], units, numbers)
    first, last = min(pairs), max(pairs)
    labels = []
    for line, cells in table.rows(note=request.note):
        cells = table.fitted(line, cells, max([last, *timed, *chance]) + 1)
        rows.add(line, cells[first : last + 1] if last - first < len(pairs) else [cells[c] for c in pairs])
        labels.append(" ".join(cells[column] for column in chance or timed))
    places = [_place(table, column) for column in pairs]
    draft = TrafficDraft(
        list(pairs.values()), places, rows.rates(), rows.line_column(), units[0], amounts=rows.amounts()
    )
    if chance:
        draft.probabilities = _probabilities(labels, rows.lines, numbers, request)
    elif timed:
        draft.stamps = parse_times(labels, rows.lines, request.options, request.note, table.header[timed[-1]])
    if is_labelled:
        add_up(draft, [every[column] for column in pairs], request)
    return draft


def _place(table: Table, column: int) -> str:
    return f"{table.place}, column {column + 1}"


def _titles(table: Table) -> list[tuple[str, Unit | None]]:
    """Each column's name and unit. ``(GB)`` is a unit if every pair has it, and otherwise part of a name."""
    short = [split_unit(cell, 2) for cell in table.header if split_pair(cell, _NO_NAMES)]
    has_it = all(unit for _, unit in short) and not any(title.count("(") for title, _ in short)
    return [split_unit(cell, 2 if has_it else 3) for cell in table.header]


def _pairs(table: Table, titles: list[str], request: Request) -> dict[int, tuple[str, str]]:
    ends = [split_pair(title, request.names) for title in titles]
    if not any(ends) and (joint := _other_joint(table.header)):
        request.note(f"{table.place}: a column named A{joint}B is taken as the pair A->B")
        ends[1:] = [split_pair(title.replace(joint, "->"), request.names) for title in titles[1:]]
    if not (pairs := {column: pair for column, pair in enumerate(ends) if pair}):
        raise InputError("expected columns named A->B", place=table.place)
    sources = {source for source, _ in pairs.values()}
    for column, (_, target) in pairs.items():
        if (odd := _ODD_UNIT.search(target)) and target not in sources and not request.names.find(target):
            raise InputError(
                f"{odd[0]} is not a unit of traffic such as (Mbit/s)", place=_place(table, column)
            )
    return pairs


def _label_columns(table: Table, others: list[int], request: Request) -> tuple[list[int], list[int]]:
    """Among the columns that are not pairs: those of the time, and that of the probability."""
    columns = table.check_columns((*TIME_ROLES, "probability"), request.note)
    columns = {role: at for role, at in columns.items() if at in others}
    chance = [columns["probability"]] if "probability" in columns else []
    timed = time_columns(table.header, columns) or ([0] if 0 in others and not chance else [])
    table.note_unused({*range(len(table.header))} - {*others} | {*timed, *chance}, request.note)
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
        request.note(Caution(f"the probabilities sum to {total:g}, so they are scaled to sum to 1"))
    return np.array([value / total for value in values])
