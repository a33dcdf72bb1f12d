"""Which paths and ratios are in force while links are down or drained.

The controller, `failures`, `export --down` and `route(down=...)` all ask here, so a study judges the code
that runs. It needs no solver.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.graph.arcs import Graph, flatten, pair_ends
from splitwood.model import Floats, Path, PathTable, Plan, round_to_buckets
from splitwood.model.failures import Failure, find_failure, group_failures
from splitwood.model.protection import Backup

Mask: TypeAlias = NDArray[np.bool_]

# A smaller ratio is a solver's rounding error, and must not attract a whole pair's traffic.
LEAST_RATIO = 1e-9


@dataclass(frozen=True, eq=False)
class Rerouting:
    """Where each pair's traffic goes.

    `split` has one ratio for each path of `table`. It is zero for the pairs that are `cut_off`, and for those
    in `repairs`, which each send everything on one path. `backup` is the planned backup if that is in force
    whole. `undrained` lists the pairs that stay on a drained arc, as they have no other way.
    """

    table: PathTable
    split: Floats
    repairs: Mapping[int, Path] = field(default_factory=dict)
    cut_off: tuple[int, ...] = ()
    backup: Backup | None = None
    undrained: tuple[int, ...] = ()

    @property
    def bound(self) -> float | None:
        """The backup's worst utilisation on the protected traffic, or None if no failure bound holds."""
        return self.backup.bounds.bound if self.backup else None

    def ratios(self, pair: int) -> dict[Path, float]:
        """The paths that carry traffic of `pair`, each with its ratio."""
        if pair in self.repairs:
            return {self.repairs[pair]: 1.0}
        return ratios_in_use(self.table, self.split, pair)

    def rounded(self, buckets: int) -> "Rerouting":
        """The same, as switches apply it with `buckets` buckets a pair."""
        return replace(self, split=round_to_buckets(self.table, self.split, buckets) * (self.split > 0))

    @cached_property
    def shares(self) -> Floats:
        """Arcs by pairs: the part of each pair's rate that loads each arc."""
        shares, network = self.table.shares(self.split), self.table.network
        for pair, path in self.repairs.items():
            backs = [network.reverse[arc] for arc in path] if network.undirected else []
            shares[[*path, *(back for back in backs if back is not None)], pair] += 1.0
        return shares

    def utilisation(self, rates: Floats) -> Floats:
        """Each arc's load over its capacity. `rates` is one matrix, or one a row."""
        return rates @ self.shares.T / self.table.network.capacities

    def peak(self, rates: Floats) -> float:
        """The predicted utilisation of the fullest link."""
        return float(self.utilisation(rates).max())


class Failover:
    """A plan's answer to any set of arcs that are out of use.

    `table` holds every path to keep ready: for each pair the plan's own paths, then its backup paths.
    `own` says where each path of ``plan.table`` sits in it.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.table = plan.table
        if plan.protection:
            extra = zip(plan.pairs, plan.protection.extra_paths(plan.table), strict=True)
            self.table = PathTable(plan.network, [replace(p, paths=p.paths + more) for p, more in extra])
        shift = self.table.starts - plan.table.starts
        self.own = np.arange(len(plan.table.paths)) + shift[plan.table.pair_of_path]
        self._is_own = self.widen(np.ones(len(self.own))) > 0
        self._arcs = flatten(self.table.paths)[0]
        self._path_starts = np.cumsum([0, *map(len, self.table.paths[:-1])])
        self._backups = sorted(
            plan.protection.backups if plan.protection else (), key=lambda backup: len(backup.failure.arcs)
        )

    def reroute(
        self, split: Floats, down: Collection[int], drained: Collection[int] = (), blocked: Mask | None = None
    ) -> Rerouting:
        """The routing to install: the planned backup, or else `split` rescaled and repaired.

        `split` is the split of the moment, over the plan's paths or over `table`. Arcs that are `drained`
        are avoided like those `down`, except by a pair with no other way. `blocked` marks paths of `table`
        that the switches cannot take; a backup that needs one is rescaled, and loses its bound.
        """
        out = frozenset((*down, *drained))
        backup = self.backup_for(out)
        wanted = self.backup_split(backup) if backup else split
        routing = self.repaired(wanted, out, blocked)
        if drained and routing.cut_off:
            routing = _with_last_resort(routing, self.repaired(split, down, blocked))
        whole = not routing.undrained and not (backup and wanted[~self.usable(out, blocked)].any())
        return replace(routing, backup=backup if whole else None)

    def rescaled(self, split: Floats, down: Collection[int], blocked: Mask | None = None) -> Rerouting:
        """The first moment: each ingress shares a pair's traffic among the paths that survive.

        It shares in proportion to `split`, or equally among the plan's own paths if no survivor had any.
        """
        usable, table = self.usable(down, blocked), self.table
        split = self.widen(split)
        kept = np.where(usable & (split > LEAST_RATIO), split, 0.0)
        kept = np.where((table.pair_sums(kept) > 0)[table.pair_of_path], kept, usable & self._is_own)
        totals = table.pair_sums(kept)
        cut_off = tuple(np.flatnonzero(totals == 0).tolist())
        return Rerouting(table, kept / np.where(totals > 0, totals, 1.0)[table.pair_of_path], cut_off=cut_off)

    def repaired(self, split: Floats, down: Collection[int], blocked: Mask | None = None) -> Rerouting:
        """`rescaled`, with the shortest path that is left for each pair that lost all of its own."""
        routing = self.rescaled(split, down, blocked)
        repairs = shortest_paths(self.table, down, routing.cut_off)
        cut_off = tuple(pair for pair in routing.cut_off if pair not in repairs)
        return replace(routing, repairs=repairs, cut_off=cut_off)

    def backup_for(self, down: Collection[int]) -> Backup | None:
        """The backup of the smallest planned failure that includes all of `down`.

        So a link's backup also serves one direction of it, and a group's some of its links, unless it would
        cut off a pair that is still connected.
        """
        for backup in self._backups if down else ():
            if backup.failure.arcs.issuperset(down) and not shortest_paths(self.table, down, backup.cut_off):
                return backup
        return None

    def backup_split(self, backup: Backup) -> Floats:
        """The whole split of `backup` over `table`."""
        assert self.plan.protection is not None
        split = self.widen(self.plan.protection.ordinary).copy()
        for pair, ratios in backup.changes.items():
            paths, start = self.table.pairs[pair].paths, self.table.starts[pair]
            split[self.table.span(pair)] = 0.0
            for path, ratio in ratios.items():
                split[start + paths.index(path)] = ratio
        return split

    def widen(self, split: Floats) -> Floats:
        """A split over the plan's own paths as one over `table`."""
        if len(split) == len(self.table.paths):
            return split
        wide = np.zeros(len(self.table.paths))
        wide[self.own] = split
        return wide

    def usable(self, down: Collection[int], blocked: Mask | None = None) -> Mask:
        """Which paths of `table` avoid the arcs `down`, and are not `blocked`."""
        is_down = np.zeros(len(self.table.network.arcs), dtype=np.bool_)
        is_down[list(down)] = True
        broken: Mask = np.logical_or.reduceat(is_down[self._arcs], self._path_starts)
        return ~broken if blocked is None else ~(broken | blocked)


def known_groups(plan: Plan, listed: Iterable[Failure] = ()) -> list[Failure]:
    """The shared-risk groups of the plan's links and of its backups. Those `listed` replace the latter."""
    planned = {group.name: group for group in plan.protection.groups} if plan.protection else {}
    return group_failures(plan.network, (planned | {group.name: group for group in listed}).values())


def arcs_named(plan: Plan, names: Iterable[str]) -> frozenset[int]:
    """The arcs of the links, nodes and shared-risk groups called `names`."""
    groups = known_groups(plan)
    return frozenset(arc for name in names for arc in find_failure(plan.network, name, groups).arcs)


def ratios_in_use(table: PathTable, split: Floats, pair: int) -> dict[Path, float]:
    """The paths of `pair` that have a share in `split`. A path that is listed twice gets the sum."""
    ratios: dict[Path, float] = {}
    for path, ratio in zip(table.pairs[pair].paths, split[table.span(pair)].tolist(), strict=True):
        if ratio > 0:
            ratios[path] = ratios.get(path, 0.0) + ratio
    return ratios


def shortest_paths(table: PathTable, down: Collection[int], pairs: Collection[int]) -> dict[int, Path]:
    """For those of `pairs` that are still connected, the path of least IGP weight that avoids `down`."""
    if not pairs:
        return {}
    graph = Graph(table.network)
    sources, targets = pair_ends(table.network, [table.pairs[pair] for pair in pairs])
    roots, rows = np.unique(sources, return_inverse=True)
    trees = graph.trees(
        np.where(np.isin(np.arange(graph.arc_count), list(down)), np.inf, graph.weights), roots
    )
    return {pair: path for pair, path in zip(pairs, trees.paths(rows, targets), strict=True) if path}


def _with_last_resort(routing: Rerouting, fallback: Rerouting) -> Rerouting:
    """`routing`, with the pairs that it cuts off routed as in `fallback`."""
    undrained = sorted(set(routing.cut_off).difference(fallback.cut_off))
    split = np.where(np.isin(routing.table.pair_of_path, undrained), fallback.split, routing.split)
    repairs = {pair: fallback.repairs[pair] for pair in undrained if pair in fallback.repairs}
    return Rerouting(
        routing.table, split, {**routing.repairs, **repairs}, fallback.cut_off, undrained=tuple(undrained)
    )
