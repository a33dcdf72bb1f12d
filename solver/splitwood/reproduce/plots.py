"""An experiment's rows as results: their means, as CSV and as plots with 95% confidence intervals."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from splitwood.files import spreadsheet_text
from splitwood.reproduce.experiment import Plot, Row

# Okabe and Ito's colours, with markers and dashes for print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vP*X"
_DASHES = ("-", "--", "-.", ":")


def grouped(rows: Iterable[Row], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.get(column) for column in columns)].append(row)
    return groups


def numbers(rows: Iterable[Row], column: str) -> list[float]:
    values = (row.get(column) for row in rows)
    return [value for value in values if isinstance(value, int | float) and math.isfinite(value)]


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


def draw(plot: Plot, rows: Sequence[Row]) -> bytes | None:
    """The plot as a PNG, or None if no row has its columns."""
    rows = [row for row in rows if numbers([row], plot.y) and row.get(plot.x) is not None]
    if not rows:
        return None
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.useoffset": False}):
        picture = io.BytesIO()
        _figure(plot, rows).savefig(picture, format="png", dpi=130)
    return picture.getvalue()


def _figure(plot: Plot, rows: Sequence[Row]) -> Figure:
    panels, series = grouped(rows, plot.panels), list(grouped(rows, plot.series))
    places = _places(list(panels))
    down, across = (max(place[axis] for place in places.values()) + 1 for axis in (0, 1))
    figure = Figure((max(4.2 * across, 7.0), 3.1 * down + 1.0), layout="constrained")
    grid = figure.add_gridspec(down, across)
    handles: dict[str, Any] = {}
    for key, members in panels.items():
        axes = figure.add_subplot(grid[places[key]])
        _panel(axes, plot, members, series)
        axes.set_title(_label(plot.panels, key), fontsize=10)
        drawn, labels = axes.get_legend_handles_labels()
        handles |= dict(zip(labels, drawn, strict=True))
    repeated = len(grouped(rows, (*plot.panels, *plot.series, plot.x))) < len(rows)
    figure.suptitle(plot.title + ("\nmeans, with 95% confidence intervals" if repeated else ""))
    if plot.series:
        columns = min(len(handles), max(2 * across, 4))
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _places(keys: Sequence[tuple[Any, ...]]) -> dict[tuple[Any, ...], tuple[int, int]]:
    if len(keys[0]) != 2:
        across = 2 if len(keys) == 4 else 3
        return {key: divmod(number, across) for number, key in enumerate(keys)}
    columns, lines = (list(dict.fromkeys(key[axis] for key in keys)) for axis in (0, 1))
    return {key: (lines.index(key[1]), columns.index(key[0])) for key in keys}


def _panel(axes: Axes, plot: Plot, rows: Sequence[Row], series: Sequence[tuple[Any, ...]]) -> None:
    names = [key[0] for key in grouped(rows, [plot.x])]
    bars = any(isinstance(name, str) for name in names)
    for key, members in grouped(rows, plot.series).items():
        number, by_x = series.index(key), grouped(members, [plot.x])
        xs = [name for name in (names if bars else sorted(names)) if (name,) in by_x]
        means, low, high = np.array([_interval(numbers(by_x[x,], plot.y)) for x in xs]).T
        style: dict[str, Any] = {"color": _COLOURS[number % len(_COLOURS)], "label": _label(plot.series, key)}
        if bars:
            width = 0.8 / len(series)
            at = [names.index(x) - 0.4 + width * (number + 0.5) for x in xs]
            errors = [means - low, high - means] if (high > low).any() else None
            axes.bar(at, means, width, yerr=errors, **style)
            continue
        marker, dashes = _MARKERS[number % len(_MARKERS)], _DASHES[number % len(_DASHES)]
        axes.plot(xs, means, marker=marker, markersize=4, linestyle=dashes, **style)
        axes.fill_between(xs, low, high, color=style["color"], alpha=0.12, linewidth=0)
    if bars:
        axes.set_xticks(range(len(names)), map(str, names), rotation=25, ha="right")
    elif all(isinstance(name, int) for name in names):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if plot.log_y:
        values = numbers(rows, plot.y)
        axes.set_yscale("log", base=10 if max(values) > 100 * min(values) else 2)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    axes.set_xlabel(plot.x_label or plot.x.replace("_", " "))
    axes.set_ylabel(plot.y_label or plot.y.replace("_", " "))
    axes.set_axisbelow(True)
    axes.grid(alpha=0.3, axis="y" if bars else "both")
    axes.spines[["top", "right"]].set_visible(False)


def _interval(values: Sequence[float]) -> tuple[float, float, float]:
    """The mean and its 95% confidence interval by Student's t, which from few runs can be very wide."""
    mean, count = float(np.mean(values)), len(values)
    margin = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(count) if count > 1 else 0.0
    return mean, mean - margin, mean + margin


def _label(columns: Sequence[str], key: Sequence[Any]) -> str:
    return ", ".join(
        value if isinstance(value, str) else f"{column.replace('_', ' ')} = {value}"
        for column, value in zip(columns, key, strict=True)
        if value is not None
    )
