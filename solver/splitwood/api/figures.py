"""The report's plots as Matplotlib figures."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from splitwood.api.table import Table
from splitwood.evaluate.replay import Replay
from splitwood.model import Plan
from splitwood.problems.values import require

# Okabe and Ito's colours.
_OURS, _RIVAL, _OTHER, _BEST = "#0072B2", "#D55E00", "#E69F00", "#777777"
_FAILURES_SHOWN = 12


def plot(result: Plan | Replay | Table) -> Figure:
    """A figure of a plan's bound by its regions, or of a `replay`, `drill`, `compare` or `failures`.

    It needs no screen: call its ``savefig``, or let a notebook show it.

    >>> import splitwood
    >>> figure = plot(splitwood.solve(splitwood.load_problem("two-users"), regions=4))
    >>> figure.axes[0].get_xlabel()
    'regions'
    """
    require(
        result, Plan | Replay | Table, "plot takes a plan, or what replay, drill, compare or failures returns"
    )
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure((7.0, 4.0), layout="constrained")
        axes = figure.add_subplot()
        if isinstance(result, Table):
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
    axes.step(counts, bounds, where="post", marker=".", color=_OURS, label="bound")
    if plan.static:
        axes.axhline(plan.static.bound, color=_RIVAL, linestyle="--", label="static split")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    _utilisation_upwards(axes, "regions", "worst link utilisation")


def _replay(axes: Axes, replay: Replay) -> None:
    axes.plot(replay.trace.optimum, color=_BEST, linewidth=1, label="optimum")
    axes.plot(replay.utilisation, color=_OURS, linewidth=1, label="this routing")
    axes.set_ylim(bottom=0)
    _utilisation_upwards(axes, "interval", "utilisation of the fullest link")


def _drill(axes: Axes, table: Table) -> None:
    lines = (
        ("rise", "installed_peak", "one pair surges", _OURS, "o-"),
        ("jump", "installed_peak", "the surge jumps", _OTHER, "s-"),
        ("rise", "static_installed_peak", "static split", _RIVAL, "--"),
        ("rise", "live_bound", "live bound", _BEST, ":"),
    )
    for kind, column, label, colour, style in lines:
        if points := [(row["steps"], row[column]) for row in table if row["kind"] == kind and row[column]]:
            axes.plot(*np.transpose(points), style, color=colour, label=label)
    axes.set_xticks(sorted({row["steps"] for row in table}))
    _utilisation_upwards(axes, "polls that the surge takes", "peak link utilisation")


def _methods(axes: Axes, table: Table) -> None:
    series = {"mean": ("replayed peak over the optimum", _OURS), "bound": ("worst link utilisation", _RIVAL)}
    _bars(axes, table, "method", series)


def _failures(axes: Axes, table: Table) -> None:
    series = {
        "rescaling": ("rescaling", _RIVAL),
        "igp": ("IGP", _OTHER),
        "backup": ("backup", _OURS),
        "best": ("best possible", _BEST),
    }
    _bars(axes, table[:_FAILURES_SHOWN], "name", series)
    axes.set_xlabel("peak link utilisation")
    axes.xaxis.set_major_formatter(PercentFormatter(1.0))


def _bars(axes: Axes, rows: list[dict[str, Any]], name: str, series: dict[str, tuple[str, str]]) -> None:
    shown = [column for column in series if any(row[column] is not None for row in rows)]
    for number, column in enumerate(shown):
        places = np.arange(len(rows)) - 0.4 + 0.8 * (number + 0.5) / len(shown)
        label, colour = series[column]
        axes.barh(places, [row[column] or 0.0 for row in rows], 0.8 / len(shown), color=colour, label=label)
    axes.set_yticks(range(len(rows)), [row[name] for row in rows])
    axes.axvline(1.0, color="black", linewidth=0.8)
    axes.invert_yaxis()
