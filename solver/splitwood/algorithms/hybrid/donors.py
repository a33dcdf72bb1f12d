"""Finding subtrees that another cell could copy. Cells with similar splits have similar conflicts."""

from collections.abc import Hashable, Sequence

import numpy as np

from splitwood.algorithms.hybrid.layout import Layout
from splitwood.model import Floats

_DONORS = 3
_LEAST_SHARE_OF_LEAVES = 0.6


class Bank:
    def __init__(self, subtrees: Sequence[Layout]) -> None:
        self._subtrees = [subtree for subtree in subtrees if subtree.branches]
        self._sizes = np.array([len(subtree.regions) for subtree in self._subtrees])
        self._splits = np.array([_mean_split(subtree) for subtree in self._subtrees])

    def donors(self, subtree: Layout, random: np.random.Generator) -> list[Layout]:
        """Subtrees of other shapes and about the same size, with no region solved."""
        if (size := len(subtree.regions)) <= 2:
            return []
        distances = np.abs(self._splits - _mean_split(subtree)).sum(axis=1)
        distances = np.round(distances * random.lognormal(0.0, 0.3, len(distances)), 7)
        fits = (self._sizes >= _LEAST_SHARE_OF_LEAVES * size) & (self._sizes <= size + 1)
        found = {_shape(subtree): subtree}
        for index in np.flatnonzero(fits)[np.argsort(distances[fits], kind="stable")].tolist():
            found.setdefault(_shape(self._subtrees[index]), self._subtrees[index])
            if len(found) > _DONORS:
                break
        return [Layout(donor.branches, {}, donor.root, subtree.base) for donor in list(found.values())[1:]]


def _mean_split(layout: Layout) -> Floats:
    mean: Floats = np.mean([saddle.split for saddle in layout.regions.values()], axis=0)
    return mean


def _shape(layout: Layout) -> Hashable:
    return tuple(layout.branches[node].pairs if node in layout.branches else () for node in layout.in_order())
