"""The least bound that any controller could reach: the worst matrix of the set under its own best split.

That is the maximum of a convex function, which is hard in general. The ascent here alternates between a
matrix's link prices and the matrix that those prices make dearest. Every value it meets belongs to a
real matrix, so the result is never too high; it is exact for a box.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.region_lp import RegionSolver, Saddle
from splitwood.lp import Program, WarmSolver
from splitwood.model import Floats, TrafficSet
from splitwood.programs.polyhedron import Cell
from splitwood.programs.worst_case import Adversary

_STEPS = 8
_MOST_STARTS = 24


def least_bound(solver: RegionSolver, root: Saddle, should_stop: Callable[[], bool]) -> float:
    space = solver.space
    unrestricted = bool(solver.ceiling.all())
    if unrestricted and space.traffic_set == TrafficSet(routable=True):
        return 1.0
    most = min(root.bound, 1.0) if unrestricted and space.traffic_set.routable else root.bound
    adversary, pricer = Adversary(space, Cell()), _Pricer(solver)
    reply = root.replies[0]
    order = np.argsort(-np.round(reply.mix, 9), kind="stable")[:_MOST_STARTS]
    starts = [reply.mix @ reply.matrices / reply.mix.sum(), *reply.matrices[order]] if len(order) else []
    best = 0.0
    for rates in starts:
        reached = 0.0
        for _ in range(_STEPS):
            value, prices = pricer.price(rates)
            if value <= reached * (1 + 1e-9):
                break
            reached = value
            rates = adversary.maximise(prices)[1]
        best = max(best, reached)
        if best >= most * (1 - 1e-9) or should_stop():
            break
    return best


class _Pricer:
    """A matrix's least peak utilisation, and how much each pair's rate adds to it."""

    def __init__(self, solver: RegionSolver) -> None:
        space = solver.space
        arcs, paths = space.use.shape
        matrix = sparse.block_array([[space.membership, None], [space.use, -np.ones((arcs, 1))]])
        row_lower = np.append(np.zeros(space.pair_count), np.full(arcs, -np.inf))
        upper = np.append(np.where(solver.ceiling > 0, np.inf, 0.0), np.inf)
        program = Program(np.append(np.zeros(paths), 1.0), matrix, row_lower, 0.0, upper=upper)
        self._lp, self._solver = WarmSolver(program, dual=True), solver

    def price(self, rates: Floats) -> tuple[float, Floats]:
        space = self._solver.space
        for pair, rate in enumerate(np.maximum(rates, 0.0).tolist()):
            self._lp.set_row_limits(pair, rate, rate)
        solution = self._lp.solve().require("the best routing of one matrix")
        lengths = np.abs(solution.duals[space.pair_count :]) @ space.use
        lengths = np.where(self._solver.ceiling > 0, lengths, np.inf)
        return solution.objective, np.minimum.reduceat(lengths, space.table.starts)
