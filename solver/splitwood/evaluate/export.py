"""Plans and replays as tables, for routers that do not speak OpenFlow and for spreadsheets."""

import csv
import datetime
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from splitwood.errors import InputError
from splitwood.evaluate.explain import path_nodes
from splitwood.files import spreadsheet_text
from splitwood.model import Plan, Region, Side, bucket_counts

if TYPE_CHECKING:
    from splitwood.evaluate.replay import Replay

STATIC = "static"


def chosen_regions(plan: Plan, wanted: str | None = None) -> dict[int | str, Region]:
    """The regions by number, then any static split; or only the one that `wanted` names."""
    regions: dict[int | str, Region] = dict(enumerate(plan.regions))
    if plan.static and (len(plan.regions) > 1 or wanted):
        regions[STATIC] = plan.static
    kept = {name: region for name, region in regions.items() if wanted in (None, str(name))}
    if not kept:
        others = f" and {STATIC}" if plan.static else ""
        raise InputError(f"there is no region {wanted!r}; the plan has 0 to {len(plan.regions) - 1}{others}")
    return kept


def splits_csv(plan: Plan, regions: dict[int | str, Region], buckets: int) -> str:
    """One line for each region and path. Affine flows add ``slope`` and ``offset`` (bit/s)."""
    if any(region.affine and region.affine.slopes.ndim > 1 for region in regions.values()):
        raise InputError("a centralized plan's flows depend on every rate and do not fit CSV; use JSON")
    affine = any(region.affine for region in regions.values())
    header = ["region", "source", "target", "path", "nodes", "arcs", "ratio", "weight"]
    described = [
        (entry["source"], entry["target"], entry["path"], " > ".join(entry["nodes"]), _spaced(entry["arcs"]))
        for entry in _paths(plan)
    ]

    def rows() -> Iterator[tuple[Any, ...]]:
        for name, region in regions.items():
            values = [region.split.tolist(), bucket_counts(plan.table, region.split, buckets).tolist()]
            if region.affine:
                values += [region.affine.slopes.tolist(), region.affine.offsets.tolist()]
            elif affine:
                values += [region.split.tolist(), [0.0] * len(described)]
            yield from ((name, *path, *rest) for path, *rest in zip(described, *values, strict=True))

    return _csv(header + ["slope", "offset"] * affine, rows())


def conditions_csv(plan: Plan, regions: dict[int | str, Region]) -> str:
    """When each region applies: a region is in force when all the lines of one of its leaves hold."""
    rows = (
        (leaf.region, number, _formula(plan, side), "above" if side.high else "at most", side.cut.threshold)
        for number, (leaf, sides) in enumerate(plan.tree.leaves())
        for side in sides
        if leaf.region in regions
    )
    return _csv(["region", "leaf", "rate", "relation", "threshold"], rows)


def export_json(plan: Plan, regions: dict[int | str, Region], buckets: int) -> dict[str, Any]:
    """The paths once, then for each region its conditions, and a ratio and weight for each path."""
    conditions: dict[int | str, list[Any]] = {name: [] for name in regions}
    for leaf, sides in plan.tree.leaves():
        if leaf.region in regions:
            conditions[leaf.region].append([side_json(plan, side) for side in sides])
    listed = []
    for name, region in regions.items():
        entry = {
            "region": name,
            "bound": region.bound,
            "when": conditions[name],
            "ratios": region.split.tolist(),
            "weights": bucket_counts(plan.table, region.split, buckets).tolist(),
        }
        if region.affine:
            entry |= {"slopes": region.affine.slopes.tolist(), "offsets": region.affine.offsets.tolist()}
        listed.append(entry)
    return {
        "format": "splitwood-export",
        "version": 1,
        "bound": plan.bound,
        "buckets": buckets,
        "pairs": [pair.label for pair in plan.pairs],
        "paths": list(_paths(plan)),
        "regions": listed,
    }


def side_json(plan: Plan, side: Side) -> dict[str, Any]:
    entry: dict[str, Any] = {"pairs": [plan.pairs[pair].label for pair in side.cut.pairs]}
    if side.cut.weights is not None:
        entry["weights"] = list(side.cut.weights)
    return entry | {"relation": "above" if side.high else "at most", "threshold": side.cut.threshold}


def series_csv(plan: Plan, replay: "Replay") -> str:
    """One line an interval."""
    trace, count = replay.trace, len(replay.utilisation)
    changes = set(replay.changes)
    columns: dict[str, Iterable[Any]] = {
        "interval": range(count),
        "time": [""] * count if trace.times is None else map(time_text, trace.times.tolist()),
        "total": trace.rates.sum(axis=1).tolist(),
        "utilisation": replay.utilisation.tolist(),
        "optimum": trace.optimum.tolist(),
        "ratio": replay.ratio.tolist(),
        "arc": (plan.network.arcs[arc].label for arc in replay.arcs),
        "region": (STATIC if region is None else region for region in replay.regions),
        "switched": (int(interval in changes) for interval in range(count)),
        "moved": replay.moved.tolist(),
        "stretch": replay.stretch.tolist(),
        "outside": trace.outside.astype(int).tolist(),
        "reason": replay.reasons,
    }
    return _csv(list(columns), zip(*columns.values(), strict=True))


def time_text(seconds: float, style: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    try:
        return datetime.datetime.fromtimestamp(seconds, datetime.UTC).strftime(style)
    except (OverflowError, OSError, ValueError):
        return f"{seconds:g}"


def _paths(plan: Plan) -> Iterator[dict[str, Any]]:
    for index, pair in enumerate(plan.pairs):
        for number, arcs in enumerate(pair.paths):
            nodes = path_nodes(plan, int(plan.table.starts[index]) + number)
            yield {
                "source": pair.source,
                "target": pair.target,
                "path": number,
                "nodes": nodes,
                "arcs": [*arcs],
            }


def _formula(plan: Plan, side: Side) -> str:
    labels = [plan.pairs[pair].label for pair in side.cut.pairs]
    if side.cut.weights is not None:
        labels = [f"({weight!r}) * {label}" for weight, label in zip(side.cut.weights, labels, strict=True)]
    return " + ".join(labels)


def _spaced(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    # With this terminator the writer quotes a cell that holds either of its characters.
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value
