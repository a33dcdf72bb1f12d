"""The paths that each pair may take while some arcs are down, and the cheapest of them."""

import operator
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from splitwood.graph.arcs import Graph, flatten, pair_ends
from splitwood.graph.labels import Sums, cheapest_within
from splitwood.model import Floats, Indices, Path, PathTable
from splitwood.model.pairs import Ratios


def ratios_by_pair(table: PathTable, split: Floats) -> list[Ratios]:
    """`split` as the ratios of each pair's paths in use."""
    routing, used = [Ratios() for _ in table.pairs], np.flatnonzero(split > 0)
    for pair, path, ratio in zip(
        table.pair_of_path[used].tolist(), used.tolist(), split[used].tolist(), strict=True
    ):
        routing[pair][table.paths[path]] = routing[pair].get(table.paths[path], 0.0) + ratio
    return routing


@dataclass(frozen=True, eq=False)
class PathBudgets:
    """Limits on sums along a path, such as its delay: ``use[arc, r]`` sums to at most ``most[pair, r]``."""

    use: Floats
    most: Floats

    def allow(self, pair: int, path: Path) -> bool:
        return bool((self.use[list(path)].sum(axis=0) <= self.most[pair]).all())


class Choices:
    """Each pair of `table` may take any path that avoids the arcs `down` and keeps its `budgets`.

    A pair in `only` keeps to the paths given there. `listed` holds each pair's usable paths among those
    known beforehand. Pairs with no path at all are `cut_off`. Those with none inside their budgets are
    `beyond_budgets`, and may take any path.
    """

    def __init__(
        self,
        table: PathTable,
        down: Collection[int] = (),
        budgets: PathBudgets | None = None,
        only: Mapping[int, Sequence[Path]] | None = None,
    ) -> None:
        self.table, self.graph = table, Graph(table.network)
        self._budgets, self._only, self._down = budgets, only or {}, frozenset(down)
        self._sources, self._targets = pair_ends(table.network, table.pairs)
        self._barred = np.where(np.isin(np.arange(self.graph.arc_count), list(down)), np.inf, 0.0)
        self.listed = [self._listed(pair) for pair in range(len(table.pairs))]
        self._paths = [path for paths in self.listed for path in paths]
        self._owners = np.repeat(np.arange(len(self.listed)), [len(paths) for paths in self.listed])
        self._hops = flatten(self._paths)
        connected = np.isfinite(self.graph.pair_distances(self._barred + 1.0, table.pairs))
        self.cut_off = tuple(np.flatnonzero(~connected).tolist())
        self.beyond_budgets = tuple(
            pair
            for pair in np.flatnonzero(connected).tolist()
            if budgets and not self.listed[pair] and not self._within(budgets, pair, self.graph.weights)
        )
        self._open = connected & ~np.isin(np.arange(len(connected)), list(self._only))

    def cheapest(self, pairs: Indices, prices: Floats, surcharge: float = 0.0) -> tuple[list[Path], Floats]:
        """The cheapest path of each of `pairs`, none of which is cut off, and its price.

        `prices` is all pairs by arcs. A path that is not listed costs `surcharge` more.
        """
        arcs, numbers = self._hops
        totals = np.bincount(numbers, prices[self._owners[numbers], arcs], len(self._paths))
        order = np.lexsort((totals, self._owners))
        owners, firsts = np.unique(self._owners[order], return_index=True)
        least, best = np.full(len(self.listed), np.inf), np.full(len(self.listed), -1)
        least[owners], best[owners] = totals[order[firsts]], order[firsts]
        found = self._undercutting(pairs[self._open[pairs]], prices, least - surcharge)
        finders, (arcs, numbers) = np.array([*found], dtype=np.intp), flatten([*found.values()])
        offers = np.bincount(numbers, prices[finders[numbers], arcs], len(found)) + surcharge
        cheaper = offers < least[finders]
        least[finders[cheaper]] = offers[cheaper]
        best[finders[cheaper]] = len(self._paths) + np.flatnonzero(cheaper)
        paths = [*self._paths, *found.values()]
        return [paths[at] for at in best[pairs].tolist()], least[pairs]

    def shares(self, routing: Sequence[Ratios]) -> Floats:
        """Arcs by pairs: the part of each pair's rate that loads each arc under `routing`."""
        arcs, numbers = flatten([path for ratios in routing for path in ratios])
        pairs = np.repeat(np.arange(len(routing)), [len(ratios) for ratios in routing])
        values = np.array([ratio for ratios in routing for ratio in ratios.values()])
        shares = np.zeros((self.graph.link_count, len(routing)))
        np.add.at(shares, (self.graph.link_of_arc[arcs], pairs[numbers]), values[numbers])
        return shares[self.graph.link_of_arc]

    def _listed(self, pair: int) -> tuple[Path, ...]:
        if pair in self._only:
            return tuple(self._only[pair])
        usable = (path for path in self.table.pairs[pair].paths if self._down.isdisjoint(path))
        return tuple(path for path in usable if not self._budgets or self._budgets.allow(pair, path))

    def _undercutting(self, pairs: Indices, prices: Floats, ceilings: Floats) -> dict[int, Path]:
        """The cheapest path in the network for those of `pairs` that may have one below their ceiling."""
        alike: dict[bytes, list[int]] = defaultdict(list)
        for pair in pairs[ceilings[pairs] > 0].tolist():
            alike[prices[pair].tobytes()].append(pair)
        found: dict[int, Path] = {}
        for group in map(np.array, alike.values()):
            roots, rows = np.unique(self._sources[group], return_inverse=True)
            trees, targets = self.graph.trees(prices[group[0]] + self._barred, roots), self._targets[group]
            cheaper = trees.distances[rows, targets] < ceilings[group]
            found.update(
                zip(group[cheaper].tolist(), trees.paths(rows[cheaper], targets[cheaper]), strict=True)
            )
        if budgets := self._budgets:
            for pair, path in found.items():
                if not budgets.allow(pair, path) and pair not in self.beyond_budgets:
                    found[pair] = self._within(budgets, pair, prices[pair]) or self.listed[pair][0]
        return found

    def _within(self, budgets: PathBudgets, pair: int, prices: Floats) -> Path | None:
        """The cheapest path within the budgets of `pair`."""
        most, use = budgets.most[pair].tolist(), budgets.use.tolist()

        def extend(used: Sums, arc: int, head: int) -> Sums | None:
            further = tuple(map(operator.add, used, use[arc]))
            return further if arc not in self._down and all(map(operator.le, further, most)) else None

        ends = (int(self._sources[pair]), int(self._targets[pair]))
        return cheapest_within(self.graph, ends, prices.tolist(), (0.0,) * len(most), extend)
