"""The `protection` key of a plan file. A reader that does not know it can ignore it."""

from dataclasses import replace
from typing import Annotated, Any, Literal, cast

from msgspec import Meta, Struct

from splitwood.errors import InputError
from splitwood.model import PathTable
from splitwood.model.failures import Failure
from splitwood.model.pairs import Path
from splitwood.model.protection import Backup, FailureBounds, Level, Protection
from splitwood.model.values import frozen

Index = Annotated[int, Meta(ge=0)]
# For each of a backup's bounds, its key in the file.
BOUND_KEYS = {
    "bound": "bound",
    "installed": "installed_bound",
    "first_moment": "first_moment_bound",
    "surge": "surge_bound",
    "lost": "first_moment_lost",
}


class FailureEntry(Struct, omit_defaults=True, kw_only=True):
    """What fails: a link, a node or a shared-risk group, with all the arcs that go down."""

    kind: Literal["link", "node", "group"]
    name: str
    arcs: list[Index]
    nodes: list[str] = []


class BackupEntry(FailureEntry, omit_defaults=True, kw_only=True):
    """Each change is a pair with the (path, ratio) that it uses; none if the failure disconnects it.

    A pair's paths are numbered from 0: first those under `pairs`, then its backup paths.
    """

    bound: float
    installed_bound: float
    first_moment_bound: float
    first_moment_lost: float
    surge_bound: float
    beyond_limits: list[Index] = []
    changes: list[tuple[Index, list[tuple[Index, float]]]]


class ProtectionEntry(Struct, omit_defaults=True):
    """Backup splits as changes to the `ordinary` ratios. `paths` lists the backup paths as (pair, arcs)."""

    version: Literal[1]
    level: Level
    failure_bound: float
    ordinary: list[list[float]]
    paths: list[tuple[Index, list[Index]]]
    backups: Annotated[list[BackupEntry], Meta(min_length=1)]
    unfinished: list[FailureEntry] = []


def read_protection(entry: ProtectionEntry, table: PathTable) -> Protection:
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


def _all_paths(entry: ProtectionEntry, table: PathTable) -> list[list[Path]]:
    paths = [list(pair.paths) for pair in table.pairs]
    for number, (pair, arcs) in enumerate(entry.paths):
        if pair >= len(paths):
            raise InputError(f"there is no pair {pair}", place=f"protection.paths[{number}]")
        paths[pair].append(tuple(arcs))
    widened = [replace(pair, paths=tuple(own)) for pair, own in zip(table.pairs, paths, strict=True)]
    try:
        PathTable(table.network, widened)
    except InputError as error:
        raise InputError(error.cause, place=f"protection.paths, {error.place}") from None
    return paths


def _failure(entry: FailureEntry, table: PathTable, place: str) -> Failure:
    if max(entry.arcs, default=0) >= len(table.network.arcs):
        raise InputError(f"there is no arc {max(entry.arcs)}", place=place)
    for node in entry.nodes:
        table.network.require_node(node, place)
    return Failure(entry.kind, entry.name, frozenset(entry.arcs), frozenset(entry.nodes))


def _backup(entry: BackupEntry, table: PathTable, paths: list[list[Path]], place: str) -> Backup:
    for pair in (*entry.beyond_limits, *(pair for pair, _ in entry.changes)):
        if pair >= len(paths):
            raise InputError(f"there is no pair {pair}", place=place)
    changes: dict[int, dict[Path, float]] = {}
    for pair, ratios in entry.changes:
        changes[pair] = {}
        for number, ratio in ratios:
            if number >= len(paths[pair]):
                raise InputError(f"pair {table.pairs[pair].label} has no path {number}", place=place)
            changes[pair][paths[pair][number]] = ratio
    bounds = FailureBounds(**{name: getattr(entry, key) for name, key in BOUND_KEYS.items()})
    return Backup(_failure(entry, table, place), changes, bounds, tuple(entry.beyond_limits))


def protection_entry(protection: Protection, table: PathTable) -> ProtectionEntry:
    """`protection` as a plan file holds it."""
    extra = protection.extra_paths(table)
    paths = [(*pair.paths, *more) for pair, more in zip(table.pairs, extra, strict=True)]
    return ProtectionEntry(
        version=1,
        level=cast(Level, protection.level),
        failure_bound=protection.bound,
        ordinary=[ratios.tolist() for ratios in table.by_pair(protection.ordinary)],
        paths=[(pair, list(path)) for pair, more in enumerate(extra) for path in more],
        backups=[_backup_entry(backup, paths) for backup in protection.backups],
        unfinished=[FailureEntry(**_failure_fields(failure)) for failure in protection.unfinished],
    )


def _failure_fields(failure: Failure) -> dict[str, Any]:
    return vars(failure) | {"arcs": sorted(failure.arcs), "nodes": sorted(failure.nodes)}


def _backup_entry(backup: Backup, paths: list[tuple[Path, ...]]) -> BackupEntry:
    return BackupEntry(
        **_failure_fields(backup.failure),
        **{key: getattr(backup.bounds, name) for name, key in BOUND_KEYS.items()},
        beyond_limits=list(backup.beyond_limits),
        changes=[
            (pair, [(paths[pair].index(path), ratio) for path, ratio in ratios.items()])
            for pair, ratios in sorted(backup.changes.items())
        ],
    )
