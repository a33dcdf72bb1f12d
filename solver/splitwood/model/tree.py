"""The decision tree that maps a traffic matrix to a region."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitwood.errors import InputError
from splitwood.model.values import Floats, Indices, store_parts, store_tuples


@dataclass(frozen=True)
class Cut:
    """Go to node `low` when the summed rate of `pairs` is at most `threshold`, else to `high`.

    `pairs` are indices into the plan's pairs, `threshold` is in bit/s, and `low` and `high` are indices into
    the tree's nodes. With `weights`, one for each of `pairs`, the sum is weighted.

    >>> import numpy, splitwood
    >>> splitwood.Cut([0, 2], 1e7, low=1, high=2).value(numpy.array([4e6, 9e6, 3e6]))
    7000000.0
    """

    pairs: tuple[int, ...]
    threshold: float
    low: int
    high: int
    weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        store_tuples(self, operator.index, "pairs")
        store_tuples(self, float, "weights")

    def normal(self, pair_count: int) -> Floats:
        """The cut's coefficients, one a pair."""
        vector = np.zeros(pair_count)
        np.add.at(vector, list(self.pairs), 1.0 if self.weights is None else self.weights)
        return vector

    def value(self, rates: Floats) -> float:
        """What is compared with the threshold."""
        pairs, weights = self._arrays
        return float(rates.take(pairs) @ weights)

    @cached_property
    def _arrays(self) -> tuple[Indices, Floats]:
        return np.array(self.pairs), np.array(self.weights or np.ones(len(self.pairs)))


@dataclass(frozen=True)
class Leaf:
    """The end of a walk: `region` is an index into the plan's regions.

    >>> import splitwood
    >>> splitwood.Tree([splitwood.Leaf(0)]).region_of([5e6, 5e6])
    0
    """

    region: int


class Side(NamedTuple):
    """One step of a walk: the node, its cut, and whether the walk went high."""

    node: int
    cut: Cut
    high: bool


@dataclass(frozen=True)
class Tree:
    """A flat list of nodes with the root at 0. Several leaves may share a region.

    Each of `nodes` is a `Cut` or a `Leaf`. The default is one leaf, as in a static plan.

    >>> from splitwood import Cut, Leaf, Tree
    >>> tree = Tree([Cut([0], 1e7, low=1, high=2), Leaf(0), Leaf(1)])
    >>> tree.region_of([4e6, 9e6]), tree.region_of([12e6, 0])
    (0, 1)
    """

    nodes: tuple[Cut | Leaf, ...] = (Leaf(0),)

    def __post_init__(self) -> None:
        store_parts(self, "nodes", Cut, Leaf)

    def region_of(self, rates: Floats | Sequence[float]) -> int:
        """The region that holds the matrix `rates`."""
        vector = np.asarray(rates, dtype=np.float64)
        steps = self._steps
        pair, normal, threshold, low, high = steps[0]
        while low:
            value = vector.item(pair) if normal is None else normal.dot(vector[pair])
            pair, normal, threshold, low, high = steps[low if value <= threshold else high]
        return high

    def walk(self, rates: Floats) -> tuple[list[Side], int]:
        """The sides taken for the matrix `rates`, and the index of the leaf reached."""
        sides: list[Side] = []
        index = 0
        while isinstance(cut := self.nodes[index], Cut):
            pair, normal = self._steps[index][:2]
            value = rates.item(pair) if normal is None else normal.dot(rates[pair])
            sides.append(Side(index, cut, bool(value > cut.threshold)))
            index = cut.high if sides[-1].high else cut.low
        return sides, index

    def leaves(self) -> Iterator[tuple[Leaf, tuple[Side, ...]]]:
        """Each leaf with the sides that lead to it, low before high."""
        pending: list[tuple[int, tuple[Side, ...]]] = [(0, ())]
        while pending:
            index, sides = pending.pop()
            node = self.nodes[index]
            if isinstance(node, Leaf):
                yield node, sides
            else:
                pending.append((node.high, (*sides, Side(index, node, True))))
                pending.append((node.low, (*sides, Side(index, node, False))))

    def check(self, pair_count: int, region_count: int) -> None:
        """Refuse anything but a tree in which every node is reached exactly once."""
        if not self.nodes:
            raise InputError("is empty", place="tree")
        reached = {0}
        pending = [0]
        while pending:
            index = pending.pop()
            node, place = self.nodes[index], f"tree[{index}]"
            if isinstance(node, Leaf):
                if not 0 <= node.region < region_count:
                    raise InputError(f"there is no region {node.region}", place=place)
                continue
            _check_cut(node, pair_count, place)
            for child in (node.low, node.high):
                if not 0 <= child < len(self.nodes):
                    raise InputError(f"there is no node {child}", place=place)
                if child in reached:
                    raise InputError(f"node {child} is reached twice", place=place)
                reached.add(child)
                pending.append(child)
        if unreached := set(range(len(self.nodes))) - reached:
            raise InputError("is never reached from the root", place=f"tree[{min(unreached)}]")

    @cached_property
    def _steps(self) -> list[tuple[Any, Floats | None, float, int, int]]:
        """Nodes as plain tuples, for a fast walk. A leaf has no `low`, and its region in `high`."""
        steps: list[tuple[Any, Floats | None, float, int, int]] = []
        for node in self.nodes:
            if isinstance(node, Leaf):
                steps.append((0, None, 0.0, 0, node.region))
            elif len(node.pairs) == 1 and node.weights is None:
                steps.append((node.pairs[0], None, node.threshold, node.low, node.high))
            else:
                steps.append((*node._arrays, node.threshold, node.low, node.high))
        return steps


def _check_cut(cut: Cut, pair_count: int, place: str) -> None:
    if not cut.pairs or not all(0 <= pair < pair_count for pair in cut.pairs):
        raise InputError(f"a cut needs pair indices from 0 to {pair_count - 1}", place=place)
    if cut.weights is not None and len(cut.weights) != len(cut.pairs):
        raise InputError("needs one weight a pair", place=place)
    if not all(map(math.isfinite, (cut.threshold, *(cut.weights or ())))):
        raise InputError("threshold and weights must be numbers", place=place)
