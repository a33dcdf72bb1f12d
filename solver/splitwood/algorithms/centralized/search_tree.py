"""The binary search tree that locates a matrix's region.

Each cut is a facet of some region. A region that a cut crosses lies on both sides, so there are more
leaves than regions. A cell becomes a leaf once all its vertices obey one law, so the leaves cover T.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitwood.algorithms.centralized.laws import Construction, Law
from splitwood.geometry.polytope import Polytope
from splitwood.model import Floats


@dataclass(frozen=True, eq=False)
class Node:
    """A cell. It is examined once, whether by the estimate or by the full walk."""

    cell: Polytope
    construction: Construction

    @cached_property
    def outcome(self) -> "Law | tuple[Floats, Node, Node]":
        found = self.construction.examine(self.cell)
        if isinstance(found, Law):
            return found
        low, high = self.cell.split(found.row)
        assert low is not None
        assert high is not None
        return found.row, Node(low, found.below), Node(high, found.above)


class Fork(NamedTuple):
    """Node `low` holds the points below `row`, and the next node those above."""

    node: int
    row: Floats
    low: int


class Tip(NamedTuple):
    node: int
    law: Law
    cell: Polytope


def walk(root: Node) -> Iterator[Fork | Tip]:
    """The nodes of the tree, depth first, numbered from 0. Finished subtrees are let go."""
    waiting, count = [(0, root)], 1
    while waiting:
        number, node = waiting.pop()
        outcome = node.outcome
        del vars(node)["outcome"]
        if isinstance(outcome, Law):
            yield Tip(number, outcome, node.cell)
        else:
            row, low, high = outcome
            yield Fork(number, row, count)
            waiting += [(count + 1, high), (count, low)]
            count += 2


def estimate_leaves(root: Node, probes: int, limit: float) -> float:
    """The tree's leaves, from random walks down it (Knuth, 1975). It stops early when far past `limit`.

    A walk that reaches a leaf with probability p stands for 1 / p leaves.
    """
    random, total = np.random.default_rng(0), 0.0
    for _ in range(probes):
        outcome, weight = root.outcome, 1.0
        while not isinstance(outcome, Law):
            _, low, high = outcome
            chance = len(low.cell.vertices) / (len(low.cell.vertices) + len(high.cell.vertices))
            node, weight = (
                (low, weight / chance) if random.random() < chance else (high, weight / (1 - chance))
            )
            outcome = node.outcome
        total += weight / probes
        if total > limit:
            break
    return total
