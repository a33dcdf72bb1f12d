"""The usual names of columns, attributes and labels, and what ``--columns`` says of the others."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from splitwood.errors import Caution, InputError, suggestion
from splitwood.formats.options import FileOptions, Note
from splitwood.formats.text import listed
from splitwood.formats.text.numbers import quantity_unit, time_unit

Choices: TypeAlias = tuple[tuple[str, str], ...]

ENDS = ("source", "target")

_PLACE = "(node|router|rtr|site|device|host|city|pop|switch|location|loc|end|point|side|object|name|id|code)"
_DELAY = "(link|oneway|propagation|prop)?(delay|latency)([mun\u03bc]?s(ec)?|(milli|micro|nano)?seconds)?"
_FAILURE = "failureprobability probabilityoffailure fail(ure)?prob pfail"
_SRLG = "(srlg|srg|(shared)?risk(link)?group)s?(id|name)?s? sharedrisk (duct|conduit)s?(id|name)?"
_ZONE = "(utc|gmt|local)?"
TIME_ROLES = ("time", "date", "interval")


def _end(words: str, letters: str) -> str:
    """An end is named by a word such as ``src``, or by a letter beside a word such as ``site``."""
    return f"{_PLACE}*({words}){_PLACE}* {_PLACE}+({letters}){_PLACE}*|({letters}){_PLACE}+"


# For each role, patterns for a name without case, punctuation and unit. An earlier one wins over a later.
# "@" stands for a unit of rate and "#" for one of amount, where the unit is what tells the role.
ROLES = {
    "source": _end("source|src|from|origin|ingress|tail", "a|1|u|local|left|start|near")
    + " (node|router|device|host|site|switch)(object)?(name|id)?",
    "target": _end("target|dst|dest|destination|to|egress|sink|head", "b|z|2|v|remote|right|far|peer")
    + f" (neighbou?r|peer|remote){_PLACE}*|end(node|router|site)",
    "node": "node (node|site|pop|city|location)(name|id)? (router|device|name)(name)?",
    "capacity": "capacity cap (link|total|max)capacity bandwidth bw speed link(speed|bandwidth|bw) capacities"
    " ifhighspeed (if|port|interface|line)(speed|bandwidth) @",
    "weight": "weight metric (igp|ospf|isis|routing)(metric|weight|cost)? link(weight|metric)",
    "delay": _DELAY,
    "failure_probability": _FAILURE,
    "cost": "cost price linkcost",
    "srlg": _SRLG,
    "group": f"{_SRLG} group(id|name)?",
    "status": "(link|oper|operational|ifoper)(status|state)|status (if)?admin(status|state) enabled|active"
    " failed",
    "directed": "directed",
    "unit": "(capacity|bandwidth|speed|rate|traffic)?units?",
    "sampling": "sampl(e|er|ing)(rate|ratio|factor) sampling(packet)?(interval)?",
    "rate": "(avg|average|mean|total|traffic|bit|data)?(rate|demand|traffic|volume|value|load|throughput"
    "|amount|flow) (avg|average|mean|total|sum|in|out|tx|sent|count|delta|deltacount|if|ifhc|ifhcout)?[@#]",
    "time": f"(start)?(time|timestamp|ts|t|datetime|epoch|unixtime|hour){_ZONE}(s|ms|stamp)?",
    "date": f"(date|day){_ZONE}",
    "interval": "interval|step|slot|period|snapshot|start|when",
    "probability": "probability prob",
    "ingress": "ingress",
    "egress": "egress",
    "prefix": "(ip)?(prefix|prefixes|subnet|network|net|cidr) (router|exporter|loopback)?(ip|address|addr)+",
    "max_delay": f"max(imum)?{_DELAY} (delay|latency)(limit|bound|budget)(ms)? {_DELAY}",
    "max_paths": "max(imum)?paths pathlimit paths",
    "max_cost": "max(imum)?cost cost(limit|bound|budget) cost",
    "min_reliability": "min(imum)?reliability reliability",
    "max_failure_probability": f"max(imum)?failure(prob|probability)? {_FAILURE}",
}
# Words in the name of a column that changes what the numbers beside it mean.
BEARS_ON_NUMBERS = re.compile(
    r"sampling|samplerate|direction|^dir$|status|.state$|metric|weight|^stat(istic)?$|multipl|^scale|quantity"
)
# Rows or series that differ in such a column or label may be two measurements of the same traffic.
OF_THE_MEASUREMENT = re.compile(
    "instance|^job$|^pod$|replica|prometheus|exporter|collector|poller|direction|^dir$|metric|measure|field|counter"
    "|^stat(istic)?$|^agg"
)
# Columns of numbers that are known to be no capacity, weight or delay.
MEANS_OTHER = re.compile(
    r"dist|leng|longu|l\u00e4nge|km$|miles|^(lat|lon|lng)(g|g?itude)?$|id$|vlan|mtu|^port(no)?$|^asn|year|util|serial"
)
_BRACKETS = re.compile(r"(?<=.)[(\[\uff08].*", re.DOTALL)
_QUALIFIED = 50  # added to the rank of "capacity (used)" or of a plural, which give way to any plain name
# Several of one command's files have these, and --columns may be meant for another of them.
_SHARED_ROLES = (*ENDS, "time", "date", "node", "group", "srlg", "unit")


def column_key(header: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def choices(options: FileOptions) -> Choices:
    """The (role, column) entries of ``--columns``. A role may come twice, for two files."""
    given = options.columns or {}
    return _checked(tuple(given.items())) if isinstance(given, Mapping) else parse_choices(given)


@functools.lru_cache(maxsize=16)
def parse_choices(text: str) -> Choices:
    entries = (entry.partition("=") for entry in re.split(r",(?=[\w -]+=)", text))
    return _checked(tuple((role, column) for role, _, column in entries))


def _checked(entries: Choices) -> Choices:
    checked = []
    for written, column in entries:
        role = written.strip().lower().replace("-", "_")
        if role not in ROLES:
            role = next((known for known in ROLES if rank(role, known) is not None), "")
        if not str(column).strip():
            raise InputError(f"expected ROLE=COLUMN, such as capacity=Speed, not {written!r}")
        if not role:
            raise InputError(f"unknown role {written!r}{suggestion(written, ROLES)}; use {', '.join(ROLES)}")
        roles = ("group", "srlg") if role in ("group", "srlg") else (role,)
        checked += [(role, str(column).strip()) for role in roles]
    return tuple(checked)


@functools.lru_cache(maxsize=16_384)
def rank(name: str, role: str) -> int | None:
    """How usual `name` is for `role`, with 0 the most usual; None if it is not one of its names."""
    for key, penalty in _keys(name):
        for order, pattern in enumerate(_patterns(role)):
            if pattern.fullmatch(key):
                return order + penalty
            if role not in ENDS and len(key) > 4 and pattern.fullmatch(key.removesuffix("s")):
                return order + penalty + _QUALIFIED
    return None


@functools.cache
def _patterns(role: str) -> list[re.Pattern[str]]:
    return list(map(re.compile, ROLES[role].split()))


def _could_be_name(cell: str) -> bool:
    """Spares the patterns the cells of a row of numbers, and the names of a wide table's pairs."""
    return len(cell) <= 60 and "->" not in cell and bool(cell.strip("-+.,0123456789eE"))


@functools.lru_cache(maxsize=1024)
def _keys(name: str) -> list[tuple[str, int]]:
    """The forms of `name` to match, each with what it adds to the rank."""
    if not _could_be_name(name):
        return []
    stem, unit = quantity_unit(name)
    if unit:
        marks = ("", "#" if unit.as_amount else "@")
        return [(column_key(name), 0), *((column_key(stem) + mark, 0) for mark in marks)]
    plain, qualified = column_key(name), column_key(_BRACKETS.sub("", name))
    return [(plain, 0), (qualified, _QUALIFIED)] if qualified != plain else [(plain, 0)]


@functools.lru_cache(maxsize=1024)
def find_columns(names: tuple[str, ...], roles: tuple[str, ...], chosen: Choices) -> Mapping[str, int]:
    """Where in `names` each of `roles` stands: as `chosen`, or else under its most usual name.

    >>> find_columns(("Site A", "Site B", "IGP Metric"), ("source", "target", "weight"), ())
    {'source': 0, 'target': 1, 'weight': 2}
    """
    found: dict[str, int] = {}
    for role, column in chosen:
        if role in roles and (at := _chosen_column(names, column)) is not None:
            found.setdefault(role, at)
    words = [at for at, name in enumerate(names[:300]) if _could_be_name(name)]
    for role in (role for role in roles if role not in found):
        free = [(rank(names[at], role), at) for at in words if at not in found.values()]
        if ranked := [(order, at) for order, at in free if order is not None]:
            found[role] = min(ranked)[1]
    return found


def is_chosen(name: str, role: str, chosen: Choices) -> bool:
    """Whether ``--columns`` gives `role` to the column called `name`."""
    return any(role == given and _is_called(name, column) for given, column in chosen)


def check_choices(names: Sequence[str], roles: Sequence[str], chosen: Choices, note: Note) -> None:
    """A column that ``--columns`` names and the file lacks is never passed over in silence."""
    met = {role for role, column in chosen if _chosen_column(names, column) is not None}
    for role, column in chosen:
        if role in roles and role not in met:
            cause = f"has no column {column!r} for the {role}{suggestion(column, names)}"
            if role not in _SHARED_ROLES:
                raise InputError(f"{cause}; it has {listed([repr(name) for name in names], shown=12)}")
            note(f"{cause}, so --columns is taken to mean another file")


def check_unit(name: str, note: Note) -> None:
    """Warn of a column of numbers whose brackets may hold a unit that is not understood."""
    if (brackets := _BRACKETS.search(name)) and not quantity_unit(name)[1] and not time_unit(name):
        note(Caution(f"{brackets[0]!r} in {name!r} is not a known unit, and is not applied (see --unit)"))


def _chosen_column(names: Sequence[str], column: str) -> int | None:
    if column in names:
        return names.index(column)
    if column.isdecimal() and len(column) < 6:
        return int(column) - 1 if 0 < int(column) <= len(names) else None
    return next((at for at, name in enumerate(names) if _is_called(name, column)), None)


def _is_called(name: str, column: str) -> bool:
    keys = (column_key(name), column_key(quantity_unit(name)[0]), column_key(_BRACKETS.sub("", name)))
    return name == column or column_key(column) in filter(None, keys)


def time_columns(header: Sequence[str], columns: Mapping[str, int]) -> list[int]:
    """The column that holds the time, or the two that hold date and time of day."""
    clock = [columns[role] for role in ("date", "time") if role in columns]
    if len(clock) == 2 and re.search("stamp|epoch|date|^ts?$", column_key(header[clock[1]])):
        return clock[1:]
    return clock or ([columns["interval"]] if "interval" in columns else [])
