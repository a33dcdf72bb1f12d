"""From a finished layout to a plan."""

from collections.abc import Mapping

from splitwood.algorithms.hybrid.layout import Layout, Leaves
from splitwood.algorithms.hybrid.measuring import Routed, measure
from splitwood.algorithms.hybrid.region_lp import Saddle
from splitwood.algorithms.hybrid.workers import Workers
from splitwood.model import Floats, Plan, Problem, Region
from splitwood.programs.polyhedron import Cell
from splitwood.programs.worst_case import Adversary


def assemble(
    problem: Problem,
    layout: Layout,
    fitted: Mapping[Leaves, Floats],
    root: Saddle,
    buckets: int,
    workers: Workers,
) -> Plan:
    """The plan of `layout`, without its empty leaves. `fitted` splits replace those of their regions."""
    space = workers.solver.space
    routed = {leaves: _routed(layout, leaves, fitted) for leaves in layout.regions}
    bounds = measure(workers, list(routed.values()), buckets)
    bound_of = dict(zip(routed, bounds.regions, strict=True))
    flags = zip((leaf for leaves in routed for leaf in leaves), bounds.empty, strict=True)
    simple, origins = layout.simplified(leaf for leaf, is_empty in flags if is_empty)
    simple.regions = {new: layout.regions[old] for new, old in origins.items()}
    tree, order = simple.tree(space.unit)
    bound = max(bounds.regions)
    static = Adversary(space, Cell()).worst(root.split, ceilings=root.replies[0].ceilings)
    return Plan(
        problem.network,
        problem.pairs,
        problem.traffic_set,
        tree,
        tuple(Region(routed[origins[leaves]].split, bound_of[origins[leaves]]) for leaves in order),
        bound,
        buckets=buckets,
        installed_bound=bounds.installed,
        stale_bound=max(bounds.stale, bound),
        static=Region(root.split, static),
    )


def _routed(layout: Layout, leaves: Leaves, fitted: Mapping[Leaves, Floats]) -> Routed:
    cells, saddle = layout.cells_of(leaves), layout.regions[leaves]
    if leaves in fitted or len(leaves) != len(saddle.replies):
        return Routed(cells, fitted.get(leaves, saddle.split), [None] * len(leaves))
    return Routed(cells, saddle.split, [reply.ceilings for reply in saddle.replies])
