"""The sums of pairs that are worth trying as a cell's cut, from what its LP already knows.

The worst matrices of different arcs pull the split different ways, so a cut must tell them apart. A pair's
*regret* is the load that it causes by differing between them.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.algorithms.hybrid.region.solver import RegionSolver
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Total

# A pair with less than this part of all regret cannot move the bound alone.
_LEAST_REGRET = 0.03
# All the traffic over an arc is a useful sum only where it spans many pairs.
_LEAST_PAIRS_OF_AN_ARC = 10


class Conflict:
    """A cell with its best routing. `weights` hold what a unit of each pair adds to each binding arc."""

    def __init__(self, solver: RegionSolver, cell: Cell, solved: Solved) -> None:
        self.space, self.cell, self.solved, self.cases = solver.space, cell, solved, solved.cases[0]
        self._drift = solver.drift
        self.weights = self.space.weights(solved.split)[self.cases.arcs]
        self.mix = self.cases.mix / (self.cases.mix.sum() or 1.0)
        self.deviations = self.cases.matrices - self.mix @ self.cases.matrices

    @cached_property
    def regret(self) -> Floats:
        regret: Floats = np.round(self.mix @ ((self.weights + 1e-6) * np.abs(self.deviations)), 12)
        return regret

    def spread(self, total: Total) -> tuple[float, float] | None:
        """The range of thresholds on `total` that tell the worst matrices apart, in spite of any drift."""
        values = total.of(self.cases.matrices)
        if not len(values) or np.ptp(values) <= 1e-7 * values.max():
            return None
        least, most = float(values.min()), float(values.max())
        if self._drift:
            most -= self._drift.margin(total, most)
        return (least, most) if least < most else None


class Shortlister:
    """Draws candidates from several families, the more from one the more often it has won."""

    def __init__(self, sums: bool) -> None:
        self._sums = sums
        self._tries, self._wins = Counter[str](), Counter[str]()
        self._known: dict[Total, None] = {}

    def shortlist(self, conflict: Conflict, count: int) -> dict[Total, str]:
        """Up to `count` sums that tell the worst matrices apart, each with its family."""
        families = self._families(conflict)
        chosen: dict[Total, str] = {}
        while families and len(chosen) < count:
            taken = Counter(chosen.values())
            success = {name: (self._wins[name] + 1) / (self._tries[name] + 4) for name in families}
            family = max(families, key=lambda name: success[name] / (1 + taken[name]))
            fresh = (total for total in families[family] if total not in chosen and conflict.spread(total))
            if (total := next(fresh, None)) is None:
                del families[family]
            else:
                chosen[total] = family
        return chosen

    def learn(self, shortlist: dict[Total, str], winner: Total) -> None:
        self._tries.update(shortlist.values())
        self._wins[shortlist[winner]] += 1
        if 1 < len(winner.pairs) < _LEAST_PAIRS_OF_AN_ARC:
            self._known[winner] = None

    def _families(self, conflict: Conflict) -> dict[str, Iterator[Total]]:
        if not self._sums:
            return {"single": _singles(conflict, 0.0)}
        return {
            "single": _singles(conflict, _LEAST_REGRET),
            "arc": _arcs(conflict),
            "part": _ranked(conflict, _parts_of_arcs(conflict)),
            "known": _ranked(conflict, self._known),
            "neighbour": _ranked(conflict, _neighbours(conflict, self._known)),
        }


def _singles(conflict: Conflict, least_share: float) -> Iterator[Total]:
    regret = conflict.regret
    for pair in np.argsort(-regret, kind="stable").tolist():
        if regret[pair] > least_share * regret.sum():
            yield Total((pair,))


def _arcs(conflict: Conflict) -> Iterator[Total]:
    """The traffic over each binding arc: the sum of its heavier pairs, and that of all."""
    regret = np.round(conflict.mix * (conflict.weights * np.abs(conflict.deviations)).sum(axis=1), 12)
    for loads in conflict.weights[np.argsort(-regret, kind="stable")]:
        if np.count_nonzero(loads > 1e-9) >= _LEAST_PAIRS_OF_AN_ARC:
            yield Total(tuple(np.flatnonzero(loads >= 0.5 * loads.max()).tolist()))
            yield Total(tuple(np.flatnonzero(loads > 1e-9).tolist()))


def _parts_of_arcs(conflict: Conflict) -> Iterator[Total]:
    """For each arc, the two, three or more pairs that its own matrix raises the most."""
    for raised in np.round(conflict.weights * conflict.deviations, 9):
        order = np.argsort(-raised, kind="stable")[
            : min(np.count_nonzero(raised > 0), _LEAST_PAIRS_OF_AN_ARC)
        ]
        for count in range(2, len(order) + 1):
            yield Total(tuple(sorted(order[:count].tolist())))


def _neighbours(conflict: Conflict, known: Iterable[Total]) -> Iterator[Total]:
    """The best known sum with one pair more or less."""
    if best := next(_ranked(conflict, known), None):
        for (pair,), _ in _singles(conflict, _LEAST_REGRET):
            yield Total(tuple(sorted({*best.pairs} ^ {pair})))


def _ranked(conflict: Conflict, totals: Iterable[Total]) -> Iterator[Total]:
    def regret(total: Total) -> float:
        lightest = conflict.weights[:, total.pairs].min(axis=1) + 1e-6
        return round(float(conflict.mix @ (lightest * np.abs(total.of(conflict.deviations)))), 12)

    yield from sorted(dict.fromkeys(totals), key=regret, reverse=True)
