"""The adversary: the matrix on which a static routing falls furthest behind the best routing."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from splitwood.errors import InputError
from splitwood.evaluate.survivors import survivors
from splitwood.lp import Program, WarmSolver
from splitwood.model import Floats, Network, PathTable, Plan, TrafficSet

# Sources times arcs times links: beyond this the programs take hours.
_MOST_WORK = 2e7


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
    if plan.is_affine or any(not np.array_equal(region.split, split) for region in plan.regions):
        raise InputError(
            "the oblivious ratio is defined for a static plan, and this one adapts to the traffic; "
            "solve with --regions 1 or a static method"
        )
    return split


def adversary(table: PathTable, split: Floats, limits: TrafficSet | None = None) -> ObliviousRatio:
    """Maximise each link's utilisation under `split` over the matrices that some flow can carry.

    This is LP (19) of Li, Bai, Harms and Holte, "Multipath Oblivious Routing for Traffic
    Engineering": one flow a source, and ``scale * lower <= rates <= scale * upper`` if `limits` has both.
    """
    network = table.network
    links = _links(network)
    require_adversary_room(table)
    box = traffic_range(limits)
    unit = float(np.median(network.capacities))
    program = _carried_matrices(table, unit, box)
    solver = WarmSolver(program, scale=True)
    shares = table.shares(split) * (unit / network.capacities)[:, None]
    worst = ObliviousRatio(0.0, 0, np.zeros(len(table.pairs)), box is not None)
    for arc in (link[0] for link in links if shares[link[0]].any()):
        solver.set_cost(np.pad(shares[arc], (0, len(program.cost) - len(table.pairs))))
        solution = solver.solve().require("the adversary's matrix")
        if solution.objective > worst.ratio:
            rates = np.maximum(solution.values[: len(table.pairs)], 0.0) * unit
            worst = ObliviousRatio(solution.objective, arc, rates, box is not None)
    return worst


def require_adversary_room(table: PathTable) -> None:
    network = table.network
    if len({pair.source for pair in table.pairs}) * len(network.arcs) * len(_links(network)) > _MOST_WORK:
        raise InputError(
            f"a network of {len(network.nodes)} nodes and {len(network.arcs)} arcs is too large for the "
            "oblivious ratio; keep fewer --pairs, or merge routers with --pops"
        )


def traffic_range(limits: TrafficSet | None) -> Floats | None:
    """Lower and upper limits as two rows, scaled to order 1; None if their multiples say nothing."""
    if limits is None or limits.lower is None or limits.upper is None or not any(limits.lower):
        return None
    box = np.array([limits.lower, limits.upper], dtype=np.float64)
    return box / float(box.max())


def _links(network: Network) -> tuple[tuple[int, ...], ...]:
    return network.links if network.undirected else tuple((arc,) for arc in range(len(network.arcs)))


def _carried_matrices(table: PathTable, unit: float, box: Floats | None) -> Program:
    """Columns: each pair's rate, each source's flow on each arc, then the range's scale."""
    network, index = table.network, table.network.node_index
    nodes, arcs, pairs = len(network.nodes), len(network.arcs), len(table.pairs)
    sources, source_of = np.unique([index[pair.source] for pair in table.pairs], return_inverse=True)
    gain = scipy.sparse.lil_array((nodes, arcs))
    for number, arc in enumerate(network.arcs):
        gain[index[arc.target], number], gain[index[arc.source], number] = 1.0, -1.0
    links = _links(network)
    use = scipy.sparse.lil_array((len(links), arcs))
    for number, link in enumerate(links):
        use[number, list(link)] = 1.0
    arrival = source_of * nodes + [index[pair.target] for pair in table.pairs]
    wanted = scipy.sparse.csr_array(
        (np.ones(pairs), (arrival, np.arange(pairs))), shape=(len(sources) * nodes, pairs)
    )
    away = np.delete(np.arange(len(sources) * nodes), np.arange(len(sources)) * nodes + sources)
    gains = scipy.sparse.block_diag([gain] * len(sources), format="csr")
    blocks = [
        [None, scipy.sparse.hstack([use] * len(sources)), scipy.sparse.csr_array((len(links), 1))],
        [wanted[away], -gains[away], None],
    ]
    if box is not None:
        identity = scipy.sparse.eye_array(pairs)
        blocks += [[-identity, None, box[0][:, None]], [identity, None, -box[1][:, None]]]
    matrix = scipy.sparse.block_array(blocks, format="csr")
    row_upper = np.zeros(matrix.shape[0])
    row_upper[: len(links)] = [network.capacities[link[0]] / unit for link in links]
    return Program(np.zeros(matrix.shape[1]), matrix, row_upper=row_upper, maximise=True)
