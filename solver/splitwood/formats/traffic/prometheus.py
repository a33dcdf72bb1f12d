"""The answer to a Prometheus query, from its HTTP API or from ``promtool query ... -o json``.

The labels of a series name its two ends, here and in the column names that Grafana exports.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from splitwood.errors import Caution, InputError
from splitwood.formats.text import counted, listed
from splitwood.formats.text.document import Document
from splitwood.formats.text.headers import ENDS, OF_THE_MEASUREMENT, choices, column_key, find_columns
from splitwood.formats.text.numbers import Unit, find_duration, quantity_unit, shorten
from splitwood.formats.text.times import numeric_stamps
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size, only_grow
from splitwood.model import Floats

Series: TypeAlias = Mapping[str, str]

_NAME = "__name__"
_LABEL = re.compile(r'\b([\w.]{1,99}) ?= ?(?:"((?:[^"\\]|\\.)*)"|([^\s,{}">]+))')
_OPERATION = re.compile(r"(?:^|[:_])(i?rate|deriv|per_?second|increase|delta)_?(\d+[smhd])?(?=$|[:_])")
_NO_TRAFFIC = re.compile(
    r"(?i)packets|pkts|pps\b|frames|errors|drops|discards|ratio\b|percent|utili[sz]ation"
)
_LEAST_RISING = 4
_COUNTER = "{0} is a running counter; query its rate, as in rate({0}[5m])"


def read(document: Document, request: Request) -> TrafficDraft:
    result = _result(document.json()[0], request)
    places = [f"series {number}" for number in range(1, len(result) + 1)]
    every, samples = zip(*map(_series, result, places), strict=True)
    unit = request.unit(metric_unit(every))
    pairs = [ends_of(series, request, place) for series, place in zip(every, places, strict=True)]
    times = np.unique(np.concatenate([values[:, 0] for values in samples]))
    check_size(len(times), len(pairs))
    rates = np.full((len(times), len(pairs)), np.nan)
    for column, values in enumerate(samples):
        rates[np.searchsorted(times, values[:, 0]), column] = values[:, 1] * unit.factor
    rows = np.arange(1, len(times) + 1, dtype=np.int32)[:, None]
    draft = TrafficDraft(pairs, places, rates, rows, unit, numeric_stamps(times), row_word="sample")
    add_up(draft, every, request)
    return draft


def _result(answer: Any, request: Request) -> list[Any]:
    if isinstance(answer, dict) and answer.get("status") == "error":
        raise InputError(f"the query failed: {str(answer.get('error'))[:300]}")
    for key in ("warnings", "infos", "isPartial"):
        if isinstance(answer, dict) and answer.get(key):
            request.note(Caution(f"the server itself warns of its answer, with {key}: {answer[key]!s:.300}"))
    for key in ("data", "result"):
        answer = answer.get(key, answer) if isinstance(answer, dict) else answer
    if not isinstance(answer, list):
        raise InputError('expected a list of series under "data" and "result"')
    if not answer:
        raise InputError("the query matched no series")
    return answer


def _series(entry: Any, place: str) -> tuple[Series, Floats]:
    """Its labels, and its samples as rows of time and value."""
    try:
        labels = {str(name): str(value) for name, value in entry["metric"].items()}
        listed = entry["values"] if "values" in entry else [entry["value"]]
        samples = np.array([(float(time), float(value)) for time, value in listed])
        if len(samples) and np.isfinite(samples[:, 0]).all():
            return labels, samples
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        pass
    raise InputError(f'expected "metric" and "values" of [time, value], not {shorten(entry)}', place=place)


def labels_in(legend: str) -> Series:
    """The labels in Grafana's name for a series, such as ``traffic_bps{dst="B", src="A"}``."""
    found = {
        name: re.sub(r"\\(.)", r"\1", quoted) or bare for name, quoted, bare in _LABEL.findall(legend[:4000])
    }
    metric = re.match(r"([A-Za-z_:][\w:]*)\{", legend)
    return ({_NAME: metric[1]} if metric and found else {}) | found


def ends_of(series: Series, request: Request, place: str) -> tuple[str, str]:
    names = tuple(name for name in series if series[name])
    columns = find_columns(names, ENDS, choices(request.options))
    if len(columns) < 2:
        labels = listed(list(map(repr, names)), shown=12) or "(none)"
        cause = f"cannot tell the two ends among the labels {labels}"
        raise InputError(f"{cause}; name them, as in --columns source=...,target=...", place=place)
    return series[names[columns["source"]]].strip(), series[names[columns["target"]]].strip()


def metric_unit(every: Sequence[Series]) -> Unit | None:
    """The unit in the metric's name. A recording rule's ends in its operation: ``sent_bytes:rate5m``."""
    metric, *others = sorted({series[_NAME] for series in every if _NAME in series}) or [""]
    if others:
        raise InputError(
            f"holds several metrics ({listed([metric, *others])}); query only that of the traffic"
        )
    operation, parts = _OPERATION.search(metric), re.sub("_total", "", _OPERATION.sub(":", metric)).split(":")
    unit = next(filter(None, (quantity_unit(part)[1] for part in parts[::-1])), None)
    if not unit and _NO_TRAFFIC.search(metric.replace("_", " ")):
        raise InputError(f"{metric} counts neither bits nor bytes; query the metric that does")
    if not operation and re.search("_total($|:)", metric):
        raise InputError(_COUNTER.format(metric))
    if not (operation and unit and unit.as_amount):
        return unit
    if operation[1] not in ("increase", "delta"):
        return replace(unit, as_amount=None)
    seconds = find_duration(operation[2] or "")
    return Unit(f"{unit.name[:-1]}{operation[2]}", unit.factor / seconds) if seconds else unit


def add_up(draft: TrafficDraft, every: Sequence[Series], request: Request) -> None:
    """Join the series of one pair, which differ in another label. `every` has the labels of each column."""
    name = every[0].get(_NAME, "")
    if draft.unit.is_amount and not _OPERATION.search(name) and only_grow(draft.rates, _LEAST_RISING):
        raise InputError(_COUNTER.format(name or "the metric"))
    if not name and only_grow(draft.rates, 3 * _LEAST_RISING):
        request.note(Caution("the values only grow, as running counters do; if they are, query their rate"))
    first: dict[tuple[str, str], int] = {}
    differing: set[str] = set()
    for column, pair in enumerate(draft.pairs):
        kept = first.setdefault(pair, column)
        if kept == column:
            continue
        if not (names := {name for name, _ in every[kept].items() ^ every[column].items()}):
            cause = f"the pair {'->'.join(pair)} is already at {draft.pair_places[kept]}"
            raise InputError(cause, place=draft.pair_places[column])
        both = draft.rates[:, [kept, column]]
        if not np.isnan(both).any(axis=1).all():  # otherwise one took over from the other, as after a restart
            differing |= names
        draft.rates[:, kept] = np.where(np.isnan(both).all(axis=1), np.nan, np.nansum(both, axis=1))
    added = counted(len(draft.pairs) - len(first), "series", "series")
    text = f"added {added} to others of the same pair that differ in {listed(sorted(map(repr, differing)))}"
    if any(map(OF_THE_MEASUREMENT.search, map(column_key, differing))):
        request.note(Caution(f"{text}; if they measure the same traffic, query max by (source, target)"))
    elif differing:
        request.note(text)
    draft.keep_pairs(list(first.values()))
