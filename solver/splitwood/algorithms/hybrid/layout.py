"""A tree under construction: its cuts, and its leaves grouped into regions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from splitwood.algorithms.hybrid.region_lp import Saddle
from splitwood.algorithms.polyhedron import Cell, Limit
from splitwood.model import Cut, Leaf, Tree

Leaves = tuple[int, ...]


@dataclass(frozen=True)
class Branch:
    """A cut in the solver's units. `width` is the range over which its threshold matters."""

    pairs: tuple[int, ...]
    threshold: float
    width: float
    low: int
    high: int


class Layout:
    """`regions` maps the leaves that share a split to that split. Nodes keep their numbers for life.

    `sources[leaf][j]` is the branch that set limit j of `cells[leaf]`.
    """

    def __init__(
        self, branches: Mapping[int, Branch], regions: Mapping[Leaves, Saddle], root: int = 0
    ) -> None:
        self.branches, self.regions, self.root = dict(branches), dict(regions), root
        self.cells: dict[int, Cell] = {}
        self.sources: dict[int, tuple[int, ...]] = {}
        self._fresh = 1 + max((max(branch.low, branch.high) for branch in branches.values()), default=root)
        self._descend(root, Cell(), ())

    @classmethod
    def of_tree(cls, tree: Tree, unit: float) -> tuple["Layout", list[Leaves]]:
        """A finished tree's layout, with no region solved yet, and the leaves of each region."""
        branches, regions = {}, dict[int, Leaves]()
        for index, node in enumerate(tree.nodes):
            if isinstance(node, Cut):
                threshold = node.threshold / unit
                branches[index] = Branch(node.pairs, threshold, abs(threshold), node.low, node.high)
            else:
                regions[node.region] = (*regions.get(node.region, ()), index)
        return cls(branches, {}), [regions[region] for region in sorted(regions)]

    @property
    def bound(self) -> float:
        return max(saddle.bound for saddle in self.regions.values())

    def copy(self) -> "Layout":
        twin = object.__new__(Layout)
        vars(twin).update({name: dict(v) if isinstance(v, dict) else v for name, v in vars(self).items()})
        return twin

    def cells_of(self, leaves: Leaves) -> tuple[Cell, ...]:
        return tuple(self.cells[leaf] for leaf in leaves)

    def cut(self, leaf: int, pairs: tuple[int, ...], threshold: float, width: float) -> tuple[int, int]:
        """Turn `leaf` into a branch and return its two leaves. The caller gives them regions."""
        branch = self.branches[leaf] = Branch(pairs, threshold, width, self._fresh, self._fresh + 1)
        self._fresh += 2
        self._descend(leaf, self.cells.pop(leaf), self.sources.pop(leaf))
        return branch.low, branch.high

    def moved(self, thresholds: Mapping[int, float]) -> "Layout":
        """This tree with other thresholds, and no region solved yet."""
        branches = {node: replace(self.branches[node], threshold=value) for node, value in thresholds.items()}
        return Layout(self.branches | branches, {}, self.root)

    def simplified(self, empty: Iterable[int] = ()) -> tuple["Layout", dict[Leaves, Leaves]]:
        """This tree without `empty` leaves and cuts inside one region, and each new region's old leaves."""
        region_of: dict[int, Leaves] = {leaf: leaves for leaves in self.regions for leaf in leaves}
        stands_for: dict[int, int | None] = dict.fromkeys(empty)
        branches: dict[int, Branch] = {}
        for node in reversed(self.in_order()):
            if (branch := self.branches.get(node)) is None:
                continue
            low, high = stands_for.get(branch.low, branch.low), stands_for.get(branch.high, branch.high)
            if low is None or high is None or region_of.get(low, low) == region_of.get(high, high):
                stands_for[node] = high if low is None else low
            else:
                branches[node] = replace(branch, low=low, high=high)
        root = stands_for.get(self.root, self.root)
        simple = Layout(branches, {}, self.root if root is None else root)
        kept = {tuple(leaf for leaf in leaves if leaf in simple.cells): leaves for leaves in self.regions}
        return simple, {leaves: old for leaves, old in kept.items() if leaves}

    def in_order(self) -> list[int]:
        """Every node before its children, low before high."""
        order, pending = [], [self.root]
        while pending:
            order.append(node := pending.pop())
            if branch := self.branches.get(node):
                pending += (branch.high, branch.low)
        return order

    def tree(self, unit: float) -> tuple[Tree, list[Leaves]]:
        """The tree with thresholds in bit/s, and each of its regions' leaves, from low traffic to high."""
        place = {node: index for index, node in enumerate(self.in_order())}
        regions = sorted(self.regions, key=lambda leaves: min(place[leaf] for leaf in leaves))
        nodes: dict[int, Cut | Leaf] = {
            leaf: Leaf(index) for index, leaves in enumerate(regions) for leaf in leaves
        }
        for node, branch in self.branches.items():
            nodes[node] = Cut(
                branch.pairs, float(branch.threshold * unit), place[branch.low], place[branch.high]
            )
        return Tree(tuple(nodes[node] for node in place)), regions

    def _descend(self, start: int, cell: Cell, sources: tuple[int, ...]) -> None:
        pending = [(start, cell, sources)]
        while pending:
            node, cell, sources = pending.pop()
            if (branch := self.branches.get(node)) is None:
                self.cells[node], self.sources[node] = cell, sources
                continue
            for child, high in ((branch.high, True), (branch.low, False)):
                limit = Limit(branch.pairs, branch.threshold, high)
                inner = cell.within(limit)
                set_by = tuple(node if own is limit else sources[j] for j, own in enumerate(inner.limits))
                pending.append((child, inner, set_by))
