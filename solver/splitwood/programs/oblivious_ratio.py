"""The oblivious ratio: the matrix on which a static routing falls furthest behind the best routing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.sparse

from splitwood.errors import InputError
from splitwood.graph.arcs import Ends, Graph, pair_ends
from splitwood.lp import Band, Program, WarmSolver
from splitwood.model import Floats, Indices, Path, PathTable, Plan, TrafficSet

# Sources times arcs times links: beyond this the programs take hours.
_MOST_WORK = 2e7

# The routable matrix with the largest weighted sum. It may give up once that cannot exceed the number.
_Search: TypeAlias = Callable[[Floats, float], Floats]


@dataclass(frozen=True, eq=False)
class ObliviousRatio:
    """The best routing just fits `rates`, while the plan loads `arc` to `ratio` times its capacity.

    `within_range` says that only multiples of the matrices between the traffic set's `lower` and
    `upper` limits were considered, rather than all matrices.
    """

    ratio: float
    arc: int
    rates: Floats
    within_range: bool = False


def oblivious_ratio(plan: Plan, *, within_range: bool = True) -> ObliviousRatio:
    """The plan's largest utilisation over that of the best routing on all paths, and where it occurs.

    Where the plan's traffic set has lower and upper limits, as after ``--margin``, the adversary
    keeps to multiples of that range unless `within_range` is off.
    """
    return adversary(plan.table, static_split(plan), plan.traffic_set if within_range else None)


def ratio_after(plan: Plan, remaining: Floats, split: Floats) -> float:
    """The oblivious ratio of `split` when each arc has the share `remaining` of its capacity left.

    The best routing suffers the same damage. Pairs with no path left are not counted.
    """
    left = survivors(plan, remaining)
    return adversary(left.table, left.table.normalise(split[left.paths]), left.limits).ratio if left else 1.0


def static_split(plan: Plan) -> Floats:
    """The plan's one split."""
    split = plan.regions[0].split
    if plan.is_affine or plan.blend or any((region.split != split).any() for region in plan.regions):
        raise InputError(
            "the oblivious ratio is defined for a static plan, and this one adapts to the traffic; "
            "solve with --regions 1 or a static method"
        )
    return split


def adversary(table: PathTable, split: Floats, limits: TrafficSet | None = None) -> ObliviousRatio:
    """Maximise each link's utilisation under `split` over the matrices that some flow can carry.

    This is LP (19) of Li, Bai, Harms and Holte, "Multipath Oblivious Routing for Traffic
    Engineering", with ``scale * lower <= rates <= scale * upper`` if `limits` has both.
    """
    graph, box = Graph(table.network), traffic_range(limits)
    ends = pair_ends(table.network, table.pairs)
    search = _any_matrix(graph, ends) if box is None else _matrix_in_range(graph, ends, box)
    weights = table.shares(split)[graph.first_arcs] / graph.scaled_capacities[:, None]
    worst = ObliviousRatio(0.0, 0, np.zeros(len(table.pairs)))
    for link in np.argsort(-weights.sum(axis=1), kind="stable")[: np.count_nonzero(weights.any(axis=1))]:
        rates = search(weights[link], worst.ratio)
        if (ratio := float(weights[link] @ rates)) > worst.ratio:
            worst = ObliviousRatio(ratio, int(graph.first_arcs[link]), rates * graph.unit, box is not None)
    return worst


def traffic_range(limits: TrafficSet | None) -> Floats | None:
    """Lower and upper limits as two rows, scaled to order 1; None if their multiples say nothing."""
    if limits is None or limits.lower is None or limits.upper is None or not any(limits.lower):
        return None
    box = np.array([limits.lower, limits.upper], dtype=np.float64)
    return box / float(box.max())


def _any_matrix(graph: Graph, ends: Ends) -> _Search:
    """Packs paths into the links, adding those whose pair's weight exceeds their length under the duals."""

    def search(weights: Floats, to_beat: float) -> Floats:
        pairs = np.flatnonzero(weights > 1e-12 * weights.max())
        roots, rows = np.unique(ends[0][pairs], return_inverse=True)
        targets, worth = ends[1][pairs], weights[pairs]
        empty = scipy.sparse.csr_array((graph.link_count, 0))
        solver = WarmSolver(
            Program(np.zeros(0), empty, row_upper=graph.scaled_capacities, maximise=True), presolve=False
        )
        columns: dict[Path, int] = {}
        flows, prices = np.zeros(0), 1e-9 * worth.min() / graph.scaled_capacities
        while True:
            trees = graph.trees(prices[graph.link_of_arc], roots)
            gain = worth / trees.distances[rows, targets]
            # Scaled up by the largest gain, the prices are feasible for the dual, and so bound the optimum.
            if gain.max() * (prices @ graph.scaled_capacities) <= to_beat:
                break
            best = np.argsort(-gain)[: min(np.count_nonzero(gain > 1 + 1e-9), 2 * graph.link_count)]
            found = zip(trees.paths(rows[best], targets[best]), pairs[best].tolist(), strict=True)
            if not (new := {path: pair for path, pair in found if path not in columns}):
                break
            columns |= new
            solver.add_columns(weights[[*new.values()]], graph.footprints([*new], per_capacity=False).T)
            solution = solver.solve("primal").require("the adversary's matrix")
            flows, prices = np.maximum(solution.values, 0.0), np.maximum(solution.duals, 0.0)
        return np.bincount(np.fromiter(columns.values(), np.intp), flows, len(weights)).astype(np.float64)

    return search


def _matrix_in_range(graph: Graph, ends: Ends, box: Floats) -> _Search:
    """Columns: each pair's rate, each source's flow on each arc, then the range's scale."""
    nodes, pairs = graph.node_count, len(ends[0])
    sources, source_of = np.unique(ends[0], return_inverse=True)
    if len(sources) * graph.arc_count * graph.link_count > _MOST_WORK:
        raise InputError(
            f"a network of {nodes} nodes and {graph.arc_count} arcs is too large for the oblivious ratio "
            "within a range; keep fewer --pairs, or merge routers with --pops"
        )
    wanted = scipy.sparse.csr_array(
        (np.ones(pairs), (source_of * nodes + ends[1], np.arange(pairs))), shape=(len(sources) * nodes, pairs)
    )
    away = np.delete(np.arange(len(sources) * nodes), np.arange(len(sources)) * nodes + sources)
    gains = scipy.sparse.block_diag([graph.incidence] * len(sources), format="csr")
    identity = scipy.sparse.eye_array(pairs)
    bands: list[Band] = [
        ([None, scipy.sparse.hstack([graph.link_use] * len(sources)), None], graph.scaled_capacities),
        ([wanted[away], -gains[away], None], 0.0),
        ([-identity, None, box[0][:, None]], 0.0),
        ([identity, None, -box[1][:, None]], 0.0),
    ]
    solver = WarmSolver(Program.of_blocks(np.zeros(pairs), [], bands, maximise=True))

    def search(weights: Floats, to_beat: float) -> Floats:
        solver.set_cost(np.pad(weights, (0, solver.shape[1] - pairs)))
        return np.maximum(solver.solve("primal").require("the adversary's matrix").values[:pairs], 0.0)

    return search


@dataclass(frozen=True, eq=False)
class Survivors:
    """A table on the damaged network, where its `paths` sit in the plan's, and its pairs' range if any."""

    table: PathTable
    paths: Indices
    limits: TrafficSet


def survivors(plan: Plan, remaining: Floats) -> Survivors | None:
    """`remaining` is the share of each arc's capacity that is left. None if no pair keeps a path."""
    number = {old: new for new, old in enumerate(np.flatnonzero(remaining > 0).tolist())}
    alive = np.array([all(arc in number for arc in path) for path in plan.table.paths])
    kept = np.unique(plan.table.pair_of_path[alive]).tolist()
    if not kept:
        return None
    arcs, left = plan.network.arcs, remaining.tolist()
    damaged = tuple(replace(arcs[arc], capacity=arcs[arc].capacity * left[arc]) for arc in number)
    pairs = []
    for pair in (plan.pairs[index] for index in kept):
        paths = (tuple(number[arc] for arc in path) for path in pair.paths if number.keys() >= set(path))
        pairs.append(replace(pair, paths=tuple(paths)))
    lower, upper = (
        None if limits is None else tuple(limits[index] for index in kept)
        for limits in (plan.traffic_set.lower, plan.traffic_set.upper)
    )
    table = PathTable(replace(plan.network, arcs=damaged), pairs)
    return Survivors(table, np.flatnonzero(alive), TrafficSet(lower=lower, upper=upper))
