"""A blend: one precomputed split for each pair's full surge, mixed in proportion to the surges seen.

A surge set lies under a simplex, whose vertices are the base and, for each pair, the base plus that
pair's surge. Path flows that carry the vertices mix into flows that carry any matrix between them, and no
link is then fuller than at some vertex (Theorem 2 of Németh and Rétvári, for one simplex).
"""

from dataclasses import dataclass

import numpy as np

from splitwood.errors import InputError
from splitwood.model.pairs import PathTable
from splitwood.model.traffic_set import Surge, surge_shares
from splitwood.model.values import Floats, Indices

# What storing ratios with eight decimals can do to their sum.
_ROUNDING = 1e-7
# An idle pair counts as sending this share of its surge, so that it has flows to mix.
_TRICKLE = 1e-12


@dataclass(frozen=True, eq=False)
class Vertex:
    """The split for one pair's full surge: the ordinary split, with other `ratios` on these `paths`."""

    paths: Indices
    ratios: Floats

    def split(self, ordinary: Floats) -> Floats:
        split = ordinary.copy()
        split[self.paths] = self.ratios
        return split

    def only_moves_traffic(self, table: PathTable, ordinary: Floats) -> bool:
        """Whether its ratios are zero or more, and leave each pair's sum as it is in `ordinary`."""
        gained = np.bincount(table.pair_of_path[self.paths], self.ratios - ordinary[self.paths])
        return bool((self.ratios >= 0).all() and (np.abs(gained) <= _ROUNDING).all())


@dataclass(frozen=True, eq=False)
class Blend:
    """One of `vertices` for each pair, and the utilisation up to which the ordinary split stays in force.

    A `tight` blend was solved for its live bound, which rests on three more rules. The ordinary split stays
    only while it keeps that bound, a pair with no traffic follows the vertices too, and rounding spares
    thin paths.
    """

    vertices: tuple[Vertex, ...]
    keep_level: float
    tight: bool = False

    def weights(self, surge: Surge, rates: Floats) -> Floats:
        """Each vertex's weight at the estimate `rates`. The ordinary split has what is left of 1."""
        return surge_shares(surge, rates) / (surge.budget or 1.0)

    def mixed(self, table: PathTable, surge: Surge, ordinary: Floats, weights: Floats) -> Floats:
        """The split whose path flows are the vertices' flows, mixed with these `weights`."""
        base, size = surge.arrays
        path_base = np.maximum(base, self.tight * _TRICKLE * size)[table.pair_of_path]
        flows = ordinary * path_base
        for pair in np.flatnonzero(weights).tolist():
            vertex, own = self.vertices[pair], table.span(pair)
            change = vertex.ratios - ordinary[vertex.paths]
            flows[vertex.paths] += weights[pair] * path_base[vertex.paths] * change
            flows[own] += weights[pair] * surge.budget * size[pair] * vertex.split(ordinary)[own]
        carried = table.pair_sums(flows)[table.pair_of_path] > 0
        return table.normalise(np.where(carried, flows, ordinary))

    def check(self, table: PathTable) -> None:
        if len(self.vertices) != len(table.pairs):
            cause = f"has {len(self.vertices)} vertices for {len(table.pairs)} pairs"
            raise InputError(cause, place="blend.vertices")
        for number, vertex in enumerate(self.vertices):
            paths, place = vertex.paths, f"blend.vertices[{number}]"
            if paths.shape != vertex.ratios.shape:
                raise InputError("needs one ratio for each path that it lists", place=place)
            if ((paths < 0) | (paths >= len(table.paths))).any() or (np.diff(paths) <= 0).any():
                cause = f"its paths must be indices from 0 to {len(table.paths) - 1}, in rising order"
                raise InputError(cause, place=place)
