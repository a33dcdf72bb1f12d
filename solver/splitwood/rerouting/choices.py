"""The paths that each pair may take while some arcs are down, and the cheapest of them."""

import functools
import itertools
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.graph.arcs import Graph, flatten, pair_ends
from splitwood.graph.labels import Sums, cheapest_within
from splitwood.model import Floats, Indices, Path, PathTable
from splitwood.model.pairs import Ratios


def ratios_by_pair(table: PathTable, split: Floats) -> list[Ratios]:
    """`split` as the ratios of each pair's paths in use."""
    routing, used = [Ratios() for _ in table.pairs], np.flatnonzero(split > 0)
    pairs, ratios = table.pair_of_path[used].tolist(), split[used].tolist()
    for pair, path, ratio in zip(pairs, used.tolist(), ratios, strict=True):
        routing[pair][table.paths[path]] = routing[pair].get(table.paths[path], 0.0) + ratio
    return routing


@dataclass(frozen=True, eq=False)
class PathBudgets:
    """Limits on sums along a path, such as its delay: ``use[arc, r]`` sums to at most ``most[pair, r]``."""

    use: Floats
    most: Floats


class Prices(NamedTuple):
    """What each pair pays on each arc: its `scale` times `common`, plus row `slots[pair]` of `own`.

    Most pairs have slot 0, so that one search for paths serves them all.
    """

    common: Floats
    scale: Floats
    own: Floats
    slots: Indices

    @classmethod
    def alike(cls, lengths: Floats, pair_count: int) -> "Prices":
        return cls(lengths, np.ones(pair_count), 0 * lengths[None], np.zeros(pair_count, dtype=np.intp))

    def at(self, pairs: Indices | int, arcs: Indices | slice = slice(None)) -> Floats:
        return self.scale[pairs] * self.common[arcs] + self.own[self.slots[pairs], arcs]


@functools.lru_cache(4)
def _laid_out(table: PathTable) -> tuple[Graph, tuple[Indices, Indices], tuple[Indices, Indices]]:
    """What all failures of one table share: its graph, its pairs' ends and its paths' hops."""
    return Graph(table.network), pair_ends(table.network, table.pairs), flatten(table.paths)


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
        self.table, (self.graph, (self._sources, self._targets), (arcs, numbers)) = table, _laid_out(table)
        self._budgets, self._only, self._down = budgets, only or {}, frozenset(down)
        self._barred = np.where(np.isin(np.arange(self.graph.arc_count), list(down)), np.inf, 0.0)
        self._paths, self._owners, self._hops = table.paths, table.pair_of_path, (arcs, numbers)
        self.listed = [pair.paths for pair in table.pairs]
        usable = np.bincount(numbers, self._barred[arcs]) == 0
        for use, most in zip(budgets.use.T, budgets.most.T, strict=True) if budgets else ():
            usable &= np.bincount(numbers, use[arcs]) <= most[self._owners]
        for pair in np.unique(self._owners[~usable]).tolist():
            self.listed[pair] = tuple(itertools.compress(self.listed[pair], usable[table.span(pair)]))
        if only:
            self.listed = [tuple(only.get(pair, paths)) for pair, paths in enumerate(self.listed)]
            self._paths = tuple(itertools.chain.from_iterable(self.listed))
            self._owners = np.repeat(np.arange(len(self.listed)), list(map(len, self.listed)))
            self._hops, usable = flatten(self._paths), np.ones(len(self._paths), dtype=np.bool_)
        self._usable, (roots, rows) = np.flatnonzero(usable), np.unique(self._sources, return_inverse=True)
        connected = np.isfinite(self.graph.distances(self._barred + 1.0, roots)[rows, self._targets])
        self.cut_off = tuple(np.flatnonzero(~connected).tolist())
        self.beyond_budgets = tuple(
            pair
            for pair in np.flatnonzero(connected).tolist()
            if budgets and not self.listed[pair] and not self._within(budgets, pair, self.graph.weights)
        )
        self._open = connected & ~np.isin(np.arange(len(connected)), list(self._only))

    def cheapest(self, pairs: Indices, prices: Prices, surcharge: float = 0.0) -> tuple[list[Path], Floats]:
        """The cheapest path of each of `pairs`, none of which is cut off, and its price.

        A path that is not listed costs `surcharge` more.
        """
        asked = np.isin(self._owners, pairs)
        arcs, numbers = (part[asked[self._hops[1]]] for part in self._hops)
        totals = np.bincount(numbers, prices.at(self._owners[numbers], arcs), len(self._paths))
        order = self._usable[asked[self._usable]]
        order = order[np.lexsort((totals[order], self._owners[order]))]
        owners, firsts = np.unique(self._owners[order], return_index=True)
        least, best = np.full(len(self.listed), np.inf), np.full(len(self.listed), -1)
        least[owners], best[owners] = totals[order[firsts]], order[firsts]
        found = self._undercutting(pairs[self._open[pairs]], prices, least - surcharge)
        finders, (arcs, numbers) = np.array([*found], dtype=np.intp), flatten([*found.values()])
        offers = np.bincount(numbers, prices.at(finders[numbers], arcs), len(found)) + surcharge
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

    def _undercutting(self, pairs: Indices, prices: Prices, ceilings: Floats) -> dict[int, Path]:
        """The cheapest path in the network for those of `pairs` that may have one below their ceiling."""
        pairs, found = pairs[ceilings[pairs] > 0], dict[int, Path]()
        pairs = pairs[np.lexsort((-prices.scale[pairs], prices.slots[pairs]))]
        for group in np.split(pairs, np.flatnonzero(np.diff(prices.slots[pairs])) + 1) if len(pairs) else ():
            roots, rows = np.unique(self._sources[group], return_inverse=True)
            trees, targets = self.graph.trees(prices.at(group[0]) + self._barred, roots), self._targets[group]
            shares = prices.scale[group] / prices.scale[group[0]] if prices.scale[group[0]] else 1.0
            cheaper = trees.distances[rows, targets] * shares < ceilings[group]
            paths = trees.paths(rows[cheaper], targets[cheaper])
            found.update(zip(group[cheaper].tolist(), paths, strict=True))
        if budgets := self._budgets:
            for pair, path in found.items():
                within = (budgets.use[list(path)].sum(axis=0) <= budgets.most[pair]).all()
                if not within and pair not in self.beyond_budgets:
                    found[pair] = self._within(budgets, pair, prices.at(pair)) or self.listed[pair][0]
        return found

    def _within(self, budgets: PathBudgets, pair: int, prices: Floats) -> Path | None:
        """The cheapest path within the budgets of `pair`."""
        most, use = budgets.most[pair].tolist(), budgets.use.tolist()

        def extend(used: Sums, arc: int, head: int) -> Sums | None:
            further = tuple(map(operator.add, used, use[arc]))
            return further if arc not in self._down and all(map(operator.le, further, most)) else None

        ends = (int(self._sources[pair]), int(self._targets[pair]))
        return cheapest_within(self.graph, ends, prices.tolist(), (0.0,) * len(most), extend)
