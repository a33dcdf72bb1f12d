"""The split for one pair's full surge.

Its first aim is the vertex's part in the live bound: its load, plus what drift and rounding can add. Among
the splits that meet it, it is the safest against every other pair's surge, with a small cost for each change
from the ordinary split. `docs/blend.md` derives the terms.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import scipy.sparse as sparse

from splitwood.bounds.envelope import gained_buckets
from splitwood.lp import Flags, Program, Solution, Status
from splitwood.model import Floats, PathTable, Surge, Vertex
from splitwood.programs.promise import AS_GOOD, largest_share
from splitwood.rerouting.moves import ListedMoveProgram, Moves
from splitwood.running.monitor import Monitor

# The first aim outweighs the others so far that the limit is within a millionth of the least possible, or
# under a drift, where nobody expects exactly 1, a thousandth. That leaves the solver more of its precision.
_WEIGHTS_OF_LIMIT = 1e7, 1e4
# Moving every pair would count as much as this rise in the vertex's worst case.
_COST_OF_CHANGE = 0.3
# The worst case is only a second aim, so it is minimised to within this.
_WORST_CASE_TOLERANCE = 0.005
# A steep pair that adds less than this to the limit is left where it is.
_LIMIT_TOLERANCE = 5e-4
_ANY_WORST_CASE = 1e3
# Within the solver's own tolerance, for utilisations and for ratios.
_EXACT = 1e-9
# Ratios are stored with this many decimals, which keeps the file small and the bound exact to a millionth.
_DECIMALS = 8
# In a lossless plan, a vertex aims at the first of these limits, and is good enough at the second.
LEVEL, ENOUGH = 1 - 3 * _LIMIT_TOLERANCE, 1 - 1.5 * _LIMIT_TOLERANCE
# So few vertices bring the share so close that most of the others are solved only once.
SAMPLED = 16


class Vertices:
    """Solves for each vertex apart, so that the result does not depend on the order or on the worker.

    The columns are, for each arc, its utilisation at the base, what the vertex's own surge adds to that, and
    the most that any pair's does. Then come the `limit`, the `worst` case under any surge, and the moves.
    Surges are full ones in all of these, and a solve is told which share of them counts.
    """

    def __init__(
        self,
        table: PathTable,
        surge: Surge,
        ordinary: Floats,
        drift: float,
        buckets: int,
        max_stale: float | None = None,
    ) -> None:
        (base, self.size), self.budget, self.drift = surge.arrays, surge.budget, drift
        self.moves, self.arcs = Moves(table, ordinary, base), len(table.network.arcs)
        self.limit, self.worst = 3 * self.arcs, 3 * self.arcs + 1
        self.weight = _WEIGHTS_OF_LIMIT[bool(drift)]
        # Pairs by arcs: what each pair's surge adds to the utilisation under the ordinary split.
        self.surges = np.ascontiguousarray((table.slopes(ordinary) * self.size).T)
        self.steepest = self.surges.max(axis=0)
        # A large pair costs more to move, but less than the many small ones that would do instead.
        self.costs = _COST_OF_CHANGE / 2 * (1 / len(base) + base / (base.sum() or 1.0))[self.moves.pair]
        every, capacities = np.ones(len(table.paths)), table.network.capacities[:, None]
        errors = gained_buckets(table, every > 0, True) * bool(drift) / (buckets * capacities)
        self._base_errors, self._surge_errors = errors @ base, np.ascontiguousarray((errors * self.size).T)
        self._largest_errors = self._surge_errors.max(axis=0)
        # Any pair's own ratios are part of every mix, so all vertices agree on the most that those may add.
        crossing = table.shares(every)
        room = np.maximum(1 - ((crossing >= table.counts) / capacities) @ base, 0.0)
        self.own = np.minimum(room, ((crossing > 0) / capacities * self.size).max(axis=1)) + _EXACT
        onset = float((self.moves.loads + self.budget * self.steepest).max())
        self._max_stale = math.inf if max_stale is None else max(max_stale, onset)

    def needed(self, share: float, level: float) -> list[int]:
        """The pairs whose surge takes the ordinary split above `level`, worst first."""
        surged = self.budget * (self.surges + self._surge_errors)
        drifted = self.drift * (np.maximum(self.steepest, self.own) + self._largest_errors)
        limits = (self.moves.loads + self._base_errors + share * (surged + drifted)).max(axis=1)
        unfit = (limits > level) | (bool(self.drift) & (self.surges > self.own).any(axis=1))
        unfit &= self.budget * self.size > 0
        return [pair for pair in np.argsort(-limits, kind="stable").tolist() if unfit[pair]]

    def solve(self, pair: int, share: float, level: float, worst: float = 0.0) -> tuple[Vertex, float, float]:
        """The vertex for this `share` of the surges, its limit and its worst case.

        These need not get below `level` and `worst`.
        """
        ordinary, table = self.moves.split, self.moves.table
        split, limit, worst = _VertexProgram(self, pair, share, level, worst).solve()
        moved = np.maximum.reduceat(np.abs(split - ordinary), table.starts) > _EXACT
        ratios = np.where(moved[table.pair_of_path], table.normalise(split).round(_DECIMALS), ordinary)
        paths = np.flatnonzero(ratios != ordinary)
        return Vertex(paths, ratios[paths]), limit, worst

    def lowered(self, pairs: Iterable[int], share: float) -> float:
        """The largest share of the surges, up to this one, at which the vertices of `pairs` keep `LEVEL`."""

        def least_limit(pair: int, share: float) -> float:
            return self.solve(pair, share, 0.0, _ANY_WORST_CASE)[1]

        for pair in pairs:
            share = largest_share(partial(least_limit, pair), share, LEVEL) or AS_GOOD
        return share

    def tightened(self, share: float, most: float, monitor: Monitor) -> float:
        """Lower `own` to what the vertices need near `share`, and give the share that this allows."""
        own, limits = np.zeros(self.arcs), {}
        for number, pair in enumerate(pairs := np.flatnonzero(self.size).tolist()):
            monitor.step("finding the share of the surges", number / len(pairs))
            # The pair's own surge pays for being steeper than any is today.
            program = _VertexProgram(self, pair, share, LEVEL, _ANY_WORST_CASE)
            program.charge_above(np.minimum(self.own, self.steepest))
            split, limits[pair], _ = program.solve()
            paths = self.moves.table.span(pair)
            own = np.maximum(own, self.size[pair] * split[paths] @ self.moves.usage[paths] + _LIMIT_TOLERANCE)
        self.own = np.minimum(self.own, own)
        return self.lowered(sorted(limits, key=limits.__getitem__, reverse=True)[:SAMPLED], most)

    def rounding(self, pair: int, share: float) -> Floats:
        """The most that buckets add to each arc."""
        of_surges = self.budget * self._surge_errors[pair] + self.drift * self._largest_errors
        rounding: Floats = self._base_errors + share * of_surges
        return rounding

    def program(self, pair: int, share: float, level: float, floor: float) -> Program:
        """The rows define the base load and the own surge, and then keep the limit and the worst case."""
        count, surge, drift = self.arcs, share * self.budget, share * self.drift
        arcs, none, free = np.arange(count), np.zeros(count), np.full(count, np.inf)
        own, steepest = arcs + count, arcs + 2 * count
        limit, worst = np.full(count, self.limit), np.full(count, self.worst)
        rows = np.repeat([0, 1, 2, 2, 2, 2, 3, 3, 3], count) * count + np.tile(arcs, 9)
        columns = np.concatenate([arcs, own, arcs, own, steepest, limit, arcs, steepest, worst])
        values = np.repeat([-1.0, -1.0, 1.0, surge, drift, -1.0, 1.0, surge, -1.0], count)
        given = -np.concatenate([self.moves.loads, self.surges[pair]])
        least = np.maximum(self.steepest, self.own * bool(self.drift))
        return Program(
            np.append(np.zeros(3 * count), [self.weight, 1.0]),
            sparse.csr_array((values, (rows, columns))),
            np.concatenate([given, -free, -free]),
            np.concatenate([given, -self.rounding(pair, share), none]),
            np.concatenate([-free, -free, least, [level, min(floor, self._max_stale)]]),
            np.concatenate([free, self.own if self.drift else free, free, [np.inf, self._max_stale]]),
        )


class _VertexProgram:
    """An arc counts the ordinary split's steepest pair until that holds the limit up, and is `_opened`."""

    def __init__(self, vertices: Vertices, pair: int, share: float, level: float, worst: float) -> None:
        self._vertices, self._moves, self._share, self._level = vertices, vertices.moves, share, level
        program = vertices.program(pair, share, level, worst)
        self._program = ListedMoveProgram(self._moves, program, vertices.costs)
        self._rounding = vertices.rounding(pair, share)
        self._guarded: Flags = np.zeros(vertices.surges.shape, dtype=np.bool_)
        self._opened: Flags = np.zeros(vertices.arcs, dtype=np.bool_)
        own = self._moves.of_pairs(np.array([pair]))
        effect = [self._moves.effect[own], self._moves.per_rate[own] * vertices.size[pair]]
        self._program.admit(np.array([pair]), sparse.hstack(effect, format="csr"))

    def charge_above(self, own: Floats) -> None:
        """Every other vertex's limit rises by the drift times what this surge adds beyond `own`."""
        solver, count = self._program.solver, len(own)
        excess = solver.add_columns(np.array([self._vertices.weight * self._share * self._vertices.drift]))
        rows = sparse.eye_array(count, excess[0], k=count)
        solver.add_rows(sparse.hstack([rows, -np.ones((count, 1))]), upper=own)
        solver.set_limits(2 * count + np.arange(count), self._vertices.steepest, np.inf)

    def solve(self) -> tuple[Floats, float, float]:
        vertices, solver = self._vertices, self._program.solver
        while True:
            if (solution := solver.solve()).status is Status.INFEASIBLE:
                # The surge is more than its paths have room for.
                solver.set_limits(vertices.arcs + np.arange(vertices.arcs), -np.inf, np.inf)
                solution = solver.solve()
            solution.require("a vertex of the blend")
            split = self._program.split(solution)
            more = self._program.admit_useful(solution, _WORST_CASE_TOLERANCE)
            if not (self._guard(solution, split) or more or self._open(solution)):
                return split, solution.values[vertices.limit], solution.values[vertices.worst]

    def _open(self, solution: Solution) -> bool:
        vertices, count = self._vertices, self._vertices.arcs
        holding = (np.abs(solution.duals[2 * count : 3 * count]) > 1) & (vertices.steepest > vertices.own)
        arcs = np.flatnonzero(holding & ~self._opened)
        if not (vertices.drift and len(arcs)) or solution.values[vertices.limit] <= self._level + _EXACT:
            return False
        self._opened[arcs] = True
        self._program.solver.set_limits(2 * count + arcs, vertices.own[arcs], np.inf)
        return True

    def _guard(self, solution: Solution, split: Floats) -> bool:
        """Add a row wherever a pair's surge is steeper than the solution allows. Says whether it did."""
        vertices, moves, share, count = self._vertices, self._moves, self._share, self._vertices.arcs
        loads, surged, steepest = solution.values[: vertices.limit].reshape(3, count)
        limit, worst = solution.values[vertices.limit : vertices.worst + 1]
        allowed = (worst + _WORST_CASE_TOLERANCE - loads) / (share * vertices.budget)
        if vertices.drift:
            left = limit + _LIMIT_TOLERANCE - loads - self._rounding - share * vertices.budget * surged
            allowed = np.minimum(allowed, left / (share * vertices.drift))
        steep = (vertices.surges[:, self._opened] > allowed[self._opened]).any(axis=1)
        changed = np.flatnonzero(np.abs(split - moves.split) > _EXACT)
        owner = moves.table.pair_of_path[changed]
        pairs = np.union1d(owner, np.flatnonzero(steep))
        amounts = (split - moves.split)[changed] * vertices.size[owner]
        by_pair = sparse.csr_array(
            (amounts, (np.searchsorted(pairs, owner), changed)), (len(pairs), len(split))
        )
        surges = vertices.surges[pairs] + (by_pair @ moves.usage).toarray()
        rows, arcs = np.nonzero((surges > np.maximum(allowed, steepest)) & ~self._guarded[pairs])
        if not len(rows):
            return False
        pairs, added = pairs[rows], np.arange(len(rows))
        self._guarded[pairs, arcs] = True
        own, row = moves.of_pairs(pairs), added.repeat(moves.counts[pairs])
        self._program.admit(np.unique(moves.pair[own[self._program.column_of[own] < 0]]))
        slopes = moves.per_rate[own, arcs[row]] * vertices.size[pairs[row]] if len(own) else []
        columns = np.append(self._program.column_of[own], 2 * count + arcs)
        matrix = sparse.csr_array((np.append(slopes, -np.ones(len(rows))), (np.append(row, added), columns)))
        self._program.solver.add_rows(matrix, upper=-vertices.surges[pairs, arcs])
        return True
