"""Writing a plan file."""

import gzip
import math
import os
from typing import Any, cast

import msgspec
import numpy as np

from splitwood.errors import InputError
from splitwood.files import write_atomically
from splitwood.model import Blend, Cut, Floats, Leaf, Path, PathTable, Plan, Region
from splitwood.model.failures import Failure
from splitwood.model.problem import Recipe
from splitwood.model.protection import Backup, Level, Protection
from splitwood.planfile import schema

_ONE_ENTRY_A_LINE = ("pairs", "tree", "regions")


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write `plan` to `path` in one step, gzipped if the name ends in ``.gz``.

    An earlier file at `path` stays whole if the write fails. A bound that is not finite raises `InputError`.

    >>> import splitwood
    >>> plan = splitwood.solve(splitwood.load_problem("two-users"), "oblivious")
    >>> splitwood.save_plan(plan, "plan.json.gz")
    >>> splitwood.load_plan("plan.json.gz").bound == plan.bound
    True
    """
    content = plan_to_json(plan)
    write_atomically(path, gzip.compress(content, mtime=0) if os.fspath(path).endswith(".gz") else content)


def plan_to_json(plan: Plan) -> bytes:
    """The plan file's content, laid out so that line-based tools can compare two plans."""
    _require_finite_bounds(plan)
    lines = []
    for key, value in msgspec.to_builtins(_document(plan), enc_hook=_plain).items():
        if key in _ONE_ENTRY_A_LINE:
            text = _one_a_line(value)
        elif key == "blend":
            level = msgspec.json.encode(value["keep_level"])
            text = b'{"keep_level": %s, "vertices": %s}' % (level, _one_a_line(value["vertices"]))
        else:
            text = msgspec.json.encode(value)
        lines.append(b' "%s": %s' % (key.encode(), text))
    return b"{\n" + b",\n".join(lines) + b"\n}\n"


def _one_a_line(entries: list[Any]) -> bytes:
    return b"[\n  " + b",\n  ".join(map(msgspec.json.encode, entries)) + b"\n ]"


def _require_finite_bounds(plan: Plan) -> None:
    """JSON has no infinity, so such a plan would be written but could not be read again."""
    bounds = {name: value for name, value in vars(plan).items() if name.endswith("bound")}
    bounds |= {f"regions[{index}].bound": region.bound for index, region in enumerate(plan.regions)}
    bounds["static.bound"] = plan.static.bound if plan.static else None
    for place, bound in bounds.items():
        if bound is not None and not math.isfinite(bound):
            raise InputError(f"a plan with a bound of {bound} cannot be saved", place=place)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"cannot store a {type(value).__name__} in a plan")


def _document(plan: Plan) -> schema.PlanFile:
    network, arcs = plan.network, [schema.ArcEntry(**vars(arc)) for arc in plan.network.arcs]
    weighted = any(isinstance(node, Cut) and node.weights is not None for node in plan.tree.nodes)
    used = {
        "affine": plan.is_affine,
        "weighted-cuts": weighted,
        "undirected": network.undirected,
        "blend": plan.blend is not None,
        "tight-blend": plan.blend is not None and plan.blend.tight,
    }
    traffic_set = msgspec.to_builtins(plan.traffic_set, enc_hook=_plain)
    return schema.PlanFile(
        format=schema.FORMAT,
        version=schema.VERSION,
        requires=[feature for feature in schema.FEATURES if used[feature]],
        buckets=plan.buckets,
        network=schema.NetworkEntry(
            network.nodes, arcs, network.name, {**network.positions}, network.undirected
        ),
        pairs=[schema.PairEntry(pair.source, pair.target, pair.paths) for pair in plan.pairs],
        traffic_set=msgspec.convert(traffic_set, schema.TrafficSetEntry),
        tree=[_node(node) for node in plan.tree.nodes],
        regions=[_region(plan.table, region) for region in plan.regions],
        static=_region(plan.table, plan.static) if plan.static else None,
        protection=_protection(plan.protection, plan.table) if plan.protection else None,
        recipe=None if plan.recipe == Recipe() else plan.recipe,
        blend=_blend(plan.blend) if plan.blend else None,
        **schema.plain_fields(plan),
    )


def _blend(blend: Blend) -> schema.BlendEntry:
    vertices = [schema.VertexEntry(each.paths.tolist(), each.ratios.tolist()) for each in blend.vertices]
    return schema.BlendEntry(blend.keep_level, vertices)


def _node(node: Cut | Leaf) -> schema.NodeEntry:
    if isinstance(node, Leaf):
        return schema.NodeEntry(region=node.region)
    entry = schema.NodeEntry(threshold=node.threshold, low=node.low, high=node.high)
    if node.weights is None:
        entry.pairs = list(node.pairs)
    else:
        entry.terms = list(zip(node.pairs, node.weights, strict=True))
    return entry


def _region(table: PathTable, region: Region) -> schema.RegionEntry:
    def nested(values: Floats) -> list[Any]:
        flat = values.tolist()
        return [flat[start : start + count] for start, count in spans]

    spans = list(zip(table.starts.tolist(), table.counts.tolist(), strict=True))
    if region.affine is None:
        return schema.RegionEntry(ratios=nested(region.split), bound=region.bound)
    affine = schema.AffineEntry(nested(region.affine.offsets), nested(region.split))
    if region.affine.slopes.ndim == 1:
        affine.slopes = nested(region.affine.slopes)
    else:
        affine.gains = nested(region.affine.slopes)
    return schema.RegionEntry(affine=affine, bound=region.bound)


def _protection(protection: Protection, table: PathTable) -> schema.ProtectionEntry:
    extra = protection.extra_paths(table)
    paths = [(*pair.paths, *more) for pair, more in zip(table.pairs, extra, strict=True)]
    return schema.ProtectionEntry(
        version=1,
        level=cast(Level, protection.level),
        failure_bound=protection.bound,
        ordinary=[ratios.tolist() for ratios in table.by_pair(protection.ordinary)],
        paths=[(pair, list(path)) for pair, more in enumerate(extra) for path in more],
        backups=[_backup(backup, paths) for backup in protection.backups],
        unfinished=[schema.FailureEntry(**_failure_fields(failure)) for failure in protection.unfinished],
    )


def _failure_fields(failure: Failure) -> dict[str, Any]:
    return vars(failure) | {"arcs": sorted(failure.arcs), "nodes": sorted(failure.nodes)}


def _backup(backup: Backup, paths: list[tuple[Path, ...]]) -> schema.BackupEntry:
    return schema.BackupEntry(
        **_failure_fields(backup.failure),
        **{key: getattr(backup.bounds, name) for name, key in schema.BOUND_KEYS.items()},
        beyond_limits=list(backup.beyond_limits),
        changes=[
            (pair, [(paths[pair].index(path), ratio) for path, ratio in ratios.items()])
            for pair, ratios in sorted(backup.changes.items())
        ],
    )
