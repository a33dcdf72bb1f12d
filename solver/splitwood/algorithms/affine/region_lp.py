"""The affine routing with the least worst case on one region: LP (11)-(15) of Németh and Rétvári.

The paper omits that f * rate + g must not be negative. With f >= 0 (its Lemma 2) a flow is least
where its pair's rate is least, at a. So a flow is written h + f (rate - a), where h >= 0 sums to a
over the pair's paths. Linear routing is the case h = a f.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from splitwood.algorithms.hybrid.guarantee import Guarantee
from splitwood.lp import Program, solve_once
from splitwood.model import Floats
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


@dataclass(frozen=True, eq=False)
class AffineRouting:
    """Flows ``slopes * rate + offsets`` in the space's unit, for rates of `least` or more.

    `pull[k]` says how far apart the worst matrices hold the rate of pair k.
    """

    bound: float
    slopes: Floats
    offsets: Floats
    least: Floats
    pull: Floats


def least_affine_worst_case(space: Space, cells: Sequence[Cell], ceiling: Floats) -> AffineRouting:
    """The best single routing for all of `cells`, on the paths whose `ceiling` is 1."""
    table, arcs = space.table, np.arange(len(space.arcs))
    least = np.min([least_rates(space, cell) for cell in cells], axis=0)
    floor = least[table.pair_of_path]
    guarantees = [Guarantee(space, space.polyhedron(cell), arcs) for cell in cells]
    blocks = []
    for number, guarantee in enumerate(guarantees):
        before, after = [None] * number, [None] * (len(cells) - number - 1)
        shifted = space.use @ sparse.diags_array(-floor)
        blocks.append([guarantee.on_split, None, None, *before, guarantee.on_prices, *after])
        blocks.append([shifted, space.use, -np.ones((len(arcs), 1)), *before, guarantee.costs, *after])
    blocks.append([space.membership, None, None, *[None] * len(cells)])
    blocks.append([None, space.membership, None, *[None] * len(cells)])
    matrix, paths = sparse.block_array(blocks, format="csr"), len(floor)
    sums = np.concatenate([np.ones(space.pair_count), least])
    inequalities = matrix.shape[0] - len(sums)
    program = Program(
        np.eye(1, matrix.shape[1], 2 * paths)[0],
        matrix,
        row_lower=np.concatenate([np.full(inequalities, -np.inf), sums]),
        row_upper=np.concatenate([np.zeros(inequalities), sums]),
        upper=np.concatenate([ceiling, ceiling * floor, np.full(matrix.shape[1] - 2 * paths, np.inf)]),
    )
    solution = solve_once(program).require("a region's affine routing")
    slopes = table.normalise(solution.values[:paths])
    offsets = (table.normalise(solution.values[paths : 2 * paths]) - slopes) * floor
    return AffineRouting(
        solution.objective, slopes, offsets, least, _pull(space, guarantees[0], solution.duals)
    )


def least_rates(space: Space, cell: Cell) -> Floats:
    """Each pair's least rate in `cell`."""
    traffic_set = space.traffic_set
    least: Floats = np.array(traffic_set.lower or np.zeros(space.pair_count)) / space.unit
    # Only a sum that is held up can keep a rate above its own lower limits.
    pushed = {
        pair
        for row in traffic_set.rows
        for pair, weight in zip(row.pairs, row.weights, strict=True)
        if weight < 0
    }
    for limit in cell.limits:
        if limit.high and len(limit.pairs) == 1:
            least[limit.pairs[0]] = max(least[limit.pairs[0]], limit.threshold)
        elif limit.high:
            pushed.update(limit.pairs)
    if pushed:
        adversary = Adversary(space, cell)
        for pair in sorted(pushed):
            least[pair] = max(least[pair], -adversary.maximise(-np.eye(1, space.pair_count, pair)[0])[0])
    return least


def _pull(space: Space, guarantee: Guarantee, duals: Floats) -> Floats:
    """How much the binding arcs' matrices disagree on each pair, weighed by what the pair adds to them."""
    arcs, mix, matrices = guarantee.replies(duals)
    weights = mix[:, None] * space.table.pair_sums(space.use[arcs].toarray())
    between = (weights * matrices).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)
    spread = np.abs(matrices - between) + np.abs(matrices - mix @ matrices) * 1e-3
    pull: Floats = (weights * spread).sum(axis=0) * np.where(space.table.counts > 1, 1.0, 0.5)
    return pull
