"""Reading a plan file. A plan that cannot be honoured in full is refused."""

import gzip
import json
import os
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
import numpy as np

from splitwood import model
from splitwood.errors import InputError, misfit, naming
from splitwood.files import decode_text, reading
from splitwood.model import Cut, Floats, Leaf, Pair, Plan, Region, TrafficSet
from splitwood.model.failures import Failure
from splitwood.model.problem import Recipe
from splitwood.model.protection import Backup, FailureBounds, Protection
from splitwood.model.values import frozen
from splitwood.planfile import schema

MAX_BYTES = 1 << 30
Entry = TypeVar("Entry")


def load_plan(path: str | os.PathLike[str], *, check_ratios: bool = True) -> Plan:
    """Read the plan at `path`, gzipped or not.

    Only a checker should pass ``check_ratios=False``: it lets through ratios that lose traffic. A file
    that is not a plan, or that needs a newer Splitwood, raises `InputError`.

    >>> import splitwood
    >>> splitwood.save_plan(splitwood.solve(splitwood.load_problem("two-users"), "oblivious"), "plan.json")
    >>> round(splitwood.load_plan("plan.json").bound, 4)
    1.3333
    """
    return parse_plan(plan_bytes(path), os.fspath(path), check_ratios=check_ratios)


def parse_plan(content: bytes, name: str = "plan", *, check_ratios: bool = True) -> Plan:
    """The plan that `content` holds; errors call it `name`."""
    with naming(name):
        text = decode_text(content)
        _check_header(_decode(text, schema.Header))
        plan = _plan(_decode(text, schema.PlanFile))
        if check_ratios and (faults := plan.ratio_faults()):
            raise InputError(faults[0])
    return plan


def load_traffic_set(path: str | os.PathLike[str], pair_count: int) -> TrafficSet:
    """Read a JSON file that is a `traffic_set`, or that has one under that key, as a plan does."""
    with naming(path):
        text = decode_text(plan_bytes(path))
        nested = _decode(text, dict[str, msgspec.Raw]).get("traffic_set")
        entry = _decode(bytes(nested).decode() if nested else text, schema.TrafficSetEntry)
        traffic_set = msgspec.convert(entry, TrafficSet, from_attributes=True)
        traffic_set.check(pair_count)
    return traffic_set


def plan_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of the file at `path`, unzipped."""
    with reading(path) as stream:
        zipped = stream.peek(2)[:2] == b"\x1f\x8b"
        try:
            content = (gzip.GzipFile(fileobj=stream) if zipped else stream).read(MAX_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("the compressed file is damaged or cut short") from None
    if len(content) > MAX_BYTES:
        raise InputError("is larger than the limit of 1 GiB", path)
    return content


def _decode(text: str, layout: type[Entry]) -> Entry:
    try:
        return msgspec.json.decode(text, type=layout)
    except msgspec.ValidationError as error:
        raise misfit(error) from None
    except (msgspec.DecodeError, RecursionError):
        raise _syntax_error(text) from None


def _syntax_error(text: str) -> InputError:
    """The standard parser is slower, but knows the line."""
    try:
        json.loads(text, parse_constant=int)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file is cut short" if cut_short else f"not valid JSON: {error.msg}"
        return InputError(cause, place=f"line {error.lineno}, column {error.colno}")
    except RecursionError:
        return InputError("the JSON is nested too deeply")
    except ValueError:
        return InputError("holds NaN or Infinity, which are not numbers in JSON")
    return InputError("not valid JSON")


def _check_header(header: schema.Header) -> None:
    if header.format != schema.FORMAT:
        raise InputError(f'not a plan: "format" is not "{schema.FORMAT}"; splitwood solve makes one')
    if isinstance(header.version, int) and header.version > schema.VERSION:
        cause = f"the plan has version {header.version}, and this Splitwood reads up to {schema.VERSION}"
        raise InputError(f"{cause}; upgrade Splitwood", place="version")
    for feature in header.requires:
        if feature not in schema.FEATURES:
            cause = f"the plan needs {feature!r}, which this Splitwood cannot honour; upgrade Splitwood"
            raise InputError(cause, place="requires")


def _plan(file: schema.PlanFile) -> Plan:
    pairs = msgspec.convert(file.pairs, tuple[Pair, ...], from_attributes=True)
    network, backups = msgspec.convert(msgspec.to_builtins(file.network), model.Network), file.protection
    return Plan(
        network=network,
        pairs=pairs,
        traffic_set=msgspec.convert(file.traffic_set, TrafficSet, from_attributes=True),
        tree=model.Tree(tuple(_node(node, f"tree[{index}]") for index, node in enumerate(file.tree))),
        regions=tuple(_region(entry, pairs, f"regions[{index}]") for index, entry in enumerate(file.regions)),
        buckets=file.buckets or model.DEFAULT_BUCKETS,
        static=_region(file.static, pairs, "static") if file.static else None,
        protection=_protection(backups, model.PathTable(network, pairs)) if backups else None,
        blend=_blend(file),
        recipe=file.recipe or Recipe(),
        **schema.plain_fields(file),
    )


def _blend(file: schema.PlanFile) -> model.Blend | None:
    if (file.blend is not None) != ("blend" in file.requires):
        raise InputError('must list "blend" if the plan has a blend, and only then', place="requires")
    if file.blend is None:
        return None
    vertices = (
        model.Vertex(np.array(each.paths, np.intp), frozen(each.ratios)) for each in file.blend.vertices
    )
    return model.Blend(tuple(vertices), file.blend.keep_level, "tight-blend" in file.requires)


def _node(entry: schema.NodeEntry, place: str) -> Cut | Leaf:
    if entry.region is not None and entry == schema.NodeEntry(region=entry.region):
        return Leaf(entry.region)
    if entry.region is None and not (entry.threshold is None or entry.low is None or entry.high is None):
        if entry.pairs is not None and entry.terms is None:
            return Cut(tuple(entry.pairs), entry.threshold, entry.low, entry.high)
        if entry.terms and entry.pairs is None:
            pairs, weights = zip(*entry.terms, strict=True)
            return Cut(pairs, entry.threshold, entry.low, entry.high, weights)
    raise InputError("expected either region, or pairs with threshold, low and high", place=place)


def _region(entry: schema.RegionEntry, pairs: Sequence[Pair], place: str) -> Region:
    if entry.ratios is not None and entry.affine is None:
        return Region(_flat(entry.ratios, pairs, f"{place}.ratios"), entry.bound)
    affine = entry.affine
    if affine is None or entry.ratios is not None or (affine.slopes is None) == (affine.gains is None):
        raise InputError("expected either ratios, or affine with one of slopes and gains", place=place)
    if any(len(row) != len(pairs) for rows in affine.gains or () for row in rows):
        raise InputError(f"expected {len(pairs)} gains a path", place=f"{place}.affine.gains")
    slopes = _flat(affine.slopes or affine.gains or [], pairs, f"{place}.affine")
    function = model.Affine(slopes, _flat(affine.offsets, pairs, f"{place}.affine.offsets"))
    return Region(_flat(affine.idle_ratios, pairs, f"{place}.affine.idle_ratios"), entry.bound, function)


def _flat(nested: Sequence[Sequence[Any]], pairs: Sequence[Pair], place: str) -> Floats:
    if len(nested) != len(pairs):
        raise InputError(f"has {len(nested)} entries for {len(pairs)} pairs", place=place)
    for values, pair in zip(nested, pairs, strict=True):
        if len(values) != len(pair.paths):
            cause = f"has {len(values)} values for the {len(pair.paths)} paths of {pair.label}"
            raise InputError(cause, place=place)
    return frozen([value for values in nested for value in values])


def _protection(entry: schema.ProtectionEntry, table: model.PathTable) -> Protection:
    """The protection that `entry` describes, for a plan with the paths of `table`."""
    if [len(ratios) for ratios in entry.ordinary] != table.counts.tolist():
        raise InputError("needs one ratio for each path of each pair", place="protection.ordinary")
    paths = _all_paths(entry, table)
    backups = (
        _backup(backup, table, paths, f"protection.backups[{number}]")
        for number, backup in enumerate(entry.backups)
    )
    unfinished = (_failure(failure, table, "protection.unfinished") for failure in entry.unfinished)
    ordinary = frozen([ratio for ratios in entry.ordinary for ratio in ratios])
    return Protection(entry.failure_bound, entry.level, ordinary, tuple(backups), tuple(unfinished))


def _all_paths(entry: schema.ProtectionEntry, table: model.PathTable) -> list[list[model.Path]]:
    paths = [list(pair.paths) for pair in table.pairs]
    for number, (pair, arcs) in enumerate(entry.paths):
        if pair >= len(paths):
            raise InputError(f"there is no pair {pair}", place=f"protection.paths[{number}]")
        paths[pair].append(tuple(arcs))
    widened = [replace(pair, paths=tuple(own)) for pair, own in zip(table.pairs, paths, strict=True)]
    try:
        model.PathTable(table.network, widened)
    except InputError as error:
        raise InputError(error.cause, place=f"protection.paths, {error.place}") from None
    return paths


def _failure(entry: schema.FailureEntry, table: model.PathTable, place: str) -> Failure:
    if max(entry.arcs, default=0) >= len(table.network.arcs):
        raise InputError(f"there is no arc {max(entry.arcs)}", place=place)
    for node in entry.nodes:
        table.network.require_node(node, place)
    return Failure(entry.kind, entry.name, frozenset(entry.arcs), frozenset(entry.nodes))


def _backup(
    entry: schema.BackupEntry, table: model.PathTable, paths: list[list[model.Path]], place: str
) -> Backup:
    for pair in (*entry.beyond_limits, *(pair for pair, _ in entry.changes)):
        if pair >= len(paths):
            raise InputError(f"there is no pair {pair}", place=place)
    changes: dict[int, dict[model.Path, float]] = {}
    for pair, ratios in entry.changes:
        changes[pair] = {}
        for number, ratio in ratios:
            if number >= len(paths[pair]):
                raise InputError(f"pair {table.pairs[pair].label} has no path {number}", place=place)
            changes[pair][paths[pair][number]] = ratio
    bounds = FailureBounds(**{name: getattr(entry, key) for name, key in schema.BOUND_KEYS.items()})
    return Backup(_failure(entry, table, place), changes, bounds, tuple(entry.beyond_limits))
