"""A lower bound on the ratio of every routing, by generating the constraints of LP (16) that matter."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from splitwood.algorithms.oblivious.more.linear import LinearRouting
from splitwood.graph.arcs import Graph, Trees
from splitwood.lp import Flags, Program, WarmSolver
from splitwood.model import Floats, Indices

_WHOLE = 2**28  # One unit of flow, as SciPy's maximum flow needs integers.
# Where to look for a violated constraint, likeliest first: how far from the known lengths towards the
# current ones, what to add against the known worst matrices' direction, and what to add for slack links.
# The last search is the exact one.
_SEARCHES = ((0.03, 1e-3, 100.0), (0.03, 0.0, 100.0), (0.3, 0.0, 100.0), (1.0, 0.0, 100.0), (1.0, 0.0, 0.0))


def rising_floors(start: LinearRouting) -> Iterator[float]:
    """Ever higher lower bounds for the network of `start`; if it ends, the last is the optimum.

    Given the lengths pi[l], pair (i, j) can be routed if and only if every cut between them has
    ``sum(capacity[l] * distance under pi[l]) >= 1``. So the flows drop out, and what is left is a
    program in pi with a constraint for each cut and choice of paths. Each round finds violated ones by
    maximum flow, close to the lengths of `start`: what binds near an optimum is all that a proof needs.
    `start` only guides the search. The program is held as its dual, so constraints join as columns.
    """
    yield 1.0
    graph = start.graph
    links, (sources, targets) = graph.link_count, _core_pairs(graph)
    if not len(sources):
        return
    budgets = sparse.vstack([-sparse.kron(sparse.eye_array(links), np.ones((links, 1))), np.ones((1, links))])
    limits = np.append(np.zeros(links**2), 1.0)
    solver = WarmSolver(Program(np.zeros(links), budgets, row_upper=limits, maximise=True), presolve=False)
    # Lengths are held times capacity, so that each link's row sums to its ratio.
    known = _filled(start.lengths(graph) * graph.scaled_capacities, start.ratio)
    current = np.zeros((links, links))
    slack = ~start.pressed.any(axis=1, keepdims=True)
    seen: set[bytes] = set()
    while True:
        for pull, against, unneeded in _SEARCHES:
            point = (known + pull * (current - known))[:, graph.link_of_arc]
            point += against * ~start.pressed + unneeded * slack
            cuts = _violated_cuts(graph, point / graph.scaled_capacities[graph.link_of_arc], sources, targets)
            violated = np.flatnonzero(cuts @ current.ravel() < 1 - 1e-8).tolist()
            found = {cuts.indices[cuts.indptr[row] : cuts.indptr[row + 1]].tobytes(): row for row in violated}
            if new := [row for key, row in found.items() if key not in seen]:
                seen.update(found)
                solver.add_columns(np.ones(len(new)), cuts[new].T)
                break
        else:
            return
        solution = solver.solve("primal").require("the least oblivious ratio")
        yield max(solution.objective, 1.0)
        current = _filled(np.maximum(solution.duals[:-1], 0.0).reshape(links, links), solution.objective)


def _filled(spent: Floats, ratio: float) -> Floats:
    """Each link spreads what is left of its budget, so that slack links yield no needless cuts."""
    filled: Floats = spent + np.maximum(ratio - spent.sum(axis=1, keepdims=True), 0.0) / len(spent)
    return filled


def _core_pairs(graph: Graph) -> tuple[Indices, Indices]:
    """All pairs but those with an end in a dangling tree, which add nothing."""
    multigraph = nx.MultiGraph(np.column_stack([graph.tails, graph.heads])[graph.first_arcs].tolist())
    while leaves := [node for node, degree in multigraph.degree if degree < 2]:
        multigraph.remove_nodes_from(leaves)
    core = np.array(sorted(multigraph), dtype=np.intp)
    first, second = np.triu_indices(len(core), 1)
    return core[first], core[second]


def _violated_cuts(graph: Graph, lengths: Floats, sources: Indices, targets: Indices) -> Any:
    """One row for each cut that holds less than its pair's unit, on the variables ``pi * capacity``.

    `lengths` is links by arcs. A pair that crosses a link against its first arc is measured backwards.
    """
    trees = [graph.trees(own) for own in lengths]
    distances = np.array([tree.distances for tree in trees]) * graph.scaled_capacities[:, None, None]
    room = distances[:, targets, sources][graph.link_of_arc]
    room[graph.first_arcs] = distances[:, sources, targets]
    rows = [
        _cut_rows(graph, trees, sides, sources[pairs], targets[pairs])
        for pairs, sides in _minimum_cuts(graph, room.T, sources, targets)
    ]
    return sparse.vstack(rows, format="csr")


def _minimum_cuts(
    graph: Graph, room: Floats, sources: Indices, targets: Indices
) -> Iterator[tuple[Indices, Flags]]:
    """The short pairs and their source sides: first the cuts nearest the source, then nearest the target.

    One maximum flow serves all pairs, on a graph with a copy of the network for each.
    """
    count, offsets = len(sources), np.arange(len(sources)) * graph.node_count
    start, end = count * graph.node_count, count * graph.node_count + 1
    tails = np.concatenate(
        [(offsets[:, None] + graph.tails).ravel(), np.full(count, start), offsets + targets]
    )
    heads = np.concatenate([(offsets[:, None] + graph.heads).ravel(), offsets + sources, np.full(count, end)])
    widths = np.append(room, np.ones(2 * count))
    copies = sparse.csr_array(
        (widths, (tails.astype(np.int32), heads.astype(np.int32))), shape=(end + 1,) * 2
    )
    copies.data = np.ceil(np.minimum(copies.data, 1.0) * _WHOLE).astype(np.int32)
    flow = maximum_flow(copies, start, end).flow
    short = np.flatnonzero(flow[[start]].toarray()[0, offsets + sources] < _WHOLE)
    residual = copies - flow
    residual.eliminate_zeros()
    for matrix, root in ((residual, start), (residual.T.tocsr(), end)):
        reached = np.zeros(end + 1, dtype=np.bool_)
        reached[breadth_first_order(matrix, root, return_predecessors=False)] = True
        sides = reached[:start].reshape(count, -1)[short]
        yield short, sides if root == start else ~sides


def _cut_rows(graph: Graph, trees: list[Trees], sides: Flags, sources: Indices, targets: Indices) -> Any:
    at_tail, at_head = sides[:, graph.tails[graph.first_arcs]], sides[:, graph.heads[graph.first_arcs]]
    rows, columns, values = [], [], []
    for link, tree in enumerate(trees):
        cuts = np.flatnonzero(at_tail[:, link] != at_head[:, link])
        ends = np.array([sources[cuts], targets[cuts]])
        positions, arcs = tree.crossings(*np.where(at_tail[cuts, link], ends, ends[::-1]))
        rows.append(cuts[positions])
        columns.append(link * graph.link_count + graph.link_of_arc[arcs])
        values.append(graph.scaled_capacities[link] / graph.scaled_capacities[graph.link_of_arc[arcs]])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(len(sides), graph.link_count**2))
