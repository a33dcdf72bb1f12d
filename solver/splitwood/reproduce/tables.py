"""Averaging rows, and writing them as CSV."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from splitwood.files import spreadsheet_text
from splitwood.reproduce.experiment import Row


def grouped(rows: Iterable[Row], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.get(column) for column in columns)].append(row)
    return groups


def numbers(rows: Iterable[Row], column: str) -> list[float]:
    values = (row.get(column) for row in rows)
    return [value for value in values if isinstance(value, int | float) and math.isfinite(value)]


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval (0 for one value)."""
    if len(values) < 2:
        return float(values[0]), 0.0
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return float(np.mean(values)), float(stdtrit(len(values) - 1, 0.975) * error)


def summarise(rows: Sequence[Row], group_by: Sequence[str]) -> list[Row]:
    """One row a group: the mean of each numeric column but the seed, and how many `runs` it holds."""
    measured = [name for name in columns_of(rows) if name not in (*group_by, "seed") and numbers(rows, name)]
    summary: list[Row] = []
    for key, members in grouped(rows, group_by).items():
        means = {
            name: float(np.mean(found)) if (found := numbers(members, name)) else None for name in measured
        }
        summary.append({**dict(zip(group_by, key, strict=True)), **means, "runs": len(members)})
    return summary


def columns_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def to_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns_of(rows), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: spreadsheet_text(v) if isinstance(v, str) else v for key, v in row.items()})
    return text.getvalue()
