"""The network drawn as a weather map: each half of a link has the colour of the traffic leaving that end."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.graph.layout import HEIGHT, WIDTH, lay_out
from splitwood.model import Floats, Network, format_rate
from splitwood.report.evaluation import Evaluation, JudgedRouting
from splitwood.report.presentation import BOUND, LOAD, ResultTable, percent
from splitwood.report.tables import loads_table

SIZE = (WIDTH, HEIGHT)
LEVELS = (0.2, 0.4, 0.6, 0.8, 1.0)
# The width of a letter and the height of a line, in font sizes.
_LETTER, _LINE = 0.66, 1.15
_LONGEST_NAME = 16


class Stroke(NamedTuple):
    """An arc's `half` of its link and the `whole` of it, each as ``x1 y1 x2 y2``."""

    half: str
    whole: str
    width: float


class Spot(NamedTuple):
    """A node, and where its `label` fits, if anywhere."""

    name: str
    x: float
    y: float
    label: tuple[str, float, float] | None


@dataclass(frozen=True)
class Panel:
    """One routing's loads: (ends, width, colour level, tip) for each arc, the fullest last."""

    title: str
    peak: str
    arcs: list[tuple[str, float, int, str]]


@dataclass(frozen=True)
class View:
    title: str
    caption: str
    panels: list[Panel]
    table: ResultTable


def font_size(node_count: int) -> int:
    """As large as the names have room for, since a phone shrinks the map to two thirds."""
    return 15 if node_count <= 15 else 12


def level(utilisation: float) -> int:
    return int(np.searchsorted(LEVELS, utilisation - 1e-6))


def draw_loads(network: Network, loads: Sequence[tuple[str, Floats]]) -> tuple[list[Spot], list[Panel]]:
    """The nodes, and a panel for each title with its utilisation by arc."""
    points = lay_out(network)
    strokes = _strokes(network, points)
    return _spots(network, points), [_panel(title, network, strokes, by_arc) for title, by_arc in loads]


def draw_maps(evaluation: Evaluation) -> tuple[list[Spot], list[View]]:
    routings = [routing for routing in (evaluation.ours, evaluation.rival) if routing]
    replays = [(routing.name, routing.replay) for routing in routings if routing.replay]
    means = [(name, replay.mean_by_arc) for name, replay in replays]
    peaks = [(name, replay.peak_by_arc) for name, replay in replays]
    views = (
        ("Average load", "Each link's mean over the measured traffic.", means),
        ("Highest load", "Each link's highest in the measured traffic.", peaks),
        (
            "Worst case",
            "Each routing under the covered traffic that is hardest for it. The fullest link shows the most "
            "that it can reach, and the others their load once the controller has caught up.",
            [(routing.name, _worst_loads(routing)) for routing in routings],
        ),
    )
    network = evaluation.ours.plan.network
    points, drawn = lay_out(network), []
    strokes = _strokes(network, points)
    for (title, caption, loads), style in zip(views, (LOAD, LOAD, BOUND), strict=True):
        panels = [_panel(name, network, strokes, by_arc, style.on_page) for name, by_arc in loads]
        if loads:
            drawn.append(View(title, caption, panels, loads_table(network, loads, style)))
    return _spots(network, points), drawn


def _worst_loads(routing: JudgedRouting) -> Floats:
    plan, worst = routing.plan, routing.worst
    loads = plan.table.utilisation(plan.split_at(worst.rates), worst.rates).clip(max=worst.utilisation)
    loads[worst.arc] = worst.utilisation
    return loads


def _panel(
    title: str,
    network: Network,
    strokes: list[Stroke],
    by_arc: Floats,
    write: Callable[[float], str] = percent,
) -> Panel:
    arcs = []
    for index in np.argsort(by_arc, kind="stable").tolist():
        arc, share = network.arcs[index], float(by_arc[index])
        stroke, back = strokes[index], network.reverse[index]
        # Traffic that goes one way only is easier to follow along the whole link.
        alone = back is None or by_arc[back] <= 1e-9 < share
        tip = f"{arc.label}: {write(share)} of {format_rate(arc.capacity)}"
        arcs.append((stroke.whole if alone else stroke.half, stroke.width, level(share), tip))
    fullest = int(by_arc.argmax())
    return Panel(title, f"{write(by_arc[fullest])} on {network.arcs[fullest].label}", arcs)


def _strokes(network: Network, points: Floats) -> list[Stroke]:
    strokes: dict[int, Stroke] = {}
    seen: Counter[tuple[int, ...]] = Counter()
    thickest = 6.0 if len(network.links) <= 45 else 4.0 if len(network.links) <= 150 else 2.5
    for link in network.links:
        ends = [
            [network.node_index[n] for n in (network.arcs[a].source, network.arcs[a].target)] for a in link
        ]
        seen[key := tuple(sorted(ends[0]))] += 1
        along = points[key[1]] - points[key[0]]
        # Parallel links are drawn side by side.
        offset = (seen[key] // 2) * (-1) ** seen[key] * (thickest + 1)
        shift = offset * np.array([-along[1], along[0]]) / max(float(np.hypot(*along)), 1e-9)
        for arc, (source, target) in zip(link, ends, strict=True):
            start, end = points[source] + shift, points[target] + shift
            half, whole = (" ".join(f"{x:.1f}" for x in (*start, *to)) for to in ((start + end) / 2, end))
            width = thickest * (0.45 + 0.55 * math.sqrt(network.capacities[arc] / network.capacities.max()))
            strokes[arc] = Stroke(half, whole, round(width, 1))
    return [strokes[arc] for arc in range(len(network.arcs))]


def _spots(network: Network, points: Floats) -> list[Spot]:
    """Labels go where they cover no node or label, and as little of the links as they can."""
    taken = np.column_stack([points, np.full((len(points), 2), 4.0)])
    ends = np.array(
        [[network.node_index[arc.source], network.node_index[arc.target]] for arc in network.arcs]
    )
    shares = np.linspace(0.04, 0.5, 12)[:, None, None]
    on_links = (points[ends[:, 0]] * (1 - shares) + points[ends[:, 1]] * shares).reshape(-1, 2)
    spots = []
    for node in np.argsort(-np.bincount(ends.ravel(), minlength=len(points)), kind="stable").tolist():
        name = network.nodes[node]
        text = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "\N{HORIZONTAL ELLIPSIS}"
        half = font_size(len(points)) * np.array([_LETTER * len(text), _LINE]) / 2
        free = list(_free_places(points[node], half, taken))
        label = None
        if free:
            centre = min(free, key=lambda c: int((np.abs(on_links - c) < half + 2).all(axis=1).sum()))
            taken = np.vstack([taken, [*centre, *half]])
            label = (text, round(float(centre[0]), 1), round(float(centre[1]), 1))
        spots.append(Spot(name, round(float(points[node, 0]), 1), round(float(points[node, 1]), 1), label))
    return spots


def _free_places(point: Floats, half: Floats, taken: Floats) -> Iterator[Floats]:
    for way in ((0, -1), (0, 1), (1, 0), (-1, 0), (0.8, -1), (-0.8, -1), (0.8, 1), (-0.8, 1)):
        centre = np.clip(point + np.array(way) * (half + 7), half, np.array([WIDTH, HEIGHT]) - half)
        if not (np.abs(taken[:, :2] - centre) < taken[:, 2:] + half).all(axis=1).any():
            yield centre
