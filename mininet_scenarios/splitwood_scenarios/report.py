"""A demo's run as one offline page, in the style of `splitwood report`."""

import math

import numpy as np

from splitwood.report import network_map
from splitwood.report.charts import Chart, Mark, Scale
from splitwood.report.page import render_page
from splitwood.report.tables import loads_table
from splitwood_scenarios.result import DemoResult

_TIME_MARKS = 6


def render(result: DemoResult) -> str:
    loads = [(name.capitalize(), run.figures.link_peaks) for name, run in result.runs.items()]
    spots, panels = network_map.draw_loads(result.stage.plan.network, loads)
    return render_page(
        "run.html",
        __package__,
        result=result,
        scenario=result.stage.scenario,
        plan=result.stage.plan,
        window=result.adaptive.figures.window_text,
        chart=_timeline(result),
        spots=spots,
        panels=panels,
        links=loads_table(result.stage.plan.network, loads),
    )


def _timeline(result: DemoResult) -> Chart:
    runs = list(result.runs.items())
    end = max(float(run.figures.times[-1]) for _, run in runs)
    scale = Scale(0.0, max(1.0, *(run.figures.peak for _, run in runs)))
    lines = [
        scale.line(name.capitalize(), kind, 100 * run.figures.times / end, run.figures.peaks)
        for (name, run), kind in zip(runs, ("ours", "rival", "static"), strict=False)
    ]
    seconds = np.arange(0, end, math.ceil(end / _TIME_MARKS))
    across = [Mark(100 * at / end, f"{at:g} s") for at in seconds.tolist()]
    strips = []
    for label, kind, colour in (
        ("Changes of split", "region", "ours"),
        ("Faults and repairs", "event", "alarm"),
    ):
        if times := [entry.time for entry in result.adaptive.recording.entries if entry.kind == kind]:
            strips.append((f"{label}: {len(times)}", colour, [round(100 * at / end, 2) for at in times]))
    description = "The load of the busiest link over time."
    return Chart(description, lines[::-1], across, scale.marks(), scale.capacity(), strips)
