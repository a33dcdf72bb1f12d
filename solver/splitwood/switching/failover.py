"""Which paths and ratios are in force while links are down or drained.

The controller, `failures`, `export --down` and `route(down=...)` all ask here, so a study judges the code
that runs. It needs no solver.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitwood.graph.arcs import Graph, flatten, pair_ends
from splitwood.model import Floats, Indices, Pair, Path, PathTable, Plan, round_to_buckets
from splitwood.model.failures import Failure, find_failure, group_failures
from splitwood.model.protection import Backup, protected_traffic

Mask: TypeAlias = NDArray[np.bool_]
# Where a routing's ratios come from. "earlier" is a split that stays from before the links changed.
Source: TypeAlias = Literal["plan", "backup", "static", "earlier", "rebalanced"]
# A rate or a load that is this share too high is taken for the counters' noise.
NOISE = 0.02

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
    source: Source = "plan"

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
        shares = self.table.shares(self.split)
        np.add.at(shares, self._repair_crossings, 1.0)
        return shares

    @cached_property
    def _repair_crossings(self) -> tuple[Indices, Indices]:
        """(arcs, pairs), both ways on an undirected network."""
        network, paths = self.table.network, []
        for path in self.repairs.values():
            backs = [network.reverse[arc] for arc in path] if network.undirected else []
            paths.append((*path, *(back for back in backs if back is not None)))
        arcs, numbers = flatten(paths)
        return arcs, np.array([*self.repairs], dtype=np.intp)[numbers]

    def loads(self, rates: Floats) -> Floats:
        """Each arc's load in bit/s. `rates` is one matrix, or one a row."""
        if rates.ndim > 1:
            return rates @ self.shares.T
        (arcs, pairs), loads = self._repair_crossings, self.table.loads(self.split, rates)
        return loads + np.bincount(arcs, rates[pairs], len(loads))

    def utilisation(self, rates: Floats) -> Floats:
        return self.loads(rates) / self.table.network.capacities

    def peak(self, rates: Floats) -> float:
        """The predicted utilisation of the fullest link."""
        return float(self.utilisation(rates).max())


@dataclass(frozen=True, eq=False)
class Conditions:
    """The network as it is, where that differs from what a plan assumes.

    Arcs that are `drained` are avoided like those `down`, except by a pair with no other way. `blocked` marks
    the paths of `Failover.table` that the switches cannot take. `capacity_left` is each arc's capacity over
    the plan's, and `other_loads` is what pairs outside the plan put on it, in bit/s.
    """

    down: frozenset[int] = frozenset()
    drained: frozenset[int] = frozenset()
    blocked: Mask | None = None
    capacity_left: Floats | float = 1.0
    other_loads: Floats | float = 0.0

    @property
    def out_of_use(self) -> frozenset[int]:
        return self.down | self.drained

    def utilisation(self, routing: Rerouting, rates: Floats) -> Floats:
        return (
            (routing.loads(rates) + self.other_loads) / routing.table.network.capacities / self.capacity_left
        )

    def weakened(self, plan: Plan) -> Mask:
        """The arcs that have less room for the plan's pairs than its bounds assume."""
        other = self.other_loads / plan.network.capacities
        weakened: Mask = (other > NOISE) | (np.asarray(self.capacity_left) < 1)
        return weakened


class Failover:
    """A plan's answer to any set of arcs that are out of use.

    `table` holds every path to keep ready: for each pair the plan's own paths, then its backup paths.
    `own` says where each path of ``plan.table`` sits in it. For a study in which some arcs are `down` from
    the start, the table ends each pair with its repair path.
    """

    def __init__(self, plan: Plan, down: Collection[int] = ()) -> None:
        self.plan, self.table = plan, plan.table
        repairs = Failover(plan).repaired(plan.ordinary_split, down).repairs if down else {}
        if plan.protection or repairs:
            none: list[tuple[Path, ...]] = [()] * len(plan.pairs)
            extra = plan.protection.extra_paths(plan.table) if plan.protection else none
            for pair, path in repairs.items():
                extra[pair] += (path,)
            widened = (
                replace(pair, paths=pair.paths + more) for pair, more in zip(plan.pairs, extra, strict=True)
            )
            self.table = PathTable(plan.network, list(widened))
        shift = self.table.starts - plan.table.starts
        self.own = np.arange(len(plan.table.paths)) + shift[plan.table.pair_of_path]
        self._is_own = self.widen(np.ones(len(self.own))) > 0
        self._is_own[(self.table.starts + self.table.counts - 1)[list(repairs)]] = True
        self._arcs = flatten(self.table.paths)[0]
        self._path_starts = np.cumsum([0, *map(len, self.table.paths[:-1])])
        self._backups = sorted(
            plan.protection.backups if plan.protection else (), key=lambda backup: len(backup.failure.arcs)
        )

    def reroute(self, split: Floats, conditions: Conditions, rates: Floats | None = None) -> Rerouting:
        """The precomputed routing to install at the estimate `rates`, by default the protected traffic.

        `split` is the one that the plan prescribes, over the plan's paths or over `table`.
        """
        offers = self.offers(split, conditions)
        return offers[0 if rates is None else int(self.pick(offers, conditions, rates))]

    def offers(self, split: Floats, conditions: Conditions) -> list[Rerouting]:
        """The backup, `split` and the static split, as far as they apply, each rescaled and repaired."""
        offers, static = [self.avoiding(split, conditions)], self.plan.static
        if self.is_intact(conditions):
            return offers
        if backup := self.backup_for(conditions.out_of_use):
            offers.insert(0, self.avoiding(self.backup_split(backup), conditions, "backup", backup))
        return [*offers, self.avoiding(static.split, conditions, "static")] if static else offers

    def pick(self, offers: Sequence[Rerouting], conditions: Conditions, rates: Floats) -> Indices:
        """For each matrix: the backup if it was made for that traffic, or else the least loaded offer."""
        peaks = [conditions.utilisation(offer, rates).max(axis=-1).round(9) for offer in offers]
        return np.where(self.is_made_for(offers[0], conditions, rates), 0, np.argmin(peaks, axis=0))

    def is_made_for(self, routing: Rerouting, conditions: Conditions, rates: Floats) -> Mask:
        """Whether `routing` is a backup whose bound covers each matrix."""
        if routing.bound is None or conditions.weakened(self.plan).any():
            return np.zeros(rates.shape[:-1], dtype=np.bool_)
        # The second test stands in for being routable, which would take a linear program.
        within = protected_traffic(self.plan.traffic_set).within_limits(rates, NOISE)
        return np.asarray(within & (routing.utilisation(rates).max(axis=-1) <= routing.bound * (1 + NOISE)))

    def is_intact(self, conditions: Conditions) -> bool:
        """Whether all of the plan's own paths can be used, so that its splits stay as they are."""
        if not conditions.out_of_use and conditions.blocked is None:
            return True
        return bool(self.usable(conditions.out_of_use, conditions.blocked)[self.own].all())

    def avoiding(
        self, split: Floats, conditions: Conditions, source: Source = "plan", backup: Backup | None = None
    ) -> Rerouting:
        """`split` rescaled and repaired. If it is that of a `backup`, any such change voids the bound."""
        out, blocked = conditions.out_of_use, conditions.blocked
        if not out and blocked is None:
            return Rerouting(self.table, self.widen(split), source=source)
        routing = self.repaired(split, out, blocked)
        if conditions.drained and routing.cut_off:
            routing = _with_last_resort(routing, self.repaired(split, conditions.down, blocked))
        whole = backup and not routing.undrained and not split[~self.usable(out, blocked)].any()
        return replace(routing, backup=backup if whole else None, source=source)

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

    def surviving(self, conditions: Conditions) -> PathTable:
        """The paths that can be used, on the capacities that are left. A pair with none keeps its first."""
        table, network = self.table, self.plan.network
        usable = iter(self.usable(conditions.out_of_use, conditions.blocked).tolist())
        left = (tuple(path for path in pair.paths if next(usable)) for pair in table.pairs)
        pairs = [
            Pair(p.source, p.target, paths or p.paths[:1]) for p, paths in zip(table.pairs, left, strict=True)
        ]
        return PathTable(network.with_capacities(network.capacities * conditions.capacity_left), pairs)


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
