"""What solving a region gives: its routing, the matrices that hold its bound, and a start for the next."""

from dataclasses import dataclass
from typing import NamedTuple

from splitwood.lp import Flags
from splitwood.model import Floats, Indices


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
