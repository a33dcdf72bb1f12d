"""The worst utilisation of a routing on a traffic set that was defined for other paths or capacities.

The routable set depends on the paths, so routings on different paths are only comparable when one
table fixes the set for all of them.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sparse

from splitwood.evaluate.verify.adversary import Adversary
from splitwood.evaluate.verify.program import bounded_program, essential_arcs
from splitwood.evaluate.verify.worst import WorstCase, affine_loads
from splitwood.model import Floats, Indices, PathTable, Plan, Region, Side, TrafficSet, Tree
from splitwood.running.monitor import Monitor, go_on
from splitwood.switching.failover import Mask

# Each arc's utilisation, or load, is slopes @ rates + offsets.
Linear: TypeAlias = tuple[Floats, Floats]


class WorstLoad:
    """Searches the traffic set that `table` and `traffic_set` define. Each search speeds up the next."""

    def __init__(self, table: PathTable, traffic_set: TrafficSet) -> None:
        self._program = bounded_program(table, traffic_set, essential_arcs(table)[1])
        self._adversary = Adversary(self._program, len(table.network.arcs))
        self._surge = traffic_set.plain_surge
        self._idle = WorstCase(0.0, 0, np.zeros(len(table.pairs)))

    def of_tree(self, tree: Tree, utilisation_in: Callable[[int], Linear]) -> WorstCase:
        """The worst case when each region of `tree` loads the arcs as `utilisation_in` says."""
        return self.of_cases(tree, [utilisation_in], Monitor())[0]

    def of_cases(
        self, tree: Tree, cases: Sequence[Callable[[int], Linear]], monitor: Monitor
    ) -> list[WorstCase]:
        """`of_tree` for each of `cases`. All take their turn in one leaf, where each teaches the next."""
        leaves: dict[int, list[tuple[Side, ...]]] = {}
        for leaf, sides in tree.leaves():
            leaves.setdefault(leaf.region, []).append(sides)
        worst = self._at_vertices(tree, cases, monitor) if len(tree.nodes) > 1 else [self._idle] * len(cases)
        for done, region in enumerate(leaves):
            self._adversary.enter(())
            suspects = []
            for number, case in enumerate(cases):
                go_on(monitor, "finding the worst traffic", (done + number / len(cases)) / len(leaves))
                slopes, offsets = case(region)
                ceilings = self._program.ceilings(slopes) + offsets
                if len(tree.nodes) == 1:
                    worst[number] = self._raised(worst[number], slopes, offsets, np.arange(len(slopes)))
                elif len(arcs := np.flatnonzero(ceilings > worst[number].utilisation * (1 + 1e-9))):
                    suspects.append((number, sparse.csr_array(slopes[arcs]), offsets[arcs], arcs))
            for sides in leaves[region] if suspects else ():
                self._adversary.enter(sides)
                for number, slopes, offsets, arcs in suspects:
                    worst[number] = self._raised(worst[number], slopes.toarray(), offsets, arcs)
        return worst

    def _raised(self, worst: WorstCase, slopes: Floats, offsets: Floats, arcs: Indices) -> WorstCase:
        peak = self._adversary.above(worst.utilisation, slopes, offsets, arcs)
        return WorstCase(peak.value, int(arcs[peak.function]), peak.rates) if peak else worst

    def _at_vertices(
        self, tree: Tree, cases: Sequence[Callable[[int], Linear]], monitor: Monitor
    ) -> list[WorstCase]:
        """The worst of the single full surges, which rules out most arcs of most leaves."""
        worst = [self._idle] * len(cases)
        if not self._surge:
            return worst
        base, size = self._surge.arrays[0], self._surge.arrays[1] * min(self._surge.budget, 1.0)

        def vertex(pair: int) -> Floats:
            return np.where(np.arange(len(base)) == pair, base + size, base)

        homes = np.array([tree.region_of(vertex(pair)) for pair in range(len(base))])
        for number, case in enumerate(cases):
            go_on(monitor, "trying each full surge", number / len(cases))
            for region in np.unique(homes).tolist():
                (slopes, offsets), pairs = case(region), np.flatnonzero(homes == region)
                peaks = (slopes @ base + offsets)[:, None] + slopes[:, pairs] * size[pairs]
                arc, column = np.unravel_index(peaks.argmax(), peaks.shape)
                if peaks[arc, column] > worst[number].utilisation:
                    worst[number] = WorstCase(float(peaks[arc, column]), int(arc), vertex(pairs[column]))
        return worst

    def of_plan(self, plan: Plan) -> WorstCase:
        """The worst case of a plan for the same pairs."""
        capacities = plan.network.capacities
        return self.of_tree(plan.tree, lambda i: per_capacity(loads(plan.table, plan.regions[i]), capacities))

    def of_split(self, table: PathTable, *splits: Floats) -> WorstCase:
        """The worst case under any of `splits`."""
        worst, arcs = self._idle, np.arange(len(table.network.arcs))
        self._adversary.enter(())
        for split in splits:
            worst = self._raised(worst, table.slopes(split), np.zeros(len(arcs)), arcs)
        return worst


def loads(table: PathTable, region: Region) -> Linear:
    """Each arc's load in `region`."""
    if region.affine:
        return affine_loads(table, region.affine)
    return table.shares(region.split), np.zeros(len(table.network.arcs))


def per_capacity(linear: Linear, capacities: Floats) -> Linear:
    """Loads as utilisations. An arc with no capacity carries nothing."""
    inverse = np.divide(1.0, capacities, out=np.zeros(len(capacities)), where=capacities > 0)
    return linear[0] * inverse[:, None], linear[1] * inverse


def displaced_usage(table: PathTable, alive: Mask) -> Any:
    """Arcs by paths, sparse: the most load that a unit of flow on the path causes after rescaling.

    Flows whose ratios follow the rates cannot be rescaled linearly. So what a pair had on broken paths is
    counted in full on every arc that one of its surviving paths crosses. That is exact where a pair has one
    path left.
    """
    shape = (len(table.network.arcs), len(table.paths))
    crossed = sparse.csr_array((np.ones(len(table.crossings[0])), table.crossings), shape).tocoo()
    (arcs, paths), times = crossed.coords, crossed.data
    reach = np.zeros((shape[0], len(table.pairs)))
    np.maximum.at(reach, (arcs, table.pair_of_path[paths]), times * alive[paths])
    broken = sparse.csr_array((~alive * 1.0, (table.pair_of_path, np.arange(shape[1]))))
    return sparse.csr_array((times * alive[paths], (arcs, paths)), shape) + sparse.csr_array(reach) @ broken


def vertex_flow_changes(plan: Plan) -> Any:
    """Paths by vertices, sparse: how the flows at each vertex of a blend differ from those at the base.

    Blended flows are a mix of these that carries at least the true traffic, so no load passes a vertex's.
    """
    assert plan.blend is not None
    assert plan.traffic_set.surge is not None
    table, ordinary, surge = plan.table, plan.ordinary_split, plan.traffic_set.surge
    base, size = surge.arrays
    columns = []
    for pair, vertex in enumerate(plan.blend.vertices):
        split, own = vertex.split(ordinary), table.span(pair)
        change = (split - ordinary) * base[table.pair_of_path]
        change[own] += surge.budget * size[pair] * split[own]
        columns.append(sparse.csc_array(change[:, None]))
    return sparse.hstack(columns, format="csc")
