"""The splits that `export` writes: a plan's own, or those in force during a failure."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.errors import InputError, suggestion
from splitwood.model import Affine, Floats, Path, PathTable, Plan, Region, bucket_counts
from splitwood.switching.failover import Failover, Rerouting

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
    failover, regions = Failover(plan), _chosen_regions(plan, wanted)
    routing = failover.reroute(plan.ordinary_split, down)
    if routing.cut_off:
        example = plan.pairs[routing.cut_off[0]].label
        note(f"pairs that are disconnected have no lines: {len(routing.cut_off):,}, such as {example}")
    if routing.backup:
        return [Split(BACKUP, routing.bound, _rerouted_lines(plan, routing, buckets))]
    if any(region.affine for region in regions.values()):
        raise InputError("this failure has no backup, and affine flows cannot be rescaled ahead of time")
    note("this failure has no backup, so the splits are rescaled and repaired, and no bound holds")
    return [
        Split(name, None, _rerouted_lines(plan, failover.reroute(region.split, down), buckets))
        for name, region in regions.items()
    ]


def _chosen_regions(plan: Plan, wanted: str | None) -> dict[int | str, Region]:
    regions: dict[int | str, Region] = dict(enumerate(plan.regions))
    if plan.static and (len(plan.regions) > 1 or plan.blend or wanted):
        regions[STATIC] = plan.static
    labels = [pair.label for pair in plan.pairs] if plan.blend else []
    if plan.blend and wanted in labels:
        return {
            wanted: Region(plan.blend.vertices[labels.index(wanted)].split(plan.ordinary_split), plan.bound)
        }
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
