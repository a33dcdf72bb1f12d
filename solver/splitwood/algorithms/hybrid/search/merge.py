"""The move that frees regions: let two share one split where that costs the least.

Two regions far apart in the tree often constrain different pairs. Trying every two would take too long, so a
region's partners are those whose splits do the least harm on its worst matrices, and the other way round.
"""

import math
from dataclasses import replace

import numpy as np

from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.context import Context
from splitwood.algorithms.hybrid.search.layout import Layout, Leaves

_PARTNERS = 3
# A region's LP grows with its leaves.
_MOST_LEAVES = 8
# In units of a doubling's gain, how far above the others a merged region may be: tuning spreads that out.
_ALLOWANCE = 1.0
_MOST_MERGED = 0.25


def merged(context: Context, layout: Layout) -> Layout:
    """`layout` with fewer regions, if any two can share a split."""
    level = float(np.quantile(layout.bounds, 0.75)) + _ALLOWANCE * context.goal.doubling_gain(layout)
    couples = _couples(context, layout)
    tasks = []
    for one, other in couples:
        first, second = layout.regions[one], layout.regions[other]
        tasks.append(Task(layout.cells_of(one + other), replace(first, cases=first.cases + second.cases)))
    joint = dict(zip(couples, context.solve(tasks), strict=True))

    def loss(couple: tuple[Leaves, Leaves]) -> float:
        return round(joint[couple].bound - max(layout.regions[leaves].bound for leaves in couple), 8)

    result, least = layout.copy(), math.floor((1 - _MOST_MERGED) * len(layout.regions))
    for one, other in sorted(couples, key=loss):
        free = one in result.regions and other in result.regions
        if free and joint[one, other].bound <= level and len(result.regions) > least:
            del result.regions[one], result.regions[other]
            result.regions[one + other] = joint[one, other]
    return context.pruned(result)


def _couples(context: Context, layout: Layout) -> list[tuple[Leaves, Leaves]]:
    space, regions = context.solver.space, list(layout.regions)
    splits = np.array([solved.split for solved in layout.regions.values()]).T
    harm = np.zeros((len(regions), len(regions)))
    use = space.use.toarray()
    for row, solved in zip(harm, layout.regions.values(), strict=True):
        for cases in solved.cases:
            loads = (use[cases.arcs] * cases.matrices[:, space.table.pair_of_path]) @ splits
            row += np.maximum(loads - solved.bound, 0.0).sum(axis=0)
    # Some noise, so that the next attempt meets other partners.
    noise = context.random.uniform(1, 1.3, harm.shape)
    harm = np.round(np.sqrt(harm.round(6)) + np.sqrt(harm.T.round(6)), 6) * noise
    sizes = np.array([len(leaves) for leaves in regions])
    harm[(sizes[:, None] + sizes > _MOST_LEAVES) | np.eye(len(regions), dtype=np.bool_)] = np.inf
    partners = np.argsort(harm, axis=1, kind="stable")[:, :_PARTNERS]
    found = {
        (min(i, j), max(i, j)) for i, row in enumerate(partners.tolist()) for j in row if harm[i, j] < np.inf
    }
    return [(regions[i], regions[j]) for i, j in sorted(found)]
