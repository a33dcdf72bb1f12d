"""The pieces of a piecewise-affine routing function, and how a construction finds them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from splitwood.geometry.polytope import NEAR, Polytope, heights
from splitwood.model import Floats

# A cell may overstep its law's region by this much, which is far less than a check can tell.
INSIDE = 10 * NEAR


@dataclass(frozen=True, eq=False)
class Law:
    """Path flows ``flows @ (x, 1)`` in bit/s, for the scaled rates x with ``rows @ (x, 1) <= 0``."""

    flows: Floats
    rows: Floats

    def overstep(self, cell: Polytope) -> Floats:
        """How far `cell` reaches beyond each row."""
        reach: Floats = heights(self.rows, cell.vertices).max(axis=0)
        return reach


class Division(NamedTuple):
    """A unit row that cuts a cell in two, and what routes the parts below and above it."""

    row: Floats
    below: "Construction"
    above: "Construction"


class Construction(Protocol):
    def examine(self, cell: Polytope) -> Law | Division:
        """The law that holds on all of `cell`, or else where to cut it."""
