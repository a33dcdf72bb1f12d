"""A tree under construction: its cuts, and its leaves grouped into regions."""

import copy
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from splitwood.algorithms.hybrid.region.result import Solved
from splitwood.model import Cut, Floats, Leaf, Tree
from splitwood.programs.polyhedron import Cell, Limit, Total

Leaves: TypeAlias = tuple[int, ...]


class Branch(NamedTuple):
    """A cut in the solver's units. `width` is the range over which its threshold matters."""

    total: Total
    threshold: float
    width: float
    low: int
    high: int


class Layout:
    """`regions` maps the leaves that share a routing to that routing. Nodes keep their numbers for life.

    `sources[leaf][j]` is the branch that set limit j of `cells[leaf]`. Branches that the root does not reach
    are dropped.
    """

    def __init__(
        self, branches: Mapping[int, Branch], regions: Mapping[Leaves, Solved], root: int = 0
    ) -> None:
        self.branches, self.regions, self.root = dict(branches), dict(regions), root
        self._fresh = 1 + max((max(branch.low, branch.high) for branch in branches.values()), default=root)
        self.branches = {node: branches[node] for node in self.in_order() if node in branches}
        self.cells: dict[int, Cell] = {}
        self.sources: dict[int, tuple[int, ...]] = {}
        self._descend(root, Cell(), ())

    @classmethod
    def of_tree(cls, tree: Tree, unit: float) -> tuple["Layout", list[Leaves]]:
        """A finished tree's layout, with no region solved yet, and the leaves of each region."""
        branches = {}
        for index, node in enumerate(tree.nodes):
            if isinstance(node, Cut):
                total, threshold = Total(node.pairs, node.weights), node.threshold / unit
                branches[index] = Branch(total, threshold, abs(threshold), node.low, node.high)
        layout, regions = cls(branches, {}), dict[int, Leaves]()
        for index in layout.cells:
            if isinstance(leaf := tree.nodes[index], Leaf):
                regions[leaf.region] = (*regions.get(leaf.region, ()), index)
        return layout, list(regions.values())

    @property
    def bound(self) -> float:
        return max(solved.bound for solved in self.regions.values())

    @property
    def bounds(self) -> Floats:
        return np.array([solved.bound for solved in self.regions.values()])

    def worst_first(self) -> list[Leaves]:
        return sorted(self.regions, key=lambda leaves: (-round(self.regions[leaves].bound, 8), leaves))

    def copy(self) -> "Layout":
        twin = copy.copy(self)
        twin.branches, twin.regions = dict(self.branches), dict(self.regions)
        twin.cells, twin.sources = dict(self.cells), dict(self.sources)
        return twin

    def cells_of(self, leaves: Leaves) -> tuple[Cell, ...]:
        return tuple(self.cells[leaf] for leaf in leaves)

    def cut(self, leaf: int, total: Total, threshold: float, width: float) -> tuple[int, int]:
        """Turn `leaf` into a branch and return its two leaves. The caller gives them regions."""
        branch = self.branches[leaf] = Branch(total, threshold, width, self._fresh, self._fresh + 1)
        self._fresh += 2
        self._descend(leaf, self.cells.pop(leaf), self.sources.pop(leaf))
        return branch.low, branch.high

    def collapse(self, tops: Iterable[int]) -> None:
        """Turn the subtrees at `tops` into leaves. The caller gives them regions."""
        for node in [node for top in tops for node in self.in_order(top)]:
            self.branches.pop(node, None)
            self.regions.pop((node,), None)
        self.cells, self.sources = {}, {}
        self._descend(self.root, Cell(), ())

    def simplified(
        self, groups: Iterable[Leaves], empty: Iterable[int] = ()
    ) -> tuple["Layout", list[Leaves]]:
        """This tree without `empty` leaves and cuts inside one of `groups`, and what is left of each."""
        groups = list(groups)
        group_of: dict[int, Leaves] = {leaf: leaves for leaves in groups for leaf in leaves}
        stands_for: dict[int, int | None] = dict.fromkeys(empty)
        branches: dict[int, Branch] = {}
        for node in reversed(self.in_order()):
            if (branch := self.branches.get(node)) is None:
                continue
            low, high = stands_for.get(branch.low, branch.low), stands_for.get(branch.high, branch.high)
            if low is None or high is None or group_of.get(low, low) == group_of.get(high, high):
                stands_for[node] = high if low is None else low
            else:
                branches[node] = branch._replace(low=low, high=high)
        root = stands_for.get(self.root, self.root)
        simple = Layout(branches, {}, self.root if root is None else root)
        return simple, [tuple(leaf for leaf in leaves if leaf in simple.cells) for leaves in groups]

    def in_order(self, top: int | None = None) -> list[int]:
        """Every node from `top` down before its children, low before high."""
        order, pending = [], [self.root if top is None else top]
        while pending:
            order.append(node := pending.pop())
            if branch := self.branches.get(node):
                pending += (branch.high, branch.low)
        return order

    def tree(self, groups: Iterable[Leaves], unit: float) -> tuple[Tree, list[Leaves]]:
        """The tree with thresholds in bit/s, and `groups` as its regions, from low traffic to high."""
        place = {node: index for index, node in enumerate(self.in_order())}
        regions = sorted(groups, key=lambda leaves: min(place[leaf] for leaf in leaves))
        nodes: dict[int, Cut | Leaf] = {
            leaf: Leaf(index) for index, leaves in enumerate(regions) for leaf in leaves
        }
        for node, ((pairs, weights), threshold, _, low, high) in self.branches.items():
            nodes[node] = Cut(pairs, float(threshold * unit), place[low], place[high], weights)
        return Tree(tuple(nodes[node] for node in place)), regions

    def _descend(self, start: int, cell: Cell, sources: tuple[int, ...]) -> None:
        pending = [(start, cell, sources)]
        while pending:
            node, cell, sources = pending.pop()
            if (branch := self.branches.get(node)) is None:
                self.cells[node], self.sources[node] = cell, sources
                continue
            for child, high in ((branch.high, True), (branch.low, False)):
                limit = Limit(branch.total, branch.threshold, high)
                inner = cell.within(limit)
                set_by = tuple(node if own is limit else sources[j] for j, own in enumerate(inner.limits))
                pending.append((child, inner, set_by))


def soft_maximum(bounds: Floats, softness: float) -> float:
    """A maximum in which values up to about `softness` below the largest still count."""
    return float(bounds.max() + softness * np.log(np.exp((bounds - bounds.max()) / softness).sum()))
