"""The worst case of fixed splits on a traffic set."""

from dataclasses import dataclass

import numpy as np

from splitwood.errors import SolverError
from splitwood.evaluate.verify.adversary import Adversary
from splitwood.evaluate.verify.program import bounded_program, essential_arcs
from splitwood.model import Affine, Floats, PathTable, TrafficSet, round_to_buckets


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The highest `utilisation`, the index of the `arc` that has it, and the `rates` that cause it."""

    utilisation: float
    arc: int
    rates: Floats


NOTHING = WorstCase(-np.inf, 0, np.zeros(0))


def require_found(case: WorstCase) -> WorstCase:
    if case is NOTHING:
        raise SolverError("the linear programs found no traffic matrix in any leaf")
    return case


class Search:
    """Worst cases of arcs over a traffic set. For affine plans it also has room for their other checks."""

    def __init__(self, table: PathTable, traffic_set: TrafficSet, affine: bool = False) -> None:
        self._table = table
        self.arcs, self.usage = essential_arcs(table)
        self._per_capacity = 1 / table.network.capacities[self.arcs, None]
        count = len(self.arcs) + affine * (len(table.paths) + 2 * len(table.pairs) + 2 * len(self.arcs))
        self.program = bounded_program(table, traffic_set, self.usage)
        self.adversary = Adversary(self.program, count)

    def slopes(self, shares: Floats) -> Floats:
        slopes: Floats = shares[self.arcs] * self._per_capacity
        return slopes

    def rounded_slopes(self, split: Floats, buckets: int) -> Floats:
        return self.slopes(self._table.shares(round_to_buckets(self._table, split.clip(0.0, 1.0), buckets)))

    def above(self, floor: float, slopes: Floats, offsets: Floats | float = 0.0) -> WorstCase | None:
        peak = self.adversary.above(floor, slopes, offsets)
        return WorstCase(peak.value, int(self.arcs[peak.function]), peak.rates) if peak else None

    def raised(self, case: WorstCase, shares: Floats, offsets: Floats | float = 0.0) -> WorstCase:
        """The worse of `case` and the worst case of `shares`."""
        return self.above(case.utilisation, self.slopes(shares), offsets) or case

    def on_whole_set(self, split: Floats) -> WorstCase:
        self.adversary.enter(())
        return require_found(self.raised(NOTHING, self._table.shares(np.clip(split, 0.0, 1.0))))


def worst_case(table: PathTable, traffic_set: TrafficSet, split: Floats) -> WorstCase:
    """The highest utilisation that `split` gives any arc for any matrix of `traffic_set`."""
    return require_found(Search(table, traffic_set).raised(NOTHING, table.shares(split)))


def worst_cases(table: PathTable, traffic_set: TrafficSet, split: Floats) -> list[WorstCase]:
    """The worst case of each arc that `split` loads, highest first. Dominated arcs are left out."""
    search, cases = Search(table, traffic_set), []
    for number, slopes in enumerate(search.slopes(table.shares(split))):
        if peak := search.adversary.above(0.0, slopes[None], first=number):
            cases.append(WorstCase(peak.value, int(search.arcs[number]), peak.rates))
    return sorted(cases, key=lambda case: -case.utilisation)


def affine_loads(table: PathTable, affine: Affine) -> tuple[Floats, Floats]:
    """The slopes and offsets of each arc's load under affine flows."""
    arcs, paths = table.crossings
    offsets = table.shares(affine.offsets).sum(axis=1)
    if affine.slopes.ndim == 1:
        return table.shares(affine.slopes), offsets
    slopes = np.zeros((len(offsets), len(table.pairs)))
    np.add.at(slopes, arcs, affine.slopes[paths])
    return slopes, offsets
