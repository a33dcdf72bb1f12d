"""The paper's search: Algorithms 1 and 2 of Németh and Rétvári.

Every region above the target is cut, level by level. For each pair a bisection finds the threshold at
which both halves have the same worst case; the pair with the least worst case wins, and of equal ones
that with the largest range. (Algorithm 2 prints argmin for the tie; its prose has it right.)
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from splitwood.model import Cut, Leaf, Tree
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary

BISECTIONS = 6
_TIE = 1e-6


class Bounded(Protocol):
    @property
    def bound(self) -> float: ...


Routing = TypeVar("Routing", bound=Bounded)


@dataclass(frozen=True)
class Halves(Generic[Routing]):
    pair: int
    threshold: float
    width: float
    low: Routing
    high: Routing

    @property
    def bound(self) -> float:
        return max(self.low.bound, self.high.bound)


def generate_cut(
    space: Space,
    cell: Cell,
    solve: Callable[[Cell], Routing],
    should_stop: Callable[[], bool] = lambda: False,
) -> Halves[Routing] | None:
    """Algorithm 2: the best orthogonal cut of `cell`, or None for a single point or when asked to stop."""
    adversary = Adversary(space, cell)
    found: list[Halves[Routing]] = []
    for pair in range(space.pair_count):
        axis = np.zeros(space.pair_count)
        axis[pair] = 1.0
        least, most = -adversary.maximise(-axis)[0], adversary.maximise(axis)[0]
        width = most - least
        tried: list[Halves[Routing]] = []
        while width > 1e-9 and len(tried) < BISECTIONS:
            if should_stop():
                return None
            threshold = (least + most) / 2
            low, high = map(solve, cell.halves((pair,), threshold))
            tried.append(Halves(pair, threshold, width, low, high))
            if abs(low.bound - high.bound) < _TIE:
                break
            least, most = (threshold, most) if low.bound < high.bound else (least, threshold)
        if tried:
            found.append(min(tried, key=lambda halves: round(halves.bound / _TIE)))
    best = min((halves.bound for halves in found), default=0.0)
    return max(
        (halves for halves in found if halves.bound <= best + _TIE), key=lambda h: h.width, default=None
    )


class PaperSearch(Generic[Routing]):
    """Algorithm 1, for any kind of routing that `solve` finds on a cell."""

    def __init__(self, space: Space, solve: Callable[[Cell], Routing]) -> None:
        self._space, self._solve = space, solve
        self.root = solve(Cell())
        self._cuts: dict[int, Cut] = {}
        self._depths = [0]
        self._leaves: dict[int, tuple[Cell, Routing]] = {0: (Cell(), self.root)}

    @property
    def bound(self) -> float:
        return max(routing.bound for _, routing in self._leaves.values())

    def grow(
        self,
        regions: int,
        target: float = 1.0,
        should_stop: Callable[[], bool] = lambda: False,
        depth: int | None = None,
    ) -> Iterator[int]:
        """Cut until one of the limits is met, yielding the number of regions after each cut."""
        waiting = deque(sorted(self._leaves))
        while waiting and len(self._leaves) < regions and not should_stop():
            node = waiting.popleft()
            cell, routing = self._leaves[node]
            if routing.bound <= target + 1e-9 or self._depths[node] == depth:
                continue
            if (halves := generate_cut(self._space, cell, self._solve, should_stop)) is None:
                continue
            low = len(self._cuts) + len(self._leaves)
            self._cuts[node] = Cut((halves.pair,), halves.threshold * self._space.unit, low, low + 1)
            cells = cell.halves((halves.pair,), halves.threshold)
            del self._leaves[node]
            self._leaves |= {low: (cells[0], halves.low), low + 1: (cells[1], halves.high)}
            self._depths += [self._depths[node] + 1] * 2
            waiting += (low, low + 1)
            yield len(self._leaves)

    def result(self) -> tuple[Tree, list[tuple[Cell, Routing]]]:
        """The tree, with thresholds in bit/s, and each region's cell and routing."""
        region_of = {node: region for region, node in enumerate(self._leaves)}
        count = len(self._cuts) + len(self._leaves)
        nodes = tuple(self._cuts.get(node) or Leaf(region_of[node]) for node in range(count))
        return Tree(nodes), list(self._leaves.values())
