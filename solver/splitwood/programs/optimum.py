"""The least peak utilisation that any split over the given paths reaches for a known matrix."""

import numpy as np
import scipy.sparse

from splitwood.lp import DEVEX, Program, Solution, WarmSolver
from splitwood.model import Floats, PathTable
from splitwood.running.monitor import Monitor, go_on

# The weight of the mean utilisation beside the peak.
_WEIGHT_OF_MEAN = 1e-3


def unit_utilisation(table: PathTable) -> scipy.sparse.csr_array:
    """Arcs by paths: the utilisation that a flow as large as the largest capacity causes."""
    arcs, paths = table.crossings
    capacities = table.network.capacities
    shape = (len(capacities), len(table.paths))
    return scipy.sparse.csr_array((capacities.max() / capacities[arcs], (arcs, paths)), shape=shape)


def pair_membership(table: PathTable) -> scipy.sparse.csr_array:
    """Pairs by paths: 1 where the path serves the pair."""
    count = len(table.paths)
    return scipy.sparse.csr_array((np.ones(count), (table.pair_of_path, np.arange(count))))


class Optimiser:
    """Minimises the peak utilisation for one matrix after another, from the last basis.

    The program is ``min u`` with each pair's path flows summing to its rate, and each arc's load at
    most ``u`` times its capacity. Only the rates change, so the dual simplex needs few steps.

    Many splits reach the least peak. A `short_paths` optimiser picks one that also loads the other links
    little, as one would install; its peak can be a hair above the least, less so at a greater `weight`.
    """

    def __init__(self, table: PathTable, short_paths: bool = False, weight: float = 1.0) -> None:
        self._table = table
        self._scale = float(table.network.capacities.max())
        usage, peak = unit_utilisation(table), np.ones((len(table.network.arcs), 1))
        cost = np.append(short_paths * _WEIGHT_OF_MEAN * usage.sum(axis=0) / len(peak), weight)
        program = Program.of_blocks(cost, [([pair_membership(table), None], 0.0)], [([usage, -peak], 0.0)])
        self._solver = WarmSolver(program, presolve=False, simplex_dual_edge_weight_strategy=DEVEX)
        self._path_use = usage.T.tocsr()

    def solve(self, rates: Floats) -> tuple[float, Floats]:
        """The least peak utilisation for `rates`, and a split that reaches it."""
        largest = float(rates.max())
        if largest <= 0:
            return 0.0, self._table.normalise(np.zeros(len(self._table.paths)))
        values = self._solve(rates / largest).values
        return float(values[-1]) * largest / self._scale, self._table.normalise(values[:-1])

    def gradient(self, rates: Floats) -> Floats:
        """What a bit/s of each pair adds to the least peak at `rates`, from the dual variables.

        ``gradient @ rates`` is the least peak, and ``gradient @ other`` a lower bound for any other matrix.
        """
        duals = np.abs(self._solve(rates / (rates.max() or 1.0)).duals[len(rates) :])
        lengths = self._path_use @ duals / (self._scale * (duals.sum() or 1.0))
        return np.minimum.reduceat(lengths, self._table.starts)

    def _solve(self, rates: Floats) -> Solution:
        """The largest of `rates` is 1, since the solver's tolerances are absolute."""
        self._solver.set_row_limits(np.arange(len(rates)), rates, rates)
        return self._solver.solve().require("the best routing of one matrix")


def optimal_utilisation(table: PathTable, rates: Floats, monitor: Monitor | None = None) -> Floats:
    """For each row of `rates`, the least peak utilisation on the paths of `table`, to a millionth."""
    # With ties broken, the simplex method does not wander among equally good splits.
    optimiser, optima = Optimiser(table, short_paths=True, weight=1e3), list[float]()
    for matrix in (rates := np.atleast_2d(rates)):
        go_on(monitor or Monitor(), "finding each interval's best routing", len(optima) / len(rates))
        optima.append(optimiser.solve(matrix)[0])
    return np.array(optima)


def least_overload(table: PathTable, rates: Floats) -> Floats:
    """A split that loads the arcs beyond their capacities as little as possible, in all."""
    usage = unit_utilisation(table) * (rates[table.pair_of_path] / table.network.capacities.max())
    arcs, excess = usage.shape[0], scipy.sparse.eye_array(usage.shape[0])
    cost = np.append(_WEIGHT_OF_MEAN * usage.sum(axis=0) / arcs, np.ones(arcs))
    program = Program.of_blocks(cost, [([pair_membership(table), None], 1.0)], [([usage, -excess], 1.0)])
    return table.normalise(WarmSolver(program).solve().require("the base traffic").values[:-arcs])
