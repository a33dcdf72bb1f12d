"""The report's plots as Matplotlib figures."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from splitwood.evaluate.replay import Replay
from splitwood.model import Plan
from splitwood.problems.values import require
from splitwood.report.charts import drill_series, replay_series
from splitwood.report.presentation import Records

# Okabe and Ito's colours.
_COLOURS = {"ours": "#0072B2", "static": "#D55E00", "rival": "#E69F00", "best": "#777777"}
_DRILL_STYLES = {"ours": "o-", "rival": "s-", "static": "--", "best": ":"}
_FAILURES_SHOWN = 12


def plot(result: Plan | Replay | Records) -> Figure:
    """A figure of a plan's bound by its regions, or of a `replay`, `drill`, `compare` or `failures`.

    It needs no screen: call its ``savefig``, or let a notebook show it.

    >>> import splitwood
    >>> figure = plot(splitwood.solve(splitwood.load_problem("two-users"), regions=4))
    >>> figure.axes[0].get_xlabel()
    'regions'
    """
    wanted = "plot takes a plan, or what replay, drill, compare or failures returns"
    require(result, Plan | Replay | Records, wanted)
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure((7.0, 4.0), layout="constrained")
        axes = figure.add_subplot()
        if isinstance(result, Records):
            {"drill": _drill, "compare": _methods, "failures": _failures}[result.kind](axes, result)
        elif isinstance(result, Plan):
            _growth(axes, result)
        else:
            _replay(axes, result)
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _utilisation_upwards(axes: Axes, across: str, upwards: str) -> None:
    axes.set(xlabel=across, ylabel=upwards)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.grid(alpha=0.3)


def _growth(axes: Axes, plan: Plan) -> None:
    counts, bounds = zip(*(plan.growth or [(len(plan.regions), plan.bound)]), strict=True)
    axes.step(counts, bounds, where="post", marker=".", color=_COLOURS["ours"], label="bound")
    if plan.static:
        axes.axhline(plan.static.bound, color=_COLOURS["static"], linestyle="--", label="static split")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    _utilisation_upwards(axes, "regions", "worst link utilisation")


def _replay(axes: Axes, replay: Replay) -> None:
    for label, kind, values in reversed(replay_series(replay)):
        axes.plot(values, color=_COLOURS[kind], linewidth=1, label=label)
    axes.set_ylim(bottom=0)
    _utilisation_upwards(axes, "interval", "utilisation of the fullest link")


def _drill(axes: Axes, records: Records) -> None:
    speeds, series = drill_series(records, records[0]["live_bound"])
    for label, kind, values in series:
        axes.plot(speeds, values, _DRILL_STYLES[kind], color=_COLOURS[kind], label=label)
    axes.set_xticks(speeds)
    _utilisation_upwards(axes, "polls that the surge takes", "peak link utilisation")


def _methods(axes: Axes, records: Records) -> None:
    series = {
        "mean": ("replayed peak over the optimum", "ours"),
        "bound": ("worst link utilisation", "static"),
    }
    _bars(axes, records, "method", series)


def _failures(axes: Axes, records: Records) -> None:
    series = {
        "rescaling": ("rescaling", "static"),
        "igp": ("IGP", "rival"),
        "backup": ("backup", "ours"),
        "best": ("best possible", "best"),
    }
    _bars(axes, records[:_FAILURES_SHOWN], "name", series)
    axes.set_xlabel("peak link utilisation")
    axes.xaxis.set_major_formatter(PercentFormatter(1.0))


def _bars(axes: Axes, rows: list[dict[str, Any]], name: str, series: dict[str, tuple[str, str]]) -> None:
    shown = [column for column in series if any(row[column] is not None for row in rows)]
    for number, column in enumerate(shown):
        places = np.arange(len(rows)) - 0.4 + 0.8 * (number + 0.5) / len(shown)
        label, kind = series[column]
        lengths = [row[column] or 0.0 for row in rows]
        axes.barh(places, lengths, 0.8 / len(shown), color=_COLOURS[kind], label=label)
    axes.set_yticks(range(len(rows)), [row[name] for row in rows])
    axes.axvline(1.0, color="black", linewidth=0.8)
    axes.invert_yaxis()
