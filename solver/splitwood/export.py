"""Plans and replays as tables, for routers that do not speak OpenFlow and for spreadsheets."""

import datetime
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.files import csv_text, spreadsheet_text
from splitwood.model import Affine, Floats, Path, PathTable, Plan, Region, Side, bucket_counts
from splitwood.switching.failover import Conditions, Failover, Rerouting

if TYPE_CHECKING:
    from splitwood.evaluate.replay import Replay

STATIC = "static"
BACKUP = "backup"


class Line(NamedTuple):
    """One path of a split. `number` counts a pair's own paths first, then its backup and repair paths."""

    pair: int
    number: int
    path: Path
    ratio: float
    weight: int


@dataclass(frozen=True, eq=False)
class Split:
    """A region's number or a name, the worst utilisation if one is proven, and the paths."""

    name: int | str
    bound: float | None
    lines: list[Line]
    affine: Affine | None = None


def plan_splits(plan: Plan, wanted: str | None, buckets: int, note: Callable[[str], None]) -> list[Split]:
    """The regions by number, any static split, and a blend's vertices; or only the one called `wanted`."""
    table = plan.table
    splits = [
        Split(name, region.bound, list(_lines(table, region.split, buckets)), region.affine)
        for name, region in _chosen_regions(plan, wanted).items()
    ]
    if any(split.affine for split in splits):
        note("this plan's ratios follow the rates: a path's flow is slope * rate + offset")
    if plan.blend and wanted is None:
        note(
            "this plan blends splits: region 0 is the ordinary one, and the split for a pair's full surge "
            "lists only the pairs that differ from it; --region 'A->B' writes it whole"
        )
        for pair, vertex in zip(plan.pairs, plan.blend.vertices, strict=True):
            changed = np.unique(table.pair_of_path[vertex.paths]).tolist()
            lines = _lines(table, vertex.split(plan.ordinary_split), buckets, changed)
            splits.append(Split(pair.label, plan.bound, list(lines)))
    return splits


def failure_splits(
    plan: Plan, down: Collection[int], wanted: str | None, buckets: int, note: Callable[[str], None]
) -> list[Split]:
    """What the controller installs while the arcs `down` are: the backup, or else each region rescaled."""
    failover, regions, conditions = Failover(plan), _chosen_regions(plan, wanted), Conditions(frozenset(down))
    routing = failover.reroute(plan.ordinary_split, conditions)
    if routing.cut_off:
        example = plan.pairs[routing.cut_off[0]].label
        note(f"pairs that are disconnected have no lines: {len(routing.cut_off):,}, such as {example}")
    if routing.backup:
        return [Split(BACKUP, routing.bound, _rerouted_lines(plan, routing, buckets))]
    if any(region.affine for region in regions.values()):
        raise InputError("this failure has no backup, and affine flows cannot be rescaled ahead of time")
    if not failover.is_intact(conditions):
        note("this failure has no backup, so the splits are rescaled and repaired, and no bound holds")
    return [
        Split(name, None, _rerouted_lines(plan, failover.avoiding(region.split, conditions), buckets))
        for name, region in regions.items()
    ]


def splits_csv(plan: Plan, splits: Sequence[Split]) -> str:
    """One line for each split and path. Affine flows add ``slope`` and ``offset`` (bit/s)."""
    if any(split.affine and split.affine.slopes.ndim > 1 for split in splits):
        raise InputError("a centralized plan's flows depend on every rate and do not fit CSV; use JSON")
    header = ["region", "source", "target", "path", "nodes", "arcs", "ratio", "weight"]
    header += ["slope", "offset"] * any(split.affine for split in splits)

    def row(split: Split, index: int, line: Line) -> tuple[Any, ...]:
        pair, affine = plan.pairs[line.pair], split.affine
        path = (line.number, " > ".join(plan.network.nodes_along(line.path)), " ".join(map(str, line.path)))
        flow = (affine.slopes.item(index), affine.offsets.item(index)) if affine else (line.ratio, 0.0)
        return (split.name, pair.source, pair.target, *path, line.ratio, line.weight, *flow)[: len(header)]

    return _csv(header, (row(split, *entry) for split in splits for entry in enumerate(split.lines)))


def conditions_csv(plan: Plan, splits: Sequence[Split]) -> str:
    """When each region applies: a region is in force when all the lines of one of its leaves hold."""
    regions = {split.name for split in splits}
    rows = (
        (leaf.region, number, _formula(plan, side), "above" if side.high else "at most", side.cut.threshold)
        for number, (leaf, sides) in enumerate(plan.tree.leaves())
        for side in sides
        if leaf.region in regions
    )
    return _csv(["region", "leaf", "rate", "relation", "threshold"], rows)


def export_json(plan: Plan, splits: Sequence[Split], buckets: int) -> dict[str, Any]:
    """The paths once, then for each split its conditions, and a ratio and weight for each path.

    A split that covers only some of the paths lists their places under ``paths``.
    """
    conditions: dict[int | str, list[Any]] = {split.name: [] for split in splits}
    for leaf, sides in plan.tree.leaves():
        if leaf.region in conditions:
            conditions[leaf.region].append([side_json(plan, side) for side in sides])
    paths = {(line.pair, line.number): line for split in splits for line in split.lines}
    places = {key: place for place, key in enumerate(paths)}
    listed = []
    for split in splits:
        entry = {
            "region": split.name,
            "bound": split.bound,
            "when": conditions[split.name],
            "ratios": [line.ratio for line in split.lines],
            "weights": [line.weight for line in split.lines],
        }
        if len(split.lines) < len(paths):
            entry["paths"] = [places[line.pair, line.number] for line in split.lines]
        if split.affine:
            entry |= {"slopes": split.affine.slopes.tolist(), "offsets": split.affine.offsets.tolist()}
        listed.append(entry)
    return {
        "format": "splitwood-export",
        "version": 1,
        "bound": plan.bound,
        "buckets": buckets,
        "pairs": [pair.label for pair in plan.pairs],
        "paths": [_path_json(plan, line) for line in paths.values()],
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


def _path_json(plan: Plan, line: Line) -> dict[str, Any]:
    source, *_, target = nodes = list(plan.network.nodes_along(line.path))
    return {"source": source, "target": target, "path": line.number, "nodes": nodes, "arcs": [*line.path]}


def _formula(plan: Plan, side: Side) -> str:
    labels = [plan.pairs[pair].label for pair in side.cut.pairs]
    if side.cut.weights is not None:
        labels = [f"({weight!r}) * {label}" for weight, label in zip(side.cut.weights, labels, strict=True)]
    return " + ".join(labels)


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return csv_text(itertools.chain([header], (map(_cell, row) for row in rows)), "\r\n")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _chosen_regions(plan: Plan, wanted: str | None) -> dict[int | str, Region]:
    regions: dict[int | str, Region] = dict(enumerate(plan.regions))
    if plan.static and (len(plan.regions) > 1 or plan.blend or wanted):
        regions[STATIC] = plan.static
    labels = [pair.label for pair in plan.pairs] if plan.blend else []
    if plan.blend and wanted in labels:
        vertex = plan.blend.vertices[labels.index(wanted)]
        return {wanted: Region(vertex.split(plan.ordinary_split), plan.bound)}
    kept = {name: region for name, region in regions.items() if wanted in (None, str(name))}
    if not kept:
        others = (f" and {STATIC}" if plan.static else "") + suggestion(str(wanted), labels)
        raise InputError(f"there is no region {wanted!r}; the plan has 0 to {len(plan.regions) - 1}{others}")
    return kept


def _lines(
    table: PathTable, split: Floats, buckets: int, pairs: Iterable[int] | None = None
) -> Iterator[Line]:
    weights = bucket_counts(table, split, buckets) * (split > 0)
    for pair in range(len(table.pairs)) if pairs is None else pairs:
        span = table.span(pair)
        listed = zip(table.paths[span], split[span].tolist(), weights[span].tolist(), strict=True)
        yield from (Line(pair, number, *values) for number, values in enumerate(listed))


def _rerouted_lines(plan: Plan, routing: Rerouting, buckets: int) -> list[Line]:
    """Each connected pair's own paths, so that a router also learns of those that stop, and others in use."""
    connected = np.setdiff1d(np.arange(len(plan.pairs)), routing.cut_off).tolist()
    lines = [
        line
        for line in _lines(routing.table, routing.split, buckets, connected)
        if line.ratio or line.number < plan.table.counts[line.pair]
    ]
    for pair, path in routing.repairs.items():
        known = routing.table.pairs[pair].paths
        lines.append(Line(pair, (*known, path).index(path), path, 1.0, buckets))
    return sorted(lines)
