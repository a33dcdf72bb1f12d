"""The least congestion over all allowed paths, by generating paths and link rows as they matter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from splitwood.algorithms.known_demand.demands import Demands, PathShares, busiest, in_use, unsplit
from splitwood.algorithms.known_demand.pricing import PathFinder, path_prices
from splitwood.graph.arcs import path_sums
from splitwood.lp import Program, Solution, StoppedError, stop_when
from splitwood.model import Floats, Indices, Path
from splitwood.rerouting.program import MoveProgram
from splitwood.running.monitor import NEVER, Deadline

GAP = 1e-6
# Links this near to their profile's peak get a row from the start.
_NEAR_PEAK = 0.9
# With several profiles a path fills many rows, and the LP must not grow too fast.
_NEW_PATHS_A_ROUND = 200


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
class MasterOptimum:
    """`link_duals[k, l]` is the objective's rise for a unit of utilisation; `cost_duals[pair]` that
    for a unit of mean cost."""

    routing: PathShares
    objective: float
    link_duals: Floats
    cost_duals: Floats


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A routing that may split freely, and a congestion below which no routing on these paths can go."""

    routing: PathShares
    congestion: float
    lower_bound: float

    @property
    def optimal(self) -> bool:
        return self.congestion <= self.lower_bound * (1 + 10 * GAP)


def least_congestion(
    demands: Demands,
    start: PathShares,
    finder: PathFinder | None,
    *,
    pairs: Iterable[int] | None = None,
    budget: Budget | None = None,
    stop: Deadline = NEVER,
) -> Relaxed:
    """Improve `start`. `pairs` (default: all) may gain paths from `finder`; others keep to those listed.

    The duals price every link in every profile. A pair gains its cheapest path if that undercuts
    its present ones, and the sum of these gains bounds what is left to win (Lagrangian duality).
    """
    growing = np.arange(demands.pair_count) if pairs is None else np.fromiter(pairs, dtype=np.intp)
    growing = growing[demands.rates[:, growing].any(axis=0)]
    routing, use = start, demands.utilisations(start)
    best, least, lower = start, demands.congestion(start), 0.0
    watched = use >= use.max(axis=1, keepdims=True) * (_NEAR_PEAK if len(use) > 1 else 0.0)
    last_objective = math.inf
    while not stop():
        try:
            with stop_when(stop):
                optimum = Master(demands, routing, watched, budget).least_congestion()
        except StoppedError:
            break
        routing, use = optimum.routing, demands.utilisations(optimum.routing)
        if (congestion := float(demands.probabilities @ use.max(axis=1))) <= least * (1 + 1e-9):
            best, least = [dict(shares) for shares in routing], congestion
        overlooked = _watch_busiest(watched, use)
        gain, added = 0.0, False
        if finder is not None and len(growing):
            prices = _arc_prices(demands, optimum, use, growing, budget)
            if not overlooked and optimum.objective < last_objective * (1 - 1e-4):
                _drop_costly_paths(routing, growing, prices)
                last_objective = optimum.objective
            least_gain = optimum.objective * GAP / len(growing)
            most = _NEW_PATHS_A_ROUND if len(use) > 1 else None
            gain, added = _add_paths(routing, growing, prices, finder, least_gain, most)
        lower = max(lower, optimum.objective - gain)
        if least <= lower * (1 + GAP) or not (added or overlooked):
            break
    return Relaxed(best, least, min(lower, least))


def shortened(
    demands: Demands, routing: PathShares, lengths: Floats, budget: Budget | None = None
) -> PathShares:
    """A routing on the same candidates that is as little congested, and takes no needless detour."""
    congestion = demands.congestion(routing)
    watched = np.ones((len(demands.rates), demands.graph.link_count), dtype=np.bool_)
    shorter = Master(demands, routing, watched, budget).shortest(lengths, congestion * (1 + 1e-10))
    if shorter is None or demands.congestion(shorter) > congestion * (1 + GAP):
        shorter = routing
    return [in_use(shares) for shares in shorter]


def _watch_busiest(watched: NDArray[np.bool_], use: Floats) -> bool:
    """Give a row to each link that is busier than all those that have one. Says whether there was any."""
    peaks = np.where(watched, use, 0.0).max(axis=1, keepdims=True)
    above = use > peaks * (1 + 1e-9)
    watched |= above
    return bool(above.any())


def _arc_prices(
    demands: Demands, optimum: MasterOptimum, use: Floats, pairs: Indices, budget: Budget | None
) -> Floats:
    graph = demands.graph
    # Most links have no price. Among paths of one price, this prefers those that avoid busy links.
    crowding = 1e-10 * (0.05 + (use / (use.max() or 1.0)) ** 4) * demands.probabilities[:, None]
    by_link = (optimum.link_duals + crowding) / graph.capacities
    prices: Floats = demands.rates[:, pairs].T @ by_link[:, graph.link_of_arc]
    if budget:
        prices += np.outer(optimum.cost_duals[pairs], budget.costs)
    return prices


def _listed_prices(routing: PathShares, pairs: Indices, prices: Floats) -> tuple[Floats, Floats]:
    """The price of every listed path of `pairs` in order, and each pair's least."""
    counts = [len(routing[pair]) for pair in pairs]
    paths = [path for pair in pairs for path in routing[pair]]
    listed = path_prices(paths, prices, np.repeat(np.arange(len(pairs)), counts))
    return listed, np.minimum.reduceat(listed, np.cumsum(counts) - counts)


def _drop_costly_paths(routing: PathShares, pairs: Indices, prices: Floats) -> None:
    """Drop idle paths that cost far more than their pair's best. They can be found again."""
    listed, least = _listed_prices(routing, pairs, prices)
    in_order = iter(listed.tolist())
    for pair, limit in zip(pairs.tolist(), (1.2 * least).tolist(), strict=True):
        routing[pair] = {
            path: share for path, share in routing[pair].items() if next(in_order) <= limit or share
        }


def _add_paths(
    routing: PathShares,
    pairs: Indices,
    prices: Floats,
    finder: PathFinder,
    least_gain: float,
    most: int | None,
) -> tuple[float, bool]:
    """List each pair's cheapest path if it gains enough. Returns all gains, and whether any was listed."""
    found = finder.cheapest(pairs, prices)
    gains = _listed_prices(routing, pairs, prices)[1] - path_prices(found, prices, np.arange(len(pairs)))
    worthwhile = np.flatnonzero(gains > least_gain / 2)
    worthwhile = worthwhile[np.argsort(-gains[worthwhile])[:most]]
    for index in worthwhile:
        routing[pairs[index]].setdefault(found[index], 0.0)
    return float(np.maximum(gains, 0.0).sum()), bool(len(worthwhile))


class Master:
    """The program for the paths in `routing`, with a row for each `watched` (profile, link).

    With utilisation ``u[k, l]`` of link l in profile k, linear in the path shares, it is ``min sum_k p[k] *
    peak[k]`` with ``u[k, l] <= peak[k]``. Each pair's busiest path is its *base*, and the variables are the
    shares moved away from it. So the program starts near its optimum, and a pair with one path costs nothing.
    """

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
        self._profiles, self._links = np.nonzero(watched)
        start = demands.utilisations(unsplit(self._bases))
        # Solver tolerances are absolute, so utilisation is counted in units of the starting peak.
        self._unit = float(demands.probabilities @ start.max(axis=1)) or 1.0
        peaks = -scipy.sparse.eye_array(len(demands.rates), format="csr")[self._profiles]
        program = Program(demands.probabilities, peaks, row_upper=-start[watched] / self._unit)
        self._program = MoveProgram(program, np.ones(demands.pair_count))
        columns = self._program.add_moves(self._pairs, self._effects(), np.zeros(len(moves)))
        if budget:
            costs = (self._change(budget.costs) / budget.scales[self._pairs], (self._pairs, columns))
            rows = scipy.sparse.csr_array(costs, shape=(demands.pair_count, self._program.solver.shape[1]))
            room = (budget.limits - path_sums(self._bases, budget.costs)) / budget.scales
            self._cost_rows = self._program.solver.add_rows(rows, upper=room)

    def least_congestion(self) -> MasterOptimum:
        solution = self._program.solver.solve("primal").require("the least congestion")
        duals = np.maximum(-solution.duals, 0.0)
        link_duals = np.zeros((len(self._demands.rates), self._demands.graph.link_count))
        link_duals[self._profiles, self._links] = duals[: len(self._links)]
        cost_duals = np.zeros(self._demands.pair_count)
        if self._budget:
            cost_duals = duals[self._cost_rows] * self._unit / self._budget.scales
        return MasterOptimum(self._routing(solution), solution.objective * self._unit, link_duals, cost_duals)

    def shortest(self, lengths: Floats, congestion: float) -> PathShares | None:
        """The routing with the least traffic times length among those within `congestion`."""
        solver, probabilities = self._program.solver, self._demands.probabilities
        cost = self._change(lengths) * (probabilities @ self._demands.rates)[self._pairs]
        solver.set_cost(np.append(0 * probabilities, cost / (np.abs(cost).max(initial=0.0) or 1.0)))
        solver.add_rows(probabilities[None, :], upper=congestion / self._unit)
        try:
            solution = solver.solve("primal")
        except StoppedError:
            return None
        return self._routing(solution) if solution.optimal else None

    def _replaced(self) -> list[Path]:
        return [self._bases[pair] for pair in self._pairs.tolist()]

    def _change(self, values: Floats) -> Floats:
        return path_sums(self._paths, values) - path_sums(self._replaced(), values)

    def _effects(self) -> Any:
        """Moves by watched links, sparse."""
        graph, rates = self._demands.graph, self._demands.rates
        change = (graph.footprints(self._paths) - graph.footprints(self._replaced())).T.tocsr()
        cells = change[self._links].tocoo()
        cells.data = cells.data * rates[self._profiles[cells.row], self._pairs[cells.col]] / self._unit
        return cells.T

    def _routing(self, solution: Solution) -> PathShares:
        routing = unsplit(self._bases)
        shares = np.maximum(solution.values[self._program.columns], 0.0)
        for pair, path, share in zip(self._pairs.tolist(), self._paths, shares.tolist(), strict=True):
            base = self._bases[pair]
            routing[pair][path] = share
            routing[pair][base] = max(routing[pair][base] - share, 0.0)
        return routing
