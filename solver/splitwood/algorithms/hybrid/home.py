"""A region of its own for ordinary traffic.

The leaf that holds the history also holds surges, and guarding against those costs on every ordinary
day. So a split is fitted with a looser guard, and for each arc that it could overload, one cut fences
off the matrices that would do so. Those keep the leaf's earlier split.
"""

from dataclasses import dataclass

import numpy as np

from splitwood.algorithms.hybrid.fitting import Sample, fit
from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.lp import Program, solve_once
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Limit, Space
from splitwood.programs.worst_case import Adversary

# Looser guards are tried first. Some guard helps: it stops the fit from trusting quiet pairs to stay quiet.
_LOOSENESS = (1.35, 1.1)
_LEAST_KEPT = 0.9
_SHARES_OF_HEAVIEST = (1e-6, 0.1, 0.3, 0.6)


@dataclass(frozen=True, eq=False)
class Home:
    """`split` keeps the bound on the part of its cell that is within all of `fences`."""

    split: Floats
    fences: tuple[Limit, ...]


def find_home(
    solver: RegionSolver, cell: Cell, split: Floats, level: float, sample: Sample, residents: Floats
) -> Home | None:
    """A home in `cell` for nearly all of `residents`, its measured matrices. `split` keeps `level`."""
    for looseness in _LOOSENESS:
        fitted = fit(solver, [cell], split, level * looseness, sample)
        if (fences := _fences(solver.space, cell, fitted, level, residents)) is not None:
            return Home(fitted, fences)
    return None


def _fences(
    space: Space, cell: Cell, split: Floats, level: float, residents: Floats
) -> tuple[Limit, ...] | None:
    weights = space.weights(split)
    fences: list[Limit] = []
    inside = np.ones(len(residents), dtype=np.bool_)
    arcs, matrices = Adversary(space, cell).above(split, level)
    loads = (weights[arcs] * matrices).sum(axis=1)
    for arc in arcs[np.argsort(-loads.round(9), kind="stable")]:
        if Adversary(space, cell).maximise(weights[arc])[0] <= level:
            continue
        options = [_fence(space, cell, weights[arc], share, level) for share in _SHARES_OF_HEAVIEST]
        kept = [inside & (fence.slack(residents) > 0) for fence in options]
        room = [float(np.median(fence.slack(residents))) / max(fence.threshold, 1e-12) for fence in options]
        choice = max(range(len(options)), key=lambda index: (kept[index].sum(), round(room[index], 6)))
        if (inside := kept[choice]).mean() < _LEAST_KEPT:
            return None
        fences.append(options[choice])
        cell = cell.within(options[choice])
    return tuple(fences)


def _fence(space: Space, cell: Cell, weights: Floats, share: float, level: float) -> Limit:
    """The least total of an arc's heavier pairs at which the arc can reach `level`."""
    chosen = weights >= share * weights.max()
    overloading = space.polyhedron(cell).restricted(-weights[None], np.array([-level * (1 - 1e-7)]))
    cost = chosen[overloading.owner] * overloading.scale
    least = solve_once(Program(cost, overloading.matrix, row_upper=overloading.limits))
    return Limit(tuple(np.flatnonzero(chosen).tolist()), least.require("the home region").objective, False)
