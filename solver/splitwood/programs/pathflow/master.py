"""The least-congestion LP over listed paths.

With utilisation ``u[k, l]`` of link l in profile k, linear in the path shares, it is
``min sum_k p[k] * peak[k]`` with ``u[k, l] <= peak[k]``. Each pair's busiest path is its *base*, and
the variables are the shares moved away from it. So the program starts near its optimum, and a pair
with one path costs nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from splitwood.graph.arcs import path_sums
from splitwood.lp import Program, Solution, StoppedError, solve_once
from splitwood.model import Floats, Path
from splitwood.programs.pathflow.demands import Demands, PathShares, busiest, unsplit


@dataclass(frozen=True, eq=False)
class Budget:
    """No pair's paths may cost more than its entry in `limits`, as a mean over its traffic.

    `costs` has one value an arc.
    """

    costs: Floats
    limits: Floats

    @property
    def scales(self) -> Floats:
        """What each pair's row is divided by."""
        return np.where(self.limits > 0, self.limits, 1.0)


@dataclass(frozen=True, eq=False)
class Optimum:
    """`link_duals[k, l]` is the objective's rise for a unit of utilisation; `cost_duals[pair]` that
    for a unit of mean cost."""

    routing: PathShares
    objective: float
    link_duals: Floats
    cost_duals: Floats


class Master:
    """The program for the paths in `routing`, with a row for each `watched` (profile, link)."""

    def __init__(
        self, demands: Demands, routing: PathShares, watched: NDArray[np.bool_], budget: Budget | None = None
    ) -> None:
        self._demands, self._budget = demands, budget
        self._bases = [busiest(shares) for shares in routing]
        moves = [
            (pair, path) for pair, base in enumerate(self._bases) for path in routing[pair] if path != base
        ]
        self._pairs = np.array([pair for pair, _ in moves], dtype=np.intp)
        self._paths = [path for _, path in moves]
        self._free, self._owners = np.unique(self._pairs, return_inverse=True)
        self._profiles, self._links = np.nonzero(watched)
        start = demands.utilisations(unsplit(self._bases))
        # Solver tolerances are absolute, so utilisation is counted in units of the starting peak.
        self._unit = float(demands.probabilities @ start.max(axis=1)) or 1.0
        blocks = [self._link_rows(start), self._pair_rows(np.ones(len(moves)), np.ones(len(self._free)))]
        if budget:
            room = ((budget.limits - path_sums(self._bases, budget.costs)) / budget.scales)[self._free]
            blocks.append(self._pair_rows(self._change(budget.costs) / budget.scales[self._pairs], room))
        self._matrix = scipy.sparse.vstack([rows for rows, _ in blocks], format="csr")
        self._limits = np.concatenate([limits for _, limits in blocks])
        self._peak_cost = np.concatenate([np.zeros(len(moves)), demands.probabilities])

    def least_congestion(self) -> Optimum:
        solution = solve_once(Program(self._peak_cost, self._matrix, row_upper=self._limits))
        duals = np.maximum(-solution.require("the least congestion").duals, 0.0)
        link_duals = np.zeros((len(self._demands.rates), self._demands.graph.link_count))
        link_duals[self._profiles, self._links] = duals[: len(self._links)]
        cost_duals = np.zeros(self._demands.pair_count)
        if self._budget:
            scale = self._unit / self._budget.scales[self._free]
            cost_duals[self._free] = duals[len(self._links) + len(self._free) :] * scale
        return Optimum(self._routing(solution), solution.objective * self._unit, link_duals, cost_duals)

    def shortest(self, lengths: Floats, congestion: float) -> PathShares | None:
        """The routing with the least traffic times length among those within `congestion`."""
        rates = self._demands.probabilities @ self._demands.rates
        cost = np.zeros_like(self._peak_cost)
        cost[: len(self._paths)] = self._change(lengths) * rates[self._pairs]
        matrix = scipy.sparse.vstack([self._matrix, self._peak_cost[None, :]])
        limits = np.append(self._limits, congestion / self._unit)
        try:
            solution = solve_once(Program(cost / (np.abs(cost).max() or 1.0), matrix, row_upper=limits))
        except StoppedError:
            return None
        return self._routing(solution) if solution.optimal else None

    def _replaced(self) -> list[Path]:
        return [self._bases[pair] for pair in self._pairs.tolist()]

    def _change(self, values: Floats) -> Floats:
        return path_sums(self._paths, values) - path_sums(self._replaced(), values)

    def _link_rows(self, start: Floats) -> tuple[Any, Floats]:
        graph, rates = self._demands.graph, self._demands.rates
        change = (graph.footprints(self._paths) - graph.footprints(self._replaced())).T.tocsr()
        cells = change[self._links].tocoo()
        values = cells.data * rates[self._profiles[cells.row], self._pairs[cells.col]] / self._unit
        count, moves = len(self._links), len(self._paths)
        places = (np.append(cells.row, np.arange(count)), np.append(cells.col, moves + self._profiles))
        rows = scipy.sparse.csr_array(
            (np.append(values, -np.ones(count)), places), shape=(count, moves + len(rates))
        )
        return rows, -start[self._profiles, self._links] / self._unit

    def _pair_rows(self, values: Floats, limits: Floats) -> tuple[Any, Floats]:
        shape = (len(self._free), len(values) + len(self._demands.rates))
        return scipy.sparse.csr_array((values, (self._owners, np.arange(len(values)))), shape=shape), limits

    def _routing(self, solution: Solution) -> PathShares:
        routing = unsplit(self._bases)
        shares = np.maximum(solution.values[: len(self._paths)], 0.0)
        for pair, path, share in zip(self._pairs.tolist(), self._paths, shares.tolist(), strict=True):
            base = self._bases[pair]
            routing[pair][path] = share
            routing[pair][base] = max(routing[pair][base] - share, 0.0)
        return routing
