"""The answer to a Prometheus query, from its HTTP API or from ``promtool query ... -o json``."""

from typing import Any

import numpy as np

from splitwood.errors import InputError
from splitwood.formats.text.document import Document
from splitwood.formats.text.numbers import shorten
from splitwood.formats.text.times import numeric_stamps
from splitwood.formats.traffic.draft import Request, TrafficDraft, check_size
from splitwood.formats.traffic.labelled import Series, add_up, ends_of, metric_unit
from splitwood.model import Floats


def read(document: Document, request: Request) -> TrafficDraft:
    result = _result(document.json()[0])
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


def _result(answer: Any) -> list[Any]:
    if isinstance(answer, dict) and answer.get("status") == "error":
        raise InputError(f"the query failed: {str(answer.get('error'))[:300]}")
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
