"""Upper limits on the loads after a failure, for plans whose ratios follow the rates.

Such flows cannot be rescaled linearly. So what a pair had on broken paths is counted in full on every arc
that one of its surviving paths crosses. That is exact where a pair has one path left.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from splitwood.model import PathTable, Plan
from splitwood.switching.failover import Mask


def displaced_usage(table: PathTable, alive: Mask) -> Any:
    """Arcs by paths, sparse: the most load that a unit of flow on the path causes after rescaling."""
    (arcs, paths), times = np.unique(np.array(table.crossings), axis=1, return_counts=True)
    shape = (len(table.network.arcs), len(table.paths))
    reach = np.zeros((shape[0], len(table.pairs)))
    np.maximum.at(reach, (arcs, table.pair_of_path[paths]), times * alive[paths])
    broken = sparse.csr_array((~alive * 1.0, (table.pair_of_path, np.arange(shape[1]))))
    return (
        sparse.csr_array((times * alive[paths] * 1.0, (arcs, paths)), shape)
        + sparse.csr_array(reach) @ broken
    )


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
