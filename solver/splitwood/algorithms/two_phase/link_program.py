"""The link-based program (1)-(4), with one flow a source."""

import numpy as np
import scipy.sparse

from splitwood.errors import InputError
from splitwood.graph.arcs import Graph
from splitwood.graph.decomposition import paths_of_flow
from splitwood.lp import Program, solve_once
from splitwood.programs.tunnels.patterns import Patterns, TunnelFlows, Tunnels, significant

_MOST_VARIABLES = 2_000_000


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
    matrix = scipy.sparse.block_array(
        [
            [-patterns.demands.tocsr()[away], arriving[away]],
            [None, scipy.sparse.hstack([graph.link_use] * nodes)],
            [scipy.sparse.csr_array(patterns.router_use), None],
        ]
    )
    limits = np.concatenate([np.zeros(len(away)), graph.scaled_capacities, np.ones(len(patterns.router_use))])
    cost = np.append(np.ones(patterns.count), np.zeros(nodes * arcs))
    program = Program(cost, matrix, np.where(limits > 0, -np.inf, 0.0), limits, maximise=True)
    values = solve_once(program, "interior").require("two-phase routing").values
    amounts = significant(values[: patterns.count])
    flows = values[patterns.count :].reshape(nodes, arcs)
    tunnels: Tunnels = {}
    for source, demands in enumerate((patterns.demands @ amounts).reshape(nodes, nodes)):
        wanted = {target: demands[target] for target in np.flatnonzero(demands).tolist()}
        for target, paths in paths_of_flow(graph, flows[source], source, wanted).items():
            tunnels[source * nodes + target] = paths
    return TunnelFlows(amounts, tunnels)
