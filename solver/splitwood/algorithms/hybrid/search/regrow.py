"""The move that replaces small subtrees. The best cut alone often does not start the best subtree."""

import numpy as np

from splitwood.algorithms.hybrid.region.solver import Task
from splitwood.algorithms.hybrid.search.context import Context
from splitwood.algorithms.hybrid.search.grow import Grower
from splitwood.algorithms.hybrid.search.layout import Layout, soft_maximum
from splitwood.algorithms.hybrid.search.tune import Tuner

# The most leaves of a subtree. Unlike sizes let leaves meet other neighbours.
_SIZES = (3, 4, 6, 8, 12)
# The old subtree is tuned, so its rival must be too.
_TUNING_STEPS = 3


def regrown(context: Context, grower: Grower, layout: Layout, softness: float) -> Layout:
    """`layout` with each small subtree, or a better one of its size that was grown from another first cut."""
    sizes = _subtrees(layout, int(context.random.choice(_SIZES)))
    rival = layout.copy()
    rival.collapse(sizes)
    fixed = set(rival.branches)
    starts = {top: layout.regions[_leaves(layout, top)[0],] for top in sizes}
    rival = context.solved(rival, {(top,): Task([rival.cells[top]], start) for top, start in starts.items()})
    grower.divide(rival, list(sizes), avoiding={top: layout.branches[top].total for top in sizes})
    for count in range(2, max(sizes.values(), default=0)):
        growing = [_leaves(rival, top) for top, size in sizes.items() if size > count]
        grower.divide(
            rival, [max(leaves, key=lambda leaf: round(rival.regions[leaf,].bound, 8)) for leaves in growing]
        )
    tuner = Tuner(context)
    best = dict.fromkeys(sizes, layout)
    for step in range(_TUNING_STEPS + 1):
        rival = tuner.step(rival, softness, fixed) if step else rival
        best = {
            top: min(old, rival, key=lambda tree: _score(tree, top, softness)) for top, old in best.items()
        }
    branches, regions = dict(layout.branches), dict(layout.regions)
    for top, winner in best.items():
        for node in layout.in_order(top):
            branches.pop(node, None)
            regions.pop((node,), None)
        branches |= {node: winner.branches[node] for node in winner.in_order(top) if node in winner.branches}
        regions |= {(leaf,): winner.regions[leaf,] for leaf in _leaves(winner, top)}
    return Layout(branches, regions, layout.root)


def _subtrees(layout: Layout, most: int) -> dict[int, int]:
    """The largest subtrees of up to `most` leaves that share no region, each with its number of leaves."""
    sizes = {leaf: 1 for leaf in layout.cells if (leaf,) in layout.regions}
    for node in reversed(layout.in_order()):
        branch = layout.branches.get(node)
        if branch and sizes.get(branch.low, most) + sizes.get(branch.high, most) <= most:
            sizes[node] = sizes.pop(branch.low) + sizes.pop(branch.high)
    return {top: size for top, size in sizes.items() if size > 1}


def _leaves(layout: Layout, top: int) -> list[int]:
    return [node for node in layout.in_order(top) if node in layout.cells]


def _score(layout: Layout, top: int, softness: float) -> float:
    bounds = np.array([layout.regions[leaf,].bound for leaf in _leaves(layout, top)])
    return round(soft_maximum(bounds, softness), 8)
