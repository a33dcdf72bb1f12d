"""Filling the report's template."""

from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version

import jinja2

from splitwood.comparison import contenders
from splitwood.comparison.table import columns
from splitwood.evaluate.explain import describe_set, outline
from splitwood.evaluate.export import time_text
from splitwood.evaluate.replay import Replay
from splitwood.model import Plan
from splitwood.report import network_map, summary
from splitwood.report.charts import growth_chart, replay_chart
from splitwood.report.evaluation import THIS_PLAN, Evaluation

_MOST_CUTS = 255
_DEEPEST = 12


def render_report(
    evaluation: Evaluation,
    title: str = "",
    sources: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
) -> str:
    """The page. `sources` names the input files by their role, and `notes` what was assumed about them."""
    plan, replay, rival = evaluation.ours.plan, evaluation.ours.replay, evaluation.rival
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("splitwood.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"percent": summary.percent, "level": network_map.level, "grouped": "{:,}".format}
    spots, views = network_map.draw_maps(evaluation)
    page = environment.get_template("report.html").render(
        title=title or plan.network.name or "Routing plan",
        version=version("splitwood"),
        plan=plan,
        verdict=evaluation.verdict,
        covered=describe_set(plan.traffic_set),
        headline=summary.headline(evaluation),
        lead=summary.lead(evaluation),
        tiles=list(summary.tiles(evaluation)),
        cautions=list(summary.cautions(evaluation)),
        map_size=network_map.SIZE,
        levels=network_map.LEVELS,
        spots=spots,
        views=views,
        tree=outline(plan, _MOST_CUTS, _DEEPEST),
        visits=_visits(plan, replay) if replay else None,
        growth=growth_chart(plan),
        replay=replay,
        figures=replay and replay.summary(),
        period=replay and _period(replay),
        replay_chart=replay and replay_chart(replay, rival.replay if rival else None),
        rows=evaluation.rows,
        this_plan=THIS_PLAN,
        summaries=contenders(),
        columns=sorted(columns(evaluation.rows), key=lambda column: not column.barred),
        damages=evaluation.damages,
        sources=sources or {},
        notes=notes,
    )
    # A lone surrogate, which a JSON file can hold, has no UTF-8 form.
    return page.encode(errors="replace").decode()


def _visits(plan: Plan, replay: Replay) -> dict[int, float]:
    """For each node of the tree, the share of the intervals whose walk passes it."""
    passes: Counter[int] = Counter()
    for rates in replay.trace.rates:
        sides, leaf = plan.tree.walk(rates)
        passes.update([leaf, *(side.node for side in sides)])
    return {node: count / len(replay.trace.rates) for node, count in passes.items()}


def _period(replay: Replay) -> str:
    if (times := replay.trace.times) is None:
        return ""
    first, last = (time_text(moment, "%d %b %Y %H:%M") for moment in (times[0], times[-1]))
    return f" from {first} to {last} UTC"
