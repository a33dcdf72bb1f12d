"""A demo's run as one offline page, in the style of `splitwood report`."""

import math

import numpy as np

from splitwood.report import network_map
from splitwood.report.charts import Chart, Mark, Scale
from splitwood.report.page import render_page
from splitwood.report.tables import loads_table
from splitwood_scenarios.outcome import DemoResult

_TIME_MARKS = 6


def render(outcome: DemoResult) -> str:
    loads = [(name.capitalize(), run.figures.link_peaks) for name, run in outcome.runs.items()]
    spots, panels = network_map.draw_loads(outcome.stage.plan.network, loads)
    return render_page(
        "run.html",
        __package__,
        outcome=outcome,
        scenario=outcome.stage.scenario,
        plan=outcome.stage.plan,
        window=outcome.adaptive.figures.window_text,
        chart=_timeline(outcome),
        spots=spots,
        panels=panels,
        links=loads_table(outcome.stage.plan.network, loads),
    )


def _timeline(outcome: DemoResult) -> Chart:
    runs = list(outcome.runs.items())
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
        if times := [entry.time for entry in outcome.adaptive.recording.entries if entry.kind == kind]:
            strips.append((f"{label}: {len(times)}", colour, [round(100 * at / end, 2) for at in times]))
    description = "The load of the busiest link over time."
    return Chart(description, lines[::-1], across, scale.marks(), scale.capacity(), strips)
