"""A traffic set, and a plan's leaves, as polytopes. Rates are in units of each pair's `unit`, in bit/s.

The throughput polytope T (the routable matrices) is a projection, and has no short list of facets. But the
dual variables of one matrix's best routing give a row that every routable matrix meets. Such rows are added
until all vertices are routable.
"""

from collections.abc import Iterator

import numpy as np

from splitwood.bounds.envelope import rate_limits, stated_limits
from splitwood.errors import InputError
from splitwood.geometry.polytope import NEAR, Polytope, heights, unit_rows
from splitwood.model import Floats, Indices, Leaf, PathTable, Region, TrafficSet, Tree
from splitwood.programs.optimum import Optimiser
from splitwood.programs.polyhedron import EMPTY_SET, Space, own_rows
from splitwood.programs.worst_case import Adversary

MOST_PAIRS = 12
MOST_VERTICES = 30_000
# A link that a solver filled exactly is not overloaded by its rounding.
OVERLOAD = 1 + 1e-6


class TooLargeError(InputError):
    """A polytope has too many vertices to list."""


class Capacity:
    """Decides whether matrices are routable within this `share` of capacity.

    `usage[i, p]` is what a bit/s on path p adds to the utilisation of `arcs[i]`; no other arc can be
    fuller than these. `reach` is a rate that no pair can exceed alone, and the default `unit`.
    """

    def __init__(self, table: PathTable, unit: Floats | None = None, share: float = 1.0) -> None:
        table = PathTable(table.network.with_capacities(share * table.network.capacities), table.pairs)
        arcs, paths = table.crossings
        usage = np.zeros((len(table.network.arcs), len(table.paths)))
        np.add.at(usage, (arcs, paths), 1 / table.network.capacities[arcs])
        usage, distinct = np.unique(usage, axis=0, return_index=True)
        kept = [(usage[:, row > 0] >= row[row > 0]).all(axis=1).sum() == 1 for row in usage]
        self.table = table
        self.arcs: Indices = distinct[kept]
        self.usage: Floats = usage[kept]
        self.reach: Floats = table.pair_sums(1 / self.usage.max(axis=0))
        self.unit = self.reach if unit is None else unit
        self._optimiser = Optimiser(table)

    def proof(self, rates: Floats) -> Floats | None:
        """A unit row that every routable matrix meets and `rates` does not, if there is one."""
        gradient = self._optimiser.gradient(np.maximum(rates, 0.0) * self.unit) * self.unit
        if gradient @ rates <= 1 + 10 * NEAR:
            return None
        row: Floats = unit_rows(np.append(gradient, -1.0)[None])[0]
        return row if heights(row, rates) > 2 * NEAR else None


def throughput_polytope(capacity: Capacity) -> Polytope:
    """T. Refused where it would have too many vertices to list."""
    count = len(capacity.unit)
    _require_few_pairs(count)
    polytope = _routable_part(Polytope.box(np.zeros(count), capacity.reach / capacity.unit), capacity)
    assert polytope is not None
    return polytope


def _require_few_pairs(count: int) -> None:
    if count > MOST_PAIRS:
        raise TooLargeError(f"a polytope is listed for at most {MOST_PAIRS} pairs, and there are {count:,}")


def _routable_part(start: Polytope, capacity: Capacity) -> Polytope | None:
    polytope: Polytope | None = start
    routable: set[bytes] = set()
    while polytope is not None:
        if len(polytope.vertices) > MOST_VERTICES:
            raise TooLargeError(f"the routable set has more than {MOST_VERTICES:,} vertices")
        for vertex in polytope.vertices[np.argsort(-polytope.vertices.sum(axis=1), kind="stable")]:
            if vertex.tobytes() not in routable:
                if (row := capacity.proof(vertex)) is not None:
                    polytope = polytope.clip(row[None])
                    break
                routable.add(vertex.tobytes())
        else:
            break
    return polytope


def set_polytope(table: PathTable, traffic_set: TrafficSet) -> tuple[Polytope, Floats]:
    """The set, and the unit of each of its coordinates."""
    lower, upper = enclosing_box(table, traffic_set)
    _require_few_pairs(int((upper > lower).sum()))
    unit = units_of(upper)
    polytope = limited_part(Polytope.box(lower / unit, upper / unit), traffic_set, unit)
    if polytope is not None and traffic_set.routable:
        polytope = _routable_part(polytope, Capacity(table, unit, traffic_set.routable_share))
    if polytope is None:
        raise InputError(EMPTY_SET)
    return polytope, unit


def units_of(upper: Floats) -> Floats:
    return np.where(upper > 0, upper, upper.max() or 1.0)


def enclosing_box(table: PathTable, traffic_set: TrafficSet) -> tuple[Floats, Floats]:
    """Finite limits on each pair's rate, in bit/s."""
    lower, upper = rate_limits(table, traffic_set, ())
    for row in traffic_set.rows:
        if min(row.weights, default=0.0) >= 0:
            for pair, weight in zip(row.pairs, row.weights, strict=True):
                upper[pair] = min(upper[pair], row.limit / weight if weight else np.inf)
    if (lower > upper * (1 + NEAR)).any():
        raise InputError(EMPTY_SET)
    upper = np.maximum(upper, lower)
    if np.isinf(upper).any():
        adversary = Adversary(Space(table, traffic_set))
        for pair in np.flatnonzero(np.isinf(upper)).tolist():
            upper[pair] = adversary.rate(pair) * adversary.space.unit
    return lower, upper


def plain_rows(traffic_set: TrafficSet, unit: Floats) -> Floats:
    """The set's `rows`, as unit rows."""
    rows, limits = own_rows(traffic_set, unit)
    return unit_rows(np.column_stack([rows, -limits]))


def limited_part(start: Polytope, traffic_set: TrafficSet, unit: Floats) -> Polytope | None:
    """The part that meets every limit of the set but `routable`."""
    if traffic_set == TrafficSet(routable=True):
        return start
    (lower, upper), axes = np.array(stated_limits(traffic_set, len(unit))) / unit, np.eye(len(unit))
    box = np.vstack([np.column_stack([-axes, lower]), np.column_stack([axes, -upper])[upper < np.inf]])
    polytope = start.clip(np.vstack([box, plain_rows(traffic_set, unit)]))
    if surge := traffic_set.surge:
        base, size = np.array(surge.base) / unit, np.array(surge.size) / unit
        per_size = np.divide(1.0, size, out=np.zeros(len(size)), where=size > NEAR)
        while polytope is not None:
            # The budget holds for each subset of pairs. A vertex tests it hardest on those above base.
            weights = np.unique(polytope.vertices > base, axis=0) * per_size
            before = polytope
            polytope = polytope.clip(unit_rows(np.column_stack([weights, -weights @ base - surge.budget])))
            if polytope is before:
                break
    return polytope


def leaf_cells(tree: Tree, whole: Polytope, unit: Floats) -> Iterator[tuple[int, Polytope]]:
    """The region and the cell of each leaf that holds more of `whole` than a boundary."""
    waiting = [(0, whole)]
    while waiting:
        index, cell = waiting.pop()
        node = tree.nodes[index]
        if isinstance(node, Leaf):
            yield node.region, cell
            continue
        normal = node.normal(len(unit)) * unit
        low, high = cell.split(np.append(normal, -node.threshold) / (np.linalg.norm(normal) or 1.0))
        waiting += [(child, part) for child, part in ((node.high, high), (node.low, low)) if part]


def uncongested_part(table: PathTable, region: Region, cell: Polytope, unit: Floats) -> Polytope | None:
    """Where in `cell` the region's routing overloads no link: the paper's feasible region."""
    if region.affine is None:
        slopes, offsets = table.shares(region.split), np.zeros(len(table.network.arcs))
    else:
        gains, idle = region.affine.slopes, np.ones(len(unit))
        offsets = table.loads(region.affine.offsets, idle)
        if gains.ndim == 1:
            slopes = table.shares(gains)
        else:
            slopes = np.column_stack([table.loads(column, idle) for column in gains.T])
    capacities = table.network.capacities
    rows = np.column_stack([slopes * unit, offsets - capacities]) / capacities[:, None]
    return cell.clip(unit_rows(rows[heights(rows, cell.vertices).max(axis=0) > OVERLOAD - 1]))
