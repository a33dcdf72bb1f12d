"""A tree under construction: its cuts, and its leaves grouped into regions."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from splitwood.algorithms.hybrid.region_lp import Saddle
from splitwood.model import Cut, Floats, Leaf, Tree
from splitwood.programs.polyhedron import Cell, Limit

Leaves = tuple[int, ...]

# The source of a limit that a subtree has from the tree above it.
ABOVE = -1
_WHOLE = Cell()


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

    `sources[leaf][j]` is the branch that set limit j of `cells[leaf]`. A subtree divides only its `base`.
    """

    def __init__(
        self,
        branches: Mapping[int, Branch],
        regions: Mapping[Leaves, Saddle],
        root: int = 0,
        base: Cell = _WHOLE,
    ) -> None:
        self.branches, self.regions, self.root, self.base = dict(branches), dict(regions), root, base
        self.cells: dict[int, Cell] = {}
        self.sources: dict[int, tuple[int, ...]] = {}
        self._fresh = 1 + max((max(branch.low, branch.high) for branch in branches.values()), default=root)
        self._descend(root, base, (ABOVE,) * len(base.limits))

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

    @property
    def bounds(self) -> Floats:
        return np.array([saddle.bound for saddle in self.regions.values()])

    @property
    def widths(self) -> Floats:
        return np.array([branch.width for branch in self.branches.values()])

    @property
    def sums(self) -> tuple[tuple[int, ...], ...]:
        """The sums of several pairs that its cuts use."""
        return tuple(sorted({branch.pairs for branch in self.branches.values() if len(branch.pairs) > 1}))

    def soft_bound(self, softness: float) -> float:
        """A maximum in which regions up to about `softness` below the bound still count."""
        bounds = self.bounds
        return float(bounds.max() + softness * np.log(np.exp((bounds - bounds.max()) / softness).sum()))

    def soft_mean(self, softness: float) -> float:
        """The bound that all regions would share in a level tree with the same soft bound."""
        return self.soft_bound(softness) - softness * float(np.log(len(self.regions)))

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

    def moved(self, shifts: Mapping[int, float]) -> "Layout":
        """This tree with each threshold shifted, and no region solved yet."""
        branches = {
            node: replace(b, threshold=b.threshold + shifts[node]) for node, b in self.branches.items()
        }
        return Layout(branches, {}, self.root, self.base)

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
        simple = Layout(branches, {}, self.root if root is None else root, self.base)
        kept = {tuple(leaf for leaf in leaves if leaf in simple.cells): leaves for leaves in self.regions}
        return simple, {leaves: old for leaves, old in kept.items() if leaves}

    def subtrees(self, most: int) -> list["Layout"]:
        """Every subtree of up to `most` leaves that each are a region of their own, parents first."""
        order = self.in_order()
        cells, sizes = {self.root: self.base}, {leaf: 1 for leaf in self.cells if (leaf,) in self.regions}
        for node in order:
            if branch := self.branches.get(node):
                cells[branch.low], cells[branch.high] = cells[node].halves(branch.pairs, branch.threshold)
        for node in reversed(order):
            if (branch := self.branches.get(node)) and branch.low in sizes and branch.high in sizes:
                sizes[node] = sizes[branch.low] + sizes[branch.high]
        return [self._subtree(node, cells[node]) for node in order if sizes.get(node, most + 1) <= most]

    def grafted(self, subtrees: Mapping[int, "Layout"]) -> "Layout":
        """This tree with each of `subtrees` in place of the part from its key down."""
        branches, regions, fresh = dict(self.branches), dict(self.regions), itertools.count(self._fresh)
        for top, subtree in subtrees.items():
            for node in self.in_order(top):
                branches.pop(node, None)
                regions.pop((node,), None)
            name = {node: top if node == subtree.root else next(fresh) for node in subtree.in_order()}
            for node, branch in subtree.branches.items():
                branches[name[node]] = replace(branch, low=name[branch.low], high=name[branch.high])
            regions |= {(name[leaf],): saddle for (leaf,), saddle in subtree.regions.items()}
        return Layout(branches, regions, self.root, self.base)

    def in_order(self, top: int | None = None) -> list[int]:
        """Every node from `top` down before its children, low before high."""
        order, pending = [], [self.root if top is None else top]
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

    def _subtree(self, top: int, cell: Cell) -> "Layout":
        nodes = self.in_order(top)
        branches = {node: self.branches[node] for node in nodes if node in self.branches}
        regions: dict[Leaves, Saddle] = {(node,): self.regions[node,] for node in nodes if node in self.cells}
        return Layout(branches, regions, top, cell)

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
