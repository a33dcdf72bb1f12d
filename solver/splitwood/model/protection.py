"""A plan's backup splits, one for each failure that it is protected against.

The *protected traffic* is the base of a surge set, or the whole of any other traffic set.
"""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from splitwood.model.failures import Failure
from splitwood.model.pairs import Path, PathTable
from splitwood.model.traffic_set import TrafficSet
from splitwood.model.values import Floats

# Nothing, every link, or every link and node.
Level: TypeAlias = Literal["none", "links", "nodes"]
LEVELS: tuple[Level, ...] = get_args(Level)
# Ratios that another tool wrote to seven digits still sum to 1.
_RATIO_TOLERANCE = 1e-6


@dataclass(frozen=True)
class FailureBounds:
    """The worst link utilisations during one failure, or the largest of each over several failures.

    `bound` holds on the protected traffic once the backup is in, and `installed` after rounding it to
    buckets. `first_moment` holds before that, while ingresses only rescale the ordinary split; up to `lost`
    bit/s then have no path left. `surge` is the backup's worst case on the plan's whole traffic set.
    """

    bound: float
    installed: float
    first_moment: float
    lost: float
    surge: float

    @classmethod
    def largest(cls, listed: Iterable["FailureBounds"]) -> "FailureBounds":
        return cls(*map(max, zip(*map(astuple, listed), strict=True)))


@dataclass(frozen=True, eq=False)
class Backup:
    """The split for one failure.

    `changes` maps each pair that leaves its ordinary ratios to the ratio of each path that it then uses.
    A pair that the failure disconnects maps to no path. `beyond_limits` lists the pairs that could not keep
    the plan's limits on paths.
    """

    failure: Failure
    changes: Mapping[int, Mapping[Path, float]]
    bounds: FailureBounds
    beyond_limits: tuple[int, ...] = ()

    @property
    def cut_off(self) -> tuple[int, ...]:
        return tuple(pair for pair, ratios in sorted(self.changes.items()) if not ratios)


@dataclass(frozen=True, eq=False)
class Protection:
    """The `backups`, as differences from the split `ordinary`.

    `bound` is the plan's failure bound: the worst link utilisation on the protected traffic over all
    backups. `level` is ``links``, ``nodes`` (links and nodes) or ``none`` (shared-risk groups alone).
    `unfinished` lists the failures that have no backup because the work was stopped.
    """

    bound: float
    level: str
    ordinary: Floats
    backups: tuple[Backup, ...]
    unfinished: tuple[Failure, ...] = ()

    @property
    def worst(self) -> FailureBounds:
        """The largest of each figure over all backups."""
        return FailureBounds.largest(backup.bounds for backup in self.backups)

    @property
    def groups(self) -> list[Failure]:
        """The shared-risk groups that the plan knows."""
        failures = (*(backup.failure for backup in self.backups), *self.unfinished)
        return [failure for failure in failures if failure.kind == "group"]

    def extra_paths(self, table: PathTable) -> list[tuple[Path, ...]]:
        """For each pair of the plan's `table`, the paths that only backups use."""
        used: list[set[Path]] = [set() for _ in table.pairs]
        for backup in self.backups:
            for pair, ratios in backup.changes.items():
                used[pair].update(ratios)
        return [
            tuple(sorted(paths.difference(pair.paths))) for pair, paths in zip(table.pairs, used, strict=True)
        ]

    def ratio_faults(self, table: PathTable) -> list[str]:
        """Where ratios are negative or do not sum to 1, so that traffic would be lost or invented."""
        listed = [("ordinary", pair, ratios) for pair, ratios in enumerate(table.by_pair(self.ordinary))]
        for number, backup in enumerate(self.backups):
            changed = ((pair, np.array([*ratios.values()])) for pair, ratios in backup.changes.items())
            listed += [(f"backups[{number}]", pair, ratios) for pair, ratios in changed if len(ratios)]
        return [
            f"protection.{place}: the ratios of pair {table.pairs[pair].label} are not shares that sum to 1"
            for place, pair, ratios in listed
            if ratios.min() < 0 or abs(ratios.sum() - 1) > _RATIO_TOLERANCE
        ]


def protected_traffic(traffic_set: TrafficSet) -> TrafficSet:
    """The matrices on which a failure bound holds: those of `traffic_set` in which no pair surges."""
    if traffic_set.surge is None:
        return traffic_set
    return replace(traffic_set, surge=replace(traffic_set.surge, budget=0.0))
