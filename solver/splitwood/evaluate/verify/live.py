"""The live bound of a tree: the estimate lies in a leaf's widened cell, and the true traffic has drifted.

The exact program has two copies of the traffic set, one for the estimate and one for the true traffic. It is
solved only for the arcs that a cheaper upper limit, on one copy, cannot rule out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from splitwood.bounds.envelope import rate_limits, rounding_shares, widest_shares
from splitwood.evaluate.verify.program import SetProgram
from splitwood.evaluate.verify.verdict import TOLERANCE
from splitwood.evaluate.verify.worst import NOTHING, Search, WorstCase, affine_loads, require_found
from splitwood.lp import Program, Status, WarmSolver
from splitwood.model import Affine, Floats, PathTable, Plan, Side, TrafficSet


def live_case(plan: Plan, drift: float, buckets: int) -> WorstCase:
    """The worst case under `drift`, with its true traffic. For affine regions it is an upper limit."""
    audit = _LiveAudit(plan, drift, buckets)
    for leaf, sides in plan.tree.leaves():
        audit.check_leaf(leaf.region, sides)
    return require_found(audit.worst)


def range_faults(plan: Plan) -> Iterator[str]:
    """A range that is too small would make the plan's drift sound larger than it is."""
    if plan.ranges is None or plan.traffic_set.surge:
        return
    greatest = greatest_rates(plan.table, plan.traffic_set)
    for pair in np.flatnonzero(np.array(plan.ranges) < greatest * (1 - 10 * TOLERANCE))[:1].tolist():
        label = plan.pairs[pair].label
        yield f"ranges: claims {plan.ranges[pair]:.8g} bit/s for {label}, which can send {greatest[pair]:.8g}"


class _LiveAudit:
    def __init__(self, plan: Plan, drift: float, buckets: int) -> None:
        self.worst = NOTHING
        self._plan, self._drift, self._buckets = plan, drift, buckets
        self._surge = surge = plan.clamping_surge
        # Clamped estimates are at or above the base, and so is the worst true traffic.
        traffic_set = replace(plan.traffic_set, lower=surge.base) if surge else plan.traffic_set
        self._search = Search(plan.table, traffic_set)
        assert plan.pair_ranges is not None
        self._ranges = plan.pair_ranges
        self._program = _two_copies(self._search.program, self._ranges, drift)

    def check_leaf(self, index: int, sides: Sequence[Side]) -> None:
        plan, search, region = self._plan, self._search, self._plan.regions[index]
        if region.affine:
            self._check_affine(region.affine, region.split, sides)
            return
        banded = [_moved_out(side, plan.band(side.cut, plan.hysteresis)) for side in sides]
        slopes = search.rounded_slopes(region.split, self._buckets)
        if self._surge:
            search.adversary.enter([_moved_out(side, self._reach(side)) for side in banded])
            offsets = np.zeros(len(slopes))
        else:
            search.adversary.enter(banded)
            offsets = self._drift * (slopes * self._ranges).max(axis=1)
        solver = None
        while suspect := search.adversary.above(self.worst.utilisation, slopes, offsets):
            solver = solver or self._leaf_solver(banded)
            if not self._raise(solver, suspect.function, slopes[suspect.function]):
                return
            offsets[suspect.function] = -np.inf

    def _reach(self, side: Side) -> float:
        """How far past a cut of a surge set the worst true traffic can lie.

        No pair falls except to stay within the budget, so the falls add up to no more than the rises.
        """
        outwards = side.cut.normal(len(self._ranges)) * self._ranges
        return self._drift * float(outwards.max(initial=0.0) - outwards.min(initial=0.0))

    def _leaf_solver(self, sides: Sequence[Side]) -> WarmSolver:
        solver, single = WarmSolver(self._program), self._search.program
        if sides:
            signs = np.array([-1.0 if side.high else 1.0 for side in sides])
            normals = np.array([side.cut.normal(len(self._ranges)) for side in sides]) * signs[:, None]
            rows, limits = single.scaled(single.lift(normals), signs * [side.cut.threshold for side in sides])
            solver.add_rows(rows, upper=limits)
        return solver

    def _raise(self, solver: WarmSolver, arc: int, slopes: Floats) -> bool:
        """Take the arc's exact worst case into account. False if the leaf holds no estimate."""
        single, cost = self._search.program, np.zeros(solver.shape[1])
        true_parts = single.width + np.arange(len(single.unit))
        cost[true_parts] = single.lift(slopes)
        scale = float(cost.max()) or 1.0
        solver.set_cost(cost / scale)
        solution = solver.solve("primal")
        if solution.status is Status.INFEASIBLE:
            return False
        parts = solution.require("the live bound").values[true_parts]
        if (utilisation := solution.objective * scale) > self.worst.utilisation:
            rates = np.bincount(single.pair_of_part, parts.clip(min=0.0) * single.unit).astype(np.float64)
            self.worst = WorstCase(utilisation, int(self._search.arcs[arc]), rates)
        return True

    def _check_affine(self, affine: Affine, idle: Floats, sides: Sequence[Side]) -> None:
        """The installed load at the estimate, plus the whole drift on the widest share of any pair."""
        plan, search, table = self._plan, self._search, self._plan.table
        rounding = rounding_shares(table, affine, self._buckets)
        widest = widest_shares(table, affine, idle.clip(0, 1), *rate_limits(table, plan.traffic_set, sides))
        slopes, offsets = affine_loads(table, affine)
        drifted = self._drift * ((widest + rounding) * self._ranges).max(axis=1)
        search.adversary.enter(sides)
        offsets = search.slopes((offsets + drifted)[:, None])[:, 0]
        self.worst = search.raised(self.worst, slopes + rounding, offsets)


def _two_copies(single: SetProgram, ranges: Floats, drift: float) -> Program:
    """The columns are the estimate's, the true traffic's, and each pair's rise as a share of its range."""
    whole, rising = single.whole, np.flatnonzero(ranges)
    parts = (single.unit, (single.pair_of_part, np.arange(len(single.unit))))
    rates = sparse.csr_array(parts, shape=(len(ranges), single.width))[rising] / ranges[rising, None]
    blocks = [
        [whole.matrix, None, None],
        [None, whole.matrix, None],
        [-rates, rates, -sparse.eye_array(len(rising))],
        [None, None, np.ones((1, len(rising)))],
    ]
    _, limits, lower, upper = whole.limits()
    return Program(
        np.zeros(2 * single.width + len(rising)),
        sparse.block_array(blocks, format="csr"),
        row_upper=np.concatenate([limits, limits, np.zeros(len(rising)), [drift]]),
        lower=np.concatenate([lower, lower, np.zeros(len(rising))]),
        upper=np.concatenate([upper, upper, np.full(len(rising), np.inf)]),
        maximise=True,
    )


def _moved_out(side: Side, distance: float) -> Side:
    threshold = side.cut.threshold + (-distance if side.high else distance)
    return side._replace(cut=replace(side.cut, threshold=threshold))


def greatest_rates(table: PathTable, traffic_set: TrafficSet) -> Floats:
    """Each pair's greatest rate in the set."""
    program, greatest = Search(table, traffic_set).program, np.zeros(len(table.pairs))
    for pair in range(len(greatest)):
        cost = program.lift(np.bincount([pair], minlength=len(greatest)).astype(np.float64))
        solution = program.maximise(cost / cost.max()).require("a pair's greatest rate")
        greatest[pair] = program.rates(solution)[pair]
    return greatest
