"""Carrying as much as possible of given demand matrices, over all paths of the network.

The programs are those of Kodialam and others: (5)-(8) on paths, which come from its dual (9)-(10), and
(1)-(4) on links, with one flow a source.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from splitwood.errors import InputError
from splitwood.graph.arcs import Ends, Graph, Trees
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Band, Program, Solution, WarmSolver, solve_once
from splitwood.model import Floats, Indices, Path

# Keyed by source * node_count + target: the flow on each path between the two.
Tunnels: TypeAlias = dict[int, dict[Path, float]]
_TOLERANCE = 1e-8
_MOST_VARIABLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Patterns:
    """Demand matrices, of which as large a total multiple as possible is to be carried.

    `demands` is sparse, with one row a tunnel and one column a pattern, in the graph's unit.
    `router_use` has a row for each limited side of a router: its utilisation by each pattern.
    """

    demands: Any
    router_use: Floats

    @classmethod
    def single(cls, matrix: Floats) -> "Patterns":
        """One nodes-by-nodes matrix, which makes the problem a maximum concurrent flow."""
        return cls(scipy.sparse.csc_array(matrix.reshape(-1, 1)), np.zeros((0, 1)))

    @property
    def count(self) -> int:
        return int(self.demands.shape[1])

    def averaged(self) -> "Patterns":
        """All patterns in equal parts, as one."""
        mean = np.asarray(self.demands.mean(axis=1)).reshape(-1, 1)
        return Patterns(scipy.sparse.csc_array(mean), self.router_use.mean(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class TunnelFlows:
    """`tunnels` carry the sum of ``amounts[k]`` times pattern k."""

    amounts: Floats
    tunnels: Tunnels

    def throughput(self, graph: Graph, patterns: Patterns) -> float:
        """The multiple of the patterns' mix that fits, worked out from the paths and their ratios alone."""
        shares = self.amounts / self.amounts.sum()
        demands = patterns.demands @ shares
        flows: dict[Path, float] = {}
        for tunnel in np.flatnonzero(demands).tolist():
            scale = demands[tunnel] / sum(self.tunnels[tunnel].values())
            flows |= {path: flow * scale for path, flow in self.tunnels[tunnel].items()}
        links = [*flows.values()] @ graph.footprints([*flows], per_capacity=False) / graph.scaled_capacities
        return 1 / float(max(links.max(), (patterns.router_use @ shares).max(initial=0.0)))


def significant(amounts: Floats) -> Floats:
    """`amounts` without the solver's noise."""
    return np.where(amounts > 1e-8 * amounts.sum(), amounts, 0.0)


def route_on_paths(graph: Graph, patterns: Patterns) -> TunnelFlows:
    """Maximise the sum of the amounts; of the best routings on the paths found, take the shortest."""
    program = PathProgram(graph, patterns)
    return program.shortest_routing(program.maximise().objective)


def least_utilisation(graph: Graph, ends: Ends, rates: Floats) -> float:
    """The largest link utilisation under the best routing of `rates` over all paths."""
    matrix = np.zeros((graph.node_count, graph.node_count))
    matrix[ends] = np.where(rates > 1e-10 * rates.max(), rates / rates.max(), 0.0)
    return float(rates.max()) / graph.unit / PathProgram(graph, Patterns.single(matrix)).maximise().objective


class PathProgram:
    """Under the duals as link lengths, a unit of pattern k costs V(k), the sum of demand times distance.

    The optimum is reached when no V(k) is below 1. Until then the cheapest pattern joins the program,
    and every tunnel in it gains its shortest path.
    """

    def __init__(self, graph: Graph, patterns: Patterns) -> None:
        self._graph, self._patterns = graph, patterns
        limits = np.append(graph.scaled_capacities, np.ones(len(patterns.router_use)))
        self._limit_count = len(limits)
        matrix = np.vstack([np.zeros((graph.link_count, patterns.count)), patterns.router_use])
        program = Program(np.ones(patterns.count), matrix, row_upper=limits, upper=0.0, maximise=True)
        self._solver = WarmSolver(program, presolve=False)
        self._joined: set[int] = set()
        self._rows: dict[int, int] = {}
        self._paths: dict[tuple[int, Path], int] = {}

    def maximise(self) -> Solution:
        """The optimum; its first duals are the links' prices."""
        graph, patterns = self._graph, self._patterns
        prices = np.zeros(self._limit_count)
        prices[: graph.link_count] = 1e-9 / graph.scaled_capacities
        solution = None
        while True:
            trees = graph.trees(prices[graph.link_of_arc])
            costs = patterns.demands.T @ trees.distances.ravel()
            costs += prices[graph.link_count :] @ patterns.router_use
            if solution and costs.min() >= 1 - _TOLERANCE:
                return solution
            joined = self._join(int(costs.argmin()))
            added = self._add_paths(trees, self._improvable(trees, solution))
            if solution and not (added or joined):
                return solution
            solution = self._solver.solve("primal").require("two-phase routing")
            prices = np.maximum(solution.duals[: self._limit_count], 0.0)

    def shortest_routing(self, total: float) -> TunnelFlows:
        count = self._patterns.count
        self._solver.add_rows(np.ones((1, count)), total * (1 - 1e-12))
        self._solver.set_cost(np.append(np.zeros(count), [-len(path) for _, path in self._paths]))
        values = self._solver.solve("primal").require("the shortest two-phase routing").values
        amounts = significant(values[:count])
        demands = self._patterns.demands @ amounts
        tunnels: Tunnels = {}
        for (tunnel, path), column in self._paths.items():
            if values[column] > 1e-7 * demands[tunnel] > 0:
                tunnels.setdefault(tunnel, {})[path] = values[column]
        for tunnel, path in self._paths:
            if demands[tunnel] > 0:  # A demand below the solver's tolerance still needs its way.
                tunnels.setdefault(tunnel, {path: demands[tunnel]})
        return TunnelFlows(amounts, tunnels)

    def _join(self, pattern: int) -> bool:
        if pattern in self._joined:
            return False
        self._joined.add(pattern)
        self._solver.set_limits(pattern, 0.0, np.inf)
        column = self._patterns.demands[:, [pattern]]
        for tunnel, demand in zip(column.indices.tolist(), column.data.tolist(), strict=True):
            if tunnel not in self._rows:
                self._rows[tunnel] = int(self._solver.add_rows(None, 0.0, 0.0)[0])
            self._solver.set_coefficient(self._rows[tunnel], pattern, demand)
        return True

    def _improvable(self, trees: Trees, solution: Solution | None) -> Indices:
        """The tunnels that are new, or dearer in the last solution than their shortest path."""
        tunnels = np.fromiter(self._rows, dtype=np.intp)
        paid: Floats = np.full(len(tunnels), np.inf)
        if solution:
            known = solution.duals[self._limit_count :]
            paid[: len(known)] = known
        return tunnels[trees.distances.ravel()[tunnels] < paid * (1 - _TOLERANCE)]

    def _add_paths(self, trees: Trees, tunnels: Indices) -> bool:
        found = zip(tunnels.tolist(), trees.paths(*np.divmod(tunnels, self._graph.node_count)), strict=True)
        if not (new := [key for key in found if key not in self._paths]):
            return False
        loads = self._graph.footprints([path for _, path in new], per_capacity=False)
        loads.resize((len(new), self._solver.shape[0]))
        own = (np.arange(len(new)), [self._rows[tunnel] for tunnel, _ in new])
        carried = scipy.sparse.csr_array((np.ones(len(new)), own), shape=loads.shape)
        columns = self._solver.add_columns(np.zeros(len(new)), (loads - carried).T)
        self._paths.update(zip(new, columns.tolist(), strict=True))
        return True


def route_on_links(graph: Graph, patterns: Patterns) -> TunnelFlows:
    """Maximise the sum of the amounts, with flow conserved at each node and every link within capacity."""
    nodes, arcs = graph.node_count, graph.arc_count
    if nodes * arcs > _MOST_VARIABLES:
        raise InputError(
            f"the link formulation would need {nodes * arcs:,} variables, too many for memory; "
            "use --formulation path or --epsilon"
        )
    away = np.flatnonzero(~np.eye(nodes, dtype=bool))
    arriving = scipy.sparse.block_diag([graph.incidence] * nodes, format="csr")
    conserved: Band = ([-patterns.demands.tocsr()[away], arriving[away]], 0.0)
    links: Band = ([None, scipy.sparse.hstack([graph.link_use] * nodes)], graph.scaled_capacities)
    routers: Band = ([scipy.sparse.csr_array(patterns.router_use), None], 1.0)
    program = Program.of_blocks(np.ones(patterns.count), [conserved], [links, routers], maximise=True)
    values = solve_once(program, "interior").require("two-phase routing").values
    amounts = significant(values[: patterns.count])
    flows = values[patterns.count :].reshape(nodes, arcs)
    tunnels: Tunnels = {}
    for source, demands in enumerate((patterns.demands @ amounts).reshape(nodes, nodes)):
        wanted = {target: demands[target] for target in np.flatnonzero(demands).tolist()}
        for target, paths in paths_of_flow(graph, flows[source], source, wanted).items():
            tunnels[source * nodes + target] = paths
    return TunnelFlows(amounts, tunnels)
