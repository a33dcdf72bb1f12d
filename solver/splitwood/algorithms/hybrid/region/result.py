"""What solving a region gives: its routing, the matrices that hold its bound, and a start for the next."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from splitwood.lp import Flags
from splitwood.model import Floats, Indices
from splitwood.programs.polyhedron import Cell, Space
from splitwood.programs.worst_case import Adversary


class Watch(NamedTuple):
    """The `arcs` and `rows` of one cell that the LP holds, with the `tight` rows and `basic` dual variables.

    Rows and variables are named by keys that mean the same in every cell, so a child can start from them.
    """

    arcs: Indices
    rows: Indices
    tight: Indices
    basic: Indices


@dataclass(frozen=True, eq=False)
class WorstCases:
    """What holds the bound in one cell: `matrices[i]` loads `arcs[i]` to it, with the dual weight `mix[i]`.

    `slopes[j]` is how fast the bound rises as the cell's limit j is eased. No matrix of the cell loads an arc
    above its entry in `ceilings`. Unless it is `complete`, rows were missing, and `watch` has gained them.
    """

    arcs: Indices
    mix: Floats
    matrices: Floats
    slopes: Floats
    ceilings: Floats
    watch: Watch
    complete: bool = True


@dataclass(frozen=True, eq=False)
class Solved:
    """Path flows of ``split * rate + offsets``, their `bound`, and the worst `cases` of each cell.

    `offsets` is None in a linear region. `on_whole_set` belongs to a cap on the stale or onset bound, and
    `basis` marks the basic ones among the columns and rows that all cells share.
    """

    bound: float
    split: Floats
    offsets: Floats | None
    cases: tuple[WorstCases, ...]
    on_whole_set: WorstCases | None
    basis: tuple[Flags, Flags]
    work: float

    @property
    def blocks(self) -> tuple[WorstCases, ...]:
        return (*self.cases, self.on_whole_set) if self.on_whole_set else self.cases


def least_rates(space: Space, cell: Cell) -> Floats:
    """For each pair, a rate that it never falls below in `cell`."""
    traffic_set = space.traffic_set
    least: Floats = np.array(traffic_set.lower or np.zeros(space.pair_count)) / space.unit
    # Only a sum that is held up can keep a rate above its own lower limits.
    terms = (term for row in traffic_set.rows for term in zip(row.pairs, row.weights, strict=True))
    held_up = {pair for pair, weight in terms if weight < 0}
    for (pairs, weights), threshold, high in cell.limits:
        if high and len(pairs) == 1 and weights is None:
            least[pairs[0]] = max(least[pairs[0]], threshold)
        elif high:
            held_up.update(pairs)
    if held_up and not (adversary := Adversary(space, cell)).is_empty():
        for pair in sorted(held_up):
            least[pair] = max(least[pair], adversary.rate(pair, -1))
    return least


def with_offset_slopes(
    cases: WorstCases, cell: Cell, least: Floats, duals: Floats, weights: Floats
) -> WorstCases:
    """A cut that holds a rate up also gives offsets room. `duals` belong to the rows on `least`."""
    gains = cases.mix @ weights[cases.arcs] - duals
    more = [
        gains[pairs[0]] if high and len(pairs) == 1 and least[pairs[0]] == threshold else 0.0
        for (pairs, _), threshold, high in cell.limits
    ]
    return replace(cases, slopes=np.maximum(cases.slopes + more, 0.0))
