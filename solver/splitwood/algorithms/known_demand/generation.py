"""The least congestion over all allowed paths, by generating paths and link rows as they matter."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from splitwood.algorithms.known_demand.demands import Demands, PathShares, in_use, unsplit
from splitwood.algorithms.known_demand.pricing import PathFinder, path_prices
from splitwood.graph.arcs import path_sums
from splitwood.lp import Flags, Program, Solution, StoppedError, stop_when
from splitwood.model import Floats, Indices
from splitwood.rerouting.moves import MoveProgram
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
    finder: PathFinder,
    stop: Deadline = NEVER,
    pairs: Iterable[int] | None = None,
    budget: Budget | None = None,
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
                master = Master(demands, routing, watched, budget)
                routing, objective = master.least_congestion()
        except StoppedError:
            break
        use = demands.utilisations(routing)
        if (congestion := float(demands.probabilities @ use.max(axis=1))) <= least * (1 + 1e-9):
            best, least = [dict(shares) for shares in routing], congestion
        # Each link that is busier than all those that have a row gets one.
        above = use > np.where(watched, use, 0.0).max(axis=1, keepdims=True) * (1 + 1e-9)
        watched |= above
        gain, added, overlooked = 0.0, False, above.any()
        if len(growing):
            prices = master.prices(use, growing)
            if not overlooked and objective < last_objective * (1 - 1e-4):
                _drop_costly_paths(routing, growing, prices)
                last_objective = objective
            found = finder(growing, prices)
            gains = _listed_prices(routing, growing, prices)[1]
            gains -= path_prices(found, prices, np.arange(len(growing)))
            useful = np.flatnonzero(gains > objective * GAP / len(growing) / 2)
            for index in useful[np.argsort(-gains[useful])[: _NEW_PATHS_A_ROUND if len(use) > 1 else None]]:
                routing[growing[index]].setdefault(found[index], 0.0)
            gain, added = float(np.maximum(gains, 0.0).sum()), len(useful) > 0
        lower = max(lower, objective - gain)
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


class Master:
    """The program for the paths in `routing`, with a row for each `watched` (profile, link).

    With utilisation ``u[k, l]`` of link l in profile k, linear in the path shares, it is ``min sum_k p[k] *
    peak[k]`` with ``u[k, l] <= peak[k]``. Each pair's busiest path is its *base*, and the variables are the
    shares moved away from it. So the program starts near its optimum, and a pair with one path costs nothing.
    """

    def __init__(
        self, demands: Demands, routing: PathShares, watched: Flags, budget: Budget | None = None
    ) -> None:
        self._demands, self._budget = demands, budget
        self._bases = [max(shares, key=shares.__getitem__) for shares in routing]
        moves = [
            (pair, path) for pair, base in enumerate(self._bases) for path in routing[pair] if path != base
        ]
        self._pairs = np.array([pair for pair, _ in moves], dtype=np.intp)
        self._paths, self._replaced = [path for _, path in moves], [self._bases[pair] for pair, _ in moves]
        self._profiles, self._links = np.nonzero(watched)
        start = demands.utilisations(unsplit(self._bases))
        # Solver tolerances are absolute, so utilisation is counted in units of the starting peak.
        self._unit = float(demands.probabilities @ start.max(axis=1)) or 1.0
        peaks = -scipy.sparse.eye_array(len(demands.rates), format="csr")[self._profiles]
        program = Program(demands.probabilities, peaks, row_upper=-start[watched] / self._unit)
        self._program = MoveProgram(program, np.ones(demands.pair_count))
        change = demands.graph.footprints(self._paths) - demands.graph.footprints(self._replaced)
        cells = change.T.tocsr()[self._links].tocoo()
        rates = demands.rates[self._profiles[cells.row], self._pairs[cells.col]]
        cells.data = cells.data * rates / self._unit
        self._columns = columns = self._program.add_moves(self._pairs, cells.T, np.zeros(len(moves)))
        if budget:
            costs = (self._change(budget.costs) / budget.scales[self._pairs], (self._pairs, columns))
            rows = scipy.sparse.csr_array(costs, shape=(demands.pair_count, self._program.solver.shape[1]))
            room = (budget.limits - path_sums(self._bases, budget.costs)) / budget.scales
            self._cost_rows = self._program.solver.add_rows(rows, upper=room)

    def least_congestion(self) -> tuple[PathShares, float]:
        solution = self._program.solver.solve("primal").require("the least congestion")
        self._duals = np.maximum(-solution.duals, 0.0)
        return self._routing(solution), solution.objective * self._unit

    def prices(self, use: Floats, pairs: Indices) -> Floats:
        """What each of `pairs` pays on each arc after `least_congestion`, which gave the links this `use`."""
        demands, graph = self._demands, self._demands.graph
        # Most links have no price. Among paths of one price, this prefers those that avoid busy links.
        by_link = 1e-10 * (0.05 + (use / (use.max() or 1.0)) ** 4) * demands.probabilities[:, None]
        by_link[self._profiles, self._links] += self._duals[: len(self._links)]
        prices: Floats = demands.rates[:, pairs].T @ (by_link / graph.capacities)[:, graph.link_of_arc]
        if budget := self._budget:
            prices += np.outer(
                (self._duals[self._cost_rows] * self._unit / budget.scales)[pairs], budget.costs
            )
        return prices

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

    def _change(self, values: Floats) -> Floats:
        return path_sums(self._paths, values) - path_sums(self._replaced, values)

    def _routing(self, solution: Solution) -> PathShares:
        routing = unsplit(self._bases)
        shares = np.maximum(solution.values[self._columns], 0.0)
        for pair, path, share in zip(self._pairs.tolist(), self._paths, shares.tolist(), strict=True):
            base = self._bases[pair]
            routing[pair][path] = share
            routing[pair][base] = max(routing[pair][base] - share, 0.0)
        return routing
