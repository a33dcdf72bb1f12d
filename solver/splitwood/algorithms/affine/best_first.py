"""Growing an affine tree by always cutting the region that holds the bound."""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from splitwood.algorithms.affine.region_lp import AffineRouting
from splitwood.model import Cut, Leaf, Tree
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary

_PAIRS_TRIED = 3
_BISECTIONS = 3
# The better half counts too: lowering it saves cuts later.
_BETTER_HALF = 0.3


def cells_by_region(space: Space, tree: Tree) -> dict[int, dict[int, Cell]]:
    """Each region's cells that are not empty, by the index of their leaf."""
    regions: dict[int, dict[int, Cell]] = {}
    for leaf, sides in tree.leaves():
        node = 0 if not sides else sides[-1].cut.high if sides[-1].high else sides[-1].cut.low
        if not Adversary(space, cell := Cell.of_sides(sides, space.unit)).is_empty():
            regions.setdefault(leaf.region, {})[node] = cell
    return regions


class BestFirst:
    """Starts from `tree`, whose leaves may share regions."""

    def __init__(self, space: Space, solve: Callable[[Sequence[Cell]], AffineRouting], tree: Tree) -> None:
        self._space, self._solve = space, solve
        self._nodes = [Leaf(0) if isinstance(node, Leaf) else node for node in tree.nodes]
        self._waiting: list[tuple[float, int, dict[int, Cell], AffineRouting]] = []
        for cells in cells_by_region(space, tree).values():
            self._add(cells, solve(list(cells.values())))

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def bound(self) -> float:
        return -self._waiting[0][0]

    def divide_worst(self, should_stop: Callable[[], bool]) -> bool:
        """Make two regions of the worst. False if it is a single point, or when asked to stop."""
        _, _, cells, routing = self._waiting[0]
        if len(cells) > 1:
            listed = list(cells.items())
            groups = dict(listed[: len(listed) // 2]), dict(listed[len(listed) // 2 :])
            parts = [(group, self._solve(list(group.values()))) for group in groups]
        else:
            [(node, cell)] = cells.items()
            if (found := self._best_cut(cell, routing, should_stop)) is None:
                return False
            pair, threshold, low, high = found
            first = len(self._nodes)
            self._nodes[node] = Cut((pair,), threshold * self._space.unit, first, first + 1)
            self._nodes += [Leaf(0), Leaf(0)]
            below, above = cell.halves((pair,), threshold)
            parts = [({first: below}, low), ({first + 1: above}, high)]
        heapq.heappop(self._waiting)
        for group, part in parts:
            self._add(group, part)
        return True

    def result(self) -> tuple[Tree, list[AffineRouting]]:
        regions = sorted(self._waiting, key=lambda entry: entry[1])
        nodes = list(self._nodes)
        for number, (_, _, cells, _) in enumerate(regions):
            for node in cells:
                nodes[node] = Leaf(number)
        return Tree(tuple(nodes)), [routing for _, _, _, routing in regions]

    def _add(self, cells: dict[int, Cell], routing: AffineRouting) -> None:
        heapq.heappush(self._waiting, (-routing.bound, min(cells), cells, routing))

    def _best_cut(
        self, cell: Cell, routing: AffineRouting, should_stop: Callable[[], bool]
    ) -> tuple[int, float, AffineRouting, AffineRouting] | None:
        """Bisect the pairs on which the worst matrices disagree most."""
        adversary, count = Adversary(self._space, cell), self._space.pair_count
        best, least_score, tried = None, np.inf, 0
        for pair in np.argsort(-np.round(routing.pull, 12), kind="stable").tolist():
            least, most = float(routing.least[pair]), adversary.maximise(np.eye(1, count, pair)[0])[0]
            if most - least <= 1e-7 * most or most <= 0:
                continue
            for _ in range(_BISECTIONS):
                if should_stop():
                    return None
                threshold = (least + most) / 2
                low, high = (self._solve([half]) for half in cell.halves((pair,), threshold))
                score = max(low.bound, high.bound) + _BETTER_HALF * min(low.bound, high.bound)
                if score < least_score - 1e-9:
                    best, least_score = (pair, threshold, low, high), score
                if abs(low.bound - high.bound) < 1e-7:
                    break
                least, most = (threshold, most) if low.bound < high.bound else (least, threshold)
            if (tried := tried + 1) == _PAIRS_TRIED:
                break
        return best
