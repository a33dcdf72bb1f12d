"""Handing the edge of a leaf to another region, whose split serves it as well.

A split keeps the bound on far more than its own cell. Where one pair is near its top, little capacity is
left for the others, and the split of a region that was made for another heavy pair often fits. Cutting that
edge off costs a leaf but no region, and frees the split that it leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.hybrid.edges import edges
from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.region_lp import RegionSolver, Reply, Saddle
from splitwood.algorithms.hybrid.updating import surveyed
from splitwood.algorithms.hybrid.workers import Surveyors, Workers
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Limit

_MOST_LEAVES = 8
# An edge is thick enough to take this many gains off the bound, but at most this part of its sum.
_AIM, _THICKEST = 0.17, 0.1
# What a leaf must take off the soft maximum, in which a region at the level counts 1.
_PRICE_OF_A_LEAF = 0.03
# A split gives way on an arc that does not hold its bound, so overloading that costs little.
_WEIGHT_OF_AN_IDLE_ARC = 0.01
# The part of the harm to a fixed split that is left once the split has adapted, at best.
_HARM_AFTER_ADAPTING = 0.6


class _Offer(NamedTuple):
    """The part of `leaf` within `edge`, for the region numbered `taker`, at an expected `profit`."""

    profit: float
    leaf: int
    edge: Limit
    width: float
    taker: int


@dataclass(frozen=True, eq=False)
class _Market:
    """Every region's split and bound, and each arc's weight in that bound."""

    splits: Floats
    bounds: Floats
    weights: Floats
    level: float
    softness: float

    def cost(self, bounds: Floats | float) -> Floats:
        cost: Floats = np.exp(np.minimum((bounds - self.level) / self.softness, 50))
        return cost


def lent(layout: Layout, workers: Workers, gain: float, softness: float, sums: bool) -> Layout:
    """`layout` with a lower soft bound, more leaves and the same regions. With `sums`, corners go too."""
    layout, workers = surveyed(layout, workers), Surveyors(workers)
    members, saddles = list(layout.regions), list(layout.regions.values())
    weights = np.full((len(saddles), len(workers.solver.space.arcs)), _WEIGHT_OF_AN_IDLE_ARC)
    for row, saddle in zip(weights, saddles, strict=True):
        for reply in saddle.replies:
            row[reply.arcs] += reply.mix
    splits = np.array([saddle.split for saddle in saddles])
    market = _Market(splits, layout.bounds, weights, layout.soft_mean(softness * gain), softness * gain)
    tasks = [
        (leaf, layout.cells[leaf], reply, giver, market, _AIM * gain, sums)
        for giver, leaves in enumerate(members)
        for leaf, reply in zip(leaves, saddles[giver].replies, strict=True)
        if len(reply.arcs) and not reply.proves_empty
    ]
    offers = [offer for found in workers.map(_offers, tasks) for offer in found]
    offers.sort(key=lambda offer: -offer.profit)
    _Exchange(layout, members, market).settle(offers, workers)
    return layout


def _offers(
    solver: RegionSolver,
    leaf: int,
    cell: Cell,
    reply: Reply,
    giver: int,
    market: _Market,
    aim: float,
    sums: bool,
) -> list[_Offer]:
    space, bound, offers = solver.space, market.bounds[giver], []
    for pairs, high, end, width, slope in edges(cell, reply, space.weights(market.splits[giver]), sums):
        thickness = min(aim / slope, _THICKEST * width)
        relief = market.cost(bound) - market.cost(bound - slope * thickness)
        if relief <= _PRICE_OF_A_LEAF:
            continue
        edge = Limit(pairs, end - thickness if high else end + thickness, high)
        (worst,) = solver.solve(cell.within(edge)).replies
        if worst.proves_empty or worst.survey is None:
            continue
        loads = market.splits @ space.lift(np.arange(len(space.arcs)), worst.survey.matrices).T
        harm = (np.maximum(loads - market.bounds[:, None], 0.0) * market.weights).sum(axis=1)
        costs = market.cost(market.bounds + _HARM_AFTER_ADAPTING * harm) - market.cost(market.bounds)
        costs[giver] = np.inf
        taker = int(np.lexsort((market.bounds, costs.round(6)))[0])
        if (profit := round(float(relief - costs[taker]), 6)) > _PRICE_OF_A_LEAF:
            offers.append(_Offer(profit, leaf, edge, width, taker))
    return offers


class _Exchange:
    """Tries offers exactly, several at a time if they share no region, and takes those that pay."""

    def __init__(self, layout: Layout, members: list[Leaves], market: _Market) -> None:
        self._layout, self._members, self._market = layout, members, market
        self._giver = {leaf: index for index, leaves in enumerate(members) for leaf in leaves}
        # What is left of each leaf that offers name.
        self._rest = {leaf: leaf for leaf in self._giver}

    def settle(self, offers: Sequence[_Offer], workers: Workers) -> None:
        while offers:
            now, later, busy = [], [], set[int]()
            for offer in offers:
                if not busy.isdisjoint(parties := (self._giver[offer.leaf], offer.taker)):
                    later.append(offer)
                elif len(self._members[offer.taker]) < _MOST_LEAVES:
                    now.append(offer)
                    busy.update(parties)
            for offer, saddles in zip(now, workers.map(_tried, list(map(self._terms, now))), strict=True):
                if saddles:
                    self._take(offer, *saddles)
            offers = later

    def _terms(self, offer: _Offer) -> tuple[list[Cell], float, list[Cell], float, _Market]:
        layout, leaf, edge = self._layout, self._rest[offer.leaf], offer.edge
        giver, taker = self._members[self._giver[offer.leaf]], self._members[offer.taker]
        halves = layout.cells[leaf].halves(edge.pairs, edge.threshold)
        kept = [*(layout.cells[other] for other in giver if other != leaf), halves[not edge.high]]
        joined = [*layout.cells_of(taker), halves[edge.high]]
        return kept, layout.regions[giver].bound, joined, layout.regions[taker].bound, self._market

    def _take(self, offer: _Offer, kept: Saddle, joined: Saddle) -> None:
        layout, members, leaf, edge = self._layout, self._members, self._rest[offer.leaf], offer.edge
        giver, taker = self._giver[offer.leaf], offer.taker
        halves = layout.cut(leaf, edge.pairs, edge.threshold, offer.width)
        self._rest[offer.leaf] = halves[not edge.high]
        del layout.regions[members[giver]], layout.regions[members[taker]]
        members[giver] = (*(other for other in members[giver] if other != leaf), halves[not edge.high])
        members[taker] = (*members[taker], halves[edge.high])
        layout.regions |= {members[giver]: kept, members[taker]: joined}


def _tried(
    solver: RegionSolver, kept: list[Cell], giver: float, joined: list[Cell], taker: float, market: _Market
) -> tuple[Saddle, Saddle] | None:
    """Both regions after the exchange, if it pays. `giver` and `taker` are their bounds before."""
    smaller = solver.solve(*kept)
    relief = market.cost(giver) - market.cost(smaller.bound) - _PRICE_OF_A_LEAF
    if relief <= 0:
        return None
    larger = solver.solve(*joined)
    return (smaller, larger) if market.cost(larger.bound) - market.cost(taker) < relief else None
