"""A plan's evaluation as one HTML page that needs no network and runs no script."""

from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import jinja2

from splitwood.comparison import contenders
from splitwood.comparison.rows import MethodRow
from splitwood.evaluate.replay import Replay
from splitwood.explain import outline
from splitwood.export import time_text
from splitwood.model import Plan, format_rate
from splitwood.model.kind import plan_kind
from splitwood.report import charts, network_map, presentation, summary, tables
from splitwood.report.evaluation import STATIC_TWIN, THIS_PLAN, Evaluation
from splitwood.switching import guarantee_sentence

# A larger tree makes the page slow to open, and nobody reads it to the end.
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
    spots, views = network_map.draw_maps(evaluation)
    tiles = list(summary.tiles(evaluation))
    return render_page(
        "report.html",
        title=title or plan.network.name or "Routing plan",
        evaluation=evaluation,
        plan=plan,
        kind=plan_kind(plan),
        recommendation=summary.recommend(evaluation),
        guarantee=guarantee_sentence(plan),
        lead=summary.lead(evaluation),
        tiles=tiles,
        longest_bar=max(1.0, *(bar.value for tile in tiles for bar in tile.bars)),
        cautions=list(summary.cautions(evaluation)),
        spots=spots,
        views=views,
        tree=outline(plan, _MOST_CUTS, _DEEPEST),
        visits=_visits(plan, replay) if replay else None,
        growth=charts.growth_chart(plan),
        replay=replay,
        period=replay and _period(replay),
        replay_chart=replay and charts.replay_chart(replay, rival.replay if rival else None),
        drill_chart=evaluation.drill and charts.drill_chart(evaluation.drill),
        tables=tables,
        method_meanings=_method_meanings(evaluation.rows),
        sources=sources or {},
        notes=notes,
    )


def render_page(template: str, package: str = __package__, **values: Any) -> str:
    """A template of `package`, which may use the report's parts and style."""
    loaders = [jinja2.PackageLoader(name) for name in (package, __package__)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": presentation.percent,
        "times": presentation.times,
        "rate": format_rate,
        "grouped": "{:,}".format,
    }
    environment.tests["overload"] = presentation.is_overload
    environment.globals |= {
        "version": version("splitwood"),
        "map_size": network_map.SIZE,
        "font_size": network_map.font_size,
        "levels": network_map.LEVELS,
    }
    # A lone surrogate, which a JSON file can hold, has no UTF-8 form.
    return environment.get_template(template).render(values).encode(errors="replace").decode()


def _method_meanings(rows: Sequence[MethodRow]) -> dict[str, str]:
    """What each method is, or why it has no results."""
    known = {THIS_PLAN: "", STATIC_TWIN: "the one fixed split with the least worst case", **contenders()}
    meanings = {row.method: row.reason or known.get(row.method, "") for row in rows}
    return {method: meaning for method, meaning in meanings.items() if meaning}


def _visits(plan: Plan, replay: Replay) -> dict[int, float]:
    """For each node of the tree, the share of the intervals whose walk passes it."""
    passes: Counter[int] = Counter()
    for rates in replay.trace.rates:
        sides, leaf = plan.tree.walk(plan.clamp(rates))
        passes.update([leaf, *(side.node for side in sides)])
    return {node: count / len(replay.trace.rates) for node, count in passes.items()}


def _period(replay: Replay) -> str:
    if (times := replay.trace.times) is None:
        return ""
    first, last = (time_text(moment, "%d %b %Y %H:%M") for moment in (times[0], times[-1]))
    return f" from {first} to {last} UTC"
