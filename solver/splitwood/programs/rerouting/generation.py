"""The least worst case over all allowed paths, by column generation.

A *parcel* is the part of a pair's traffic that starts on one path. A column moves some of a parcel to
another path. So the program begins at the given routing, and holds only the pairs that are worth moving.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from splitwood.graph.arcs import flatten, path_sums
from splitwood.model import Floats, Indices, Path
from splitwood.programs.rerouting.choices import Choices, Ratios
from splitwood.programs.rerouting.program import PEAK_TOLERANCE, MoveProgram, Optimum
from splitwood.programs.rerouting.traffic import TrafficRange

# Moving a unit of traffic off a working path costs 1. Among equal moves, these prefer a path that the
# switches hold anyway, and then a short one: the second is the cost of an arc of the mean IGP weight.
_NEW_PATH_COST = 1e-3
_HOP_COST = 1e-4
# A smaller share of a pair, or a smaller gain a unit, is the solver's rounding error.
_NOISE = 1e-6
# Most moves that gain at one round's duals are never used, so only the best few for each link are added.
_MOVES_A_LINK = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    """A `routing`, with no path for the pairs that are cut off, and its worst utilisation `peak`.

    No routing stays below `lower_bound`. With other capacities c, one a link, none stays below
    ``lower_bound / (link_weights @ c)``.
    """

    routing: list[Ratios]
    peak: float
    lower_bound: float
    link_weights: Floats


def least_worst_case(
    choices: Choices,
    traffic: TrafficRange,
    before: Sequence[Ratios],
    *,
    least_change: bool = False,
    enough: float = 0.0,
) -> Outcome:
    """The routing on `choices` whose fullest link is least full in the worst matrix of `traffic`.

    It starts from the routing `before`. With `least_change` it is, among such routings, the one that moves
    the least traffic; a pair counts with the most that it can send. The search ends early once the peak is
    at most `enough`.
    """
    parcels = _Parcels(choices, traffic, before)
    if not parcels.amounts.any():
        return Outcome(parcels.routing(np.empty(0)), 0.0, 0.0, np.zeros(choices.graph.link_count))
    program = MoveProgram(choices.graph, traffic, parcels.utilisation(), parcels.amounts, parcels.unit)
    # The gains of all moves together bound what is left to win, in costs of moving.
    negligible = parcels.amounts.sum() * (PEAK_TOLERANCE if least_change else 1.0)
    while (optimum := program.solve()).peak > enough:
        numbers, paths, gain = parcels.gaining_moves(optimum)
        if gain <= negligible or not parcels.offer(program, numbers, paths):
            break
    weight = float(optimum.link_duals.sum()) or 1.0
    link_weights = optimum.link_duals / weight / choices.graph.capacities
    lower_bound = parcels.least_price(optimum) / weight
    return Outcome(parcels.routing(optimum.amounts), optimum.peak, lower_bound, link_weights)


class _Parcels:
    """Each parcel's pair, path and share, and the moves offered so far.

    What a pair had on paths that it may no longer take is one *displaced* parcel, which has to move anyway.
    It starts on the pair's preferred path.
    """

    def __init__(self, choices: Choices, traffic: TrafficRange, before: Sequence[Ratios]) -> None:
        self._choices, self._graph, self._reach = choices, choices.graph, traffic.reach
        weights = self._graph.weights
        self._hop_costs = _HOP_COST * (weights / (weights.mean() or 1.0) + _NOISE)
        self._served = np.setdiff1d(np.arange(len(before)), choices.cut_off)
        kept, displaced = [], defaultdict[int, float](float)
        for pair in self._served.tolist():
            for path, share in (before[pair] or {(): 1.0}).items():
                if path in choices.listed[pair]:
                    kept.append((pair, path, share))
                else:
                    displaced[pair] += share
        lengths = np.broadcast_to(self._hop_costs, (len(before), len(weights)))
        repairs, costs = choices.cheapest(np.array([*displaced], dtype=np.intp), lengths, _NEW_PATH_COST)
        listed = [*kept, *zip(displaced, repairs, displaced.values(), strict=True)]
        self._pairs = np.array([pair for pair, _, _ in listed], dtype=np.intp)
        self._paths = [path for _, path, _ in listed]
        self._shares = np.array([share for _, _, share in listed])
        self._leaving_costs = np.append(np.ones(len(kept)), -costs)
        self._hops, self._footprints = flatten(self._paths), self._graph.footprints(self._paths)
        self.unit = float(traffic.reach.mean()) or 1.0
        self.amounts: Floats = self._shares * traffic.reach[self._pairs] / self.unit
        self._moves: dict[tuple[int, Path], None] = {}

    def utilisation(self) -> Floats:
        """Pairs by links: the utilisation that 1 bit/s of the pair causes at the start."""
        cells = (self._pairs, np.arange(len(self._pairs)))
        shares = sparse.csr_array((self._shares, cells), shape=(len(self._reach), len(self._pairs)))
        return np.asarray((shares @ self._footprints).toarray())

    def gaining_moves(self, optimum: Optimum) -> tuple[list[int], list[Path], float]:
        """The moves with the most negative reduced costs, and the most that all moves could gain."""
        prices = optimum.prices[:, self._graph.link_of_arc]
        arcs, numbers = self._hops
        present = np.bincount(numbers, prices[self._pairs[numbers], arcs], len(self._pairs))
        room = present + optimum.supply_duals - self._leaving_costs
        hopeful = np.flatnonzero((room > _NOISE) & (self.amounts > 0))
        pairs, places = np.unique(self._pairs[hopeful], return_inverse=True)
        paths, least = self._choices.cheapest(pairs, prices + self._hop_costs, _NEW_PATH_COST)
        margins = room[hopeful] - least[places]
        gains = np.where(margins > _NOISE, margins * self.amounts[hopeful], 0.0)
        best = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains)]
        best = best[: _MOVES_A_LINK * self._graph.link_count]
        return hopeful[best].tolist(), [paths[place] for place in places[best]], float(gains.sum())

    def offer(self, program: MoveProgram, numbers: list[int], paths: list[Path]) -> bool:
        """Add the moves of the parcels `numbers` to `paths`. Says whether any was new."""
        moves = zip(numbers, paths, strict=True)
        new = [(at, path) for at, path in moves if (at, path) not in self._moves and path != self._paths[at]]
        if not new:
            return False
        self._moves |= dict.fromkeys(new)
        parcels: Indices = np.array([number for number, _ in new])
        targets = [path for _, path in new]
        unlisted = np.array([path not in self._choices.listed[self._pairs[at]] for at, path in new])
        costs = self._leaving_costs[parcels] + path_sums(targets, self._hop_costs) + _NEW_PATH_COST * unlisted
        change = self._graph.footprints(targets) - self._footprints[parcels]
        program.add_moves(parcels, self._pairs[parcels], change, costs)
        return True

    def least_price(self, optimum: Optimum) -> float:
        """What all traffic pays on its cheapest paths. By weak duality, that bounds the peak from below."""
        least = self._choices.cheapest(self._served, optimum.prices[:, self._graph.link_of_arc])[1]
        return float(least @ self._reach[self._served]) / self.unit

    def routing(self, amounts: Floats) -> list[Ratios]:
        """Each pair's ratios after the moves."""
        shares = self._shares.copy()
        routing: list[Ratios] = [defaultdict(float) for _ in self._reach]
        for (number, path), amount in zip(self._moves, amounts.tolist(), strict=True):
            moved = min(self._shares[number] * amount / self.amounts[number], shares[number])
            if moved > _NOISE:
                moved = moved if shares[number] - moved > _NOISE else shares[number]
                shares[number] -= moved
                routing[self._pairs[number]][path] += float(moved)
        for pair, path, share in zip(self._pairs.tolist(), self._paths, shares.tolist(), strict=True):
            if share > 0:
                routing[pair][path] += share
        return [dict(ratios) for ratios in routing]
