"""A demo's run as one offline page, in the style of `splitwood report`."""

import math
from importlib.metadata import version

import jinja2
import numpy as np

from splitwood.report import network_map
from splitwood.report.charts import Chart, Mark, Scale
from splitwood.report.summary import percent
from splitwood_scenarios.outcome import Outcome

_TIME_MARKS = 6


def render(outcome: Outcome) -> str:
    loaders = [jinja2.PackageLoader(package) for package in ("splitwood_scenarios", "splitwood.report")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": percent, "level": network_map.level, "grouped": "{:,}".format}
    loads = [(name.capitalize(), run.figures.link_peaks) for name, run in outcome.runs.items()]
    spots, panels = network_map.draw_loads(outcome.stage.plan.network, loads)
    page = environment.get_template("run.html").render(
        outcome=outcome,
        scenario=outcome.stage.scenario,
        plan=outcome.stage.plan,
        window=outcome.adaptive.figures.window_text,
        chart=_timeline(outcome),
        spots=spots,
        panels=panels,
        map_size=network_map.SIZE,
        levels=network_map.LEVELS,
        version=version("splitwood"),
    )
    # A lone surrogate, which a JSON file can hold, has no UTF-8 form.
    return page.encode(errors="replace").decode()


def _timeline(outcome: Outcome) -> Chart:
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
    return Chart(description, lines[::-1], across, scale.marks(), scale.capacity(), strips=strips)
