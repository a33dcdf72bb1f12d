"""The largest share of the surges at which every vertex keeps a limit of 1."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from splitwood.algorithms.blend.vertices import ANY_WORST_CASE, LIMIT_TOLERANCE, Vertices
from splitwood.programs.promise import AS_GOOD, largest_share
from splitwood.running.monitor import Monitor

# A vertex aims at the first of these limits, and is good enough at the second.
LEVEL, ENOUGH = 1 - 3 * LIMIT_TOLERANCE, 1 - 1.5 * LIMIT_TOLERANCE
# So few vertices bring the share so close that most of the others are solved only once.
SAMPLED = 16


def lowered(solver: Vertices, pairs: Iterable[int], share: float) -> float:
    """The largest share, up to this one, that the vertices of `pairs` can take."""
    for pair in pairs:
        share = largest_share(partial(_least_limit, solver, pair), share, LEVEL) or AS_GOOD
    return share


def _least_limit(solver: Vertices, pair: int, share: float) -> float:
    return solver.solve(pair, share, 0.0, ANY_WORST_CASE).limit


def first_share(solver: Vertices) -> float:
    needed = solver.needed(1.0, LEVEL)
    return lowered(solver, needed[:: len(needed) // SAMPLED + 1], 1.0)


def tightened(solver: Vertices, share: float, most: float, monitor: Monitor) -> float:
    """Lower `solver.own` to what the vertices need near `share`, and give the share that this allows."""
    own, limits = np.zeros(solver.arcs), {}
    for number, pair in enumerate(pairs := np.flatnonzero(solver.size).tolist()):
        monitor.step("finding the share of the surges", number / len(pairs))
        limits[pair], added = solver.modest(pair, share, LEVEL)
        np.maximum(own, added + LIMIT_TOLERANCE, out=own)
    solver.own = np.minimum(solver.own, own)
    return lowered(solver, sorted(limits, key=limits.__getitem__, reverse=True)[:SAMPLED], most)
