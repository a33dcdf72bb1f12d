"""A picture of a traffic set of two or three pairs, with a plan's regions."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]

from splitwood.geometry.polytope import Polytope
from splitwood.geometry.traffic_polytope import leaf_cells, uncongested_part
from splitwood.model import Floats, Plan, format_rate

# Pale, and none of them red: that marks congestion.
_COLOURS = ("#a6cee3", "#b2df8a", "#fdbf6f", "#cab2d6", "#ffff99", "#8dd3c7", "#d9d9d9", "#80b1d3", "#e5c494")
_CONGESTED: dict[str, Any] = {"facecolor": "#fde0dd", "edgecolor": "#c81e1e", "hatch": "////", "linewidth": 0}
_MOST_LABELS = 16
_PREFIXES = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9, "Tbit/s": 1e12}


def draw(plan: Plan, whole: Polytope, unit: Floats, file_format: str) -> bytes:
    """`whole` is the plan's traffic set, with coordinates in `unit`."""
    name = format_rate(float((whole.vertices * unit).max())).split()[-1]
    scale = unit / _PREFIXES[name]
    cells = list(leaf_cells(plan.tree, whole, unit))
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure((6.4, 5.6), layout="constrained")
        axes: Any = figure.add_subplot(projection="3d" if len(unit) == 3 else None)
        if len(unit) == 3:
            _solid(axes, cells, scale)
        else:
            _flat(axes, plan, cells, unit, scale)
        for axis, pair, most in zip("xyz", plan.pairs, whole.vertices.max(axis=0) * scale, strict=False):
            axes.set(**{f"{axis}label": f"{pair.label} ({name})", f"{axis}lim": (0, 1.04 * most or 1.0)})
        regions = f"{len(plan.regions):,} region{'s' * (len(plan.regions) != 1)}"
        axes.set_title(f"{plan.method or 'plan'}: {regions}, bound {plan.bound:.4f}")
        picture = io.BytesIO()
        figure.savefig(picture, format=file_format, dpi=130)
    return picture.getvalue()


def _flat(axes: Any, plan: Plan, cells: Sequence[tuple[int, Polytope]], unit: Floats, scale: Floats) -> None:
    congested = False
    for region, cell in cells:
        outline = _around(cell.vertices) * scale
        safe = uncongested_part(plan.table, plan.regions[region], cell, unit)
        if safe is not cell:
            congested = True
            axes.add_patch(Polygon(outline, **_CONGESTED))
        if safe:
            axes.add_patch(Polygon(_around(safe.vertices) * scale, facecolor=_colour(region), linewidth=0))
        axes.add_patch(Polygon(outline, fill=False, edgecolor="#222222", linewidth=0.9, zorder=2))
        if len(cells) <= _MOST_LABELS:
            axes.text(*((safe or cell).vertices.mean(axis=0) * scale), str(region), ha="center", va="center")
    if congested:
        axes.figure.legend(
            [Patch(**_CONGESTED)], ["a link is overloaded"], loc="outside lower center", frameon=False
        )
    axes.spines[["top", "right"]].set_visible(False)


def _solid(axes: Any, cells: Sequence[tuple[int, Polytope]], scale: Floats) -> None:
    """Each cell shrinks a little towards its centre, so that the inner ones show."""
    faces, colours = [], []
    for region, cell in cells:
        centre = cell.vertices.mean(axis=0)
        sides = [cell.vertices] if cell.flat else [cell.vertices[on] for on in cell.tight.T[cell.facets]]
        for face in map(_around, sides):
            faces.append((centre + (0.88 if len(cells) > 1 else 1.0) * (face - centre)) * scale)
            colours.append(_colour(region))
    axes.add_collection3d(
        Poly3DCollection(faces, facecolors=colours, edgecolors="#222222", linewidths=0.5, alpha=0.9)
    )
    axes.view_init(24, 38)
    axes.set_box_aspect(None, zoom=0.9)


def _around(points: Floats) -> Floats:
    """The corners of a polygon, in order."""
    centred = points - points.mean(axis=0)
    across, up = np.linalg.svd(centred)[2][:2] @ centred.T
    ordered: Floats = points[np.argsort(np.arctan2(up, across))]
    return ordered


def _colour(region: int) -> str:
    return _COLOURS[region % len(_COLOURS)]
