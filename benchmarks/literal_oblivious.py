"""MORE's programs (14) to (16) written out as printed: the baseline for speed, and the tests' oracle."""

import numpy as np
import scipy.sparse as sparse

from splitwood.lp import Program
from splitwood.model import Floats, PathTable


def literal_program(table: PathTable, on_arcs: bool = False, box: Floats | None = None) -> Program:
    """Columns: the routing, p(l, i, j), pi(l, m), r, and with `box` (lower and upper rates) s+ and s-."""
    network, index, eye = table.network, table.network.node_index, sparse.eye_array
    links = network.links if network.undirected else [(arc,) for arc in range(len(network.arcs))]
    nodes, arcs, pairs = len(network.nodes), len(network.arcs), len(table.pairs)
    capacities = np.array([network.capacities[link[0]] for link in links]) / np.median(network.capacities)
    incidence, link_of = np.zeros((nodes, arcs)), np.zeros((len(links), arcs))
    for number, arc in enumerate(network.arcs):
        incidence[index[arc.source], number], incidence[index[arc.target], number] = -1, 1
    for number, link in enumerate(links):
        link_of[number, list(link)] = 1
    sources, targets = np.array([(index[pair.source], index[pair.target]) for pair in table.pairs]).T
    per_capacity = link_of / capacities[:, None]
    if on_arcs:
        routing, totals = (
            sparse.kron(eye(pairs), incidence),
            (np.eye(nodes)[targets] - np.eye(nodes)[sources]).ravel(),
        )
        loads = sparse.vstack([sparse.kron(eye(pairs), row[None]) for row in per_capacity])
    else:
        routing, totals = sparse.csr_array(np.eye(pairs)[:, table.pair_of_path]), np.ones(pairs)
        by_path = np.array([per_capacity[:, list(path)].sum(axis=1) for path in table.paths]).T
        loads = sparse.vstack([routing @ sparse.diags_array(row) for row in by_path])
    each_link = eye(len(links))
    picked = sparse.csr_array(
        (np.ones(pairs), (np.arange(pairs), sources * nodes + targets)), (pairs, nodes**2)
    )
    triangles = sparse.kron(eye(len(links) * nodes), sparse.csr_array(incidence.T))
    blocks = [
        [routing, None, None, None],
        [loads, -sparse.kron(each_link, picked), None, None],
        [None, triangles, -sparse.kron(each_link, sparse.csr_array(np.tile(link_of.T, (nodes, 1)))), None],
        [None, None, sparse.kron(each_link, capacities[None]), -np.ones((len(links), 1))],
    ]
    if box is not None:
        slack, box = eye(len(links) * pairs), box / box.max()
        blocks = [
            [*row, *((-slack, slack) if number == 1 else (None, None))] for number, row in enumerate(blocks)
        ]
        blocks.append([None] * 4 + [sparse.kron(each_link, box[1:]), -sparse.kron(each_link, box[:1])])
    matrix = sparse.block_array(blocks, format="csr")
    matrix.eliminate_zeros()
    cost, upper = np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
    distances = routing.shape[1] + np.arange(len(links) * nodes**2)
    upper[distances[np.tile(np.eye(nodes, dtype=bool).ravel(), len(links))]] = 0
    cost[distances[-1] + 1 + len(links) ** 2] = 1
    rest = (0, matrix.shape[0] - len(totals))
    return Program(
        cost, matrix, np.pad(totals, rest, constant_values=-np.inf), np.pad(totals, rest), upper=upper
    )
