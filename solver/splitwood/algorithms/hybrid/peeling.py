"""Choosing the cut of one cell of a surge set.

Surges share a budget, so a cell in which one group of pairs surges is easy: little is left for the
others. Halving gains nothing there, because the half without that surge is as hard as before. Each cut
instead peels off as much as one split can carry at the level aimed for, and the tree becomes a list of
questions "does the traffic over this bottleneck surge?".
"""

import numpy as np

from splitwood.algorithms.hybrid.cutting import Effort, divide
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.algorithms.hybrid.threshold import Conflict, Division, slope_of
from splitwood.programs.polyhedron import Cell

_STEPS = 4
# A peel within this part of the way from the aim to the cell's own bound is deep enough.
_SLACK = 0.12
_SHARES_OF_HEAVIEST = (0.95, 0.7, 0.3)


def peel(conflict: Conflict, effort: Effort) -> Division | None:
    """The cut whose high side meets the next aim and whose low side gains the most."""
    solver, cell, saddle, reply = conflict.solver, conflict.cell, conflict.saddle, conflict.reply
    aim = next((aim for aim in effort.aims if aim < saddle.bound * (1 - 1e-7)), None)
    found = []
    for pairs in _groups(conflict, effort) if aim else ():
        totals = reply.matrices[:, pairs].sum(axis=1)
        if aim and (division := _deepest(solver, cell, pairs, totals.min(), totals.max(), aim, saddle.bound)):
            found.append(division)
            if division.bound <= aim:
                break
    if not found:
        return divide(conflict, effort)
    return min(found, key=lambda division: (round(division.low.bound, 6), -len(division.pairs)))


def _groups(conflict: Conflict, effort: Effort) -> list[tuple[int, ...]]:
    space, reply, weights = conflict.solver.space, conflict.reply, conflict.weights
    reach = space.whole.rates @ space.peaks
    groups: dict[tuple[int, ...], None] = {}
    for index in np.argsort(-np.round(reply.mix, 9), kind="stable"):
        if not effort.sums:
            excess = weights[index] * (reply.matrices[index] - reply.matrices.min(axis=0))
            groups[int(np.argmax(np.round(excess, 9))),] = None
            continue
        harm = weights[index] * reach
        for share in _SHARES_OF_HEAVIEST:
            groups[tuple(np.flatnonzero(harm >= share * harm.max() * (1 - 1e-9)).tolist())] = None
    return list(groups)[: effort.pairs]


def _deepest(
    solver: RegionSolver,
    cell: Cell,
    pairs: tuple[int, ...],
    least: float,
    most: float,
    aim: float,
    parent: float,
) -> Division | None:
    """The lowest threshold found whose high side has a bound of at most `aim`."""
    width, slack = most - least, _SLACK * min(parent - aim, 0.5 * aim) + 1e-3 * aim
    if width <= 1e-7 * most:
        return None
    threshold, found = (least + most) / 2, None
    for _ in range(_STEPS):
        side = cell.halves(pairs, threshold)[1]
        high = solver.solve(side)
        if high.bound <= aim:
            found, most = (threshold, high), threshold
            if high.bound >= aim - slack:
                break
        else:
            least = threshold
        slope = slope_of(side, high, pairs, True)
        threshold += (high.bound - aim + slack / 2) / slope if slope > 1e-9 else np.inf
        threshold = threshold if least < threshold < most else (least + most) / 2
    if found is None:
        return None
    return Division(
        pairs, float(found[0]), float(width), solver.solve(cell.halves(pairs, found[0])[0]), found[1]
    )
