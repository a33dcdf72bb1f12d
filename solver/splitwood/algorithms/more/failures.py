"""Restoring a low oblivious ratio after links lose capacity (section V-C)."""

from typing import Literal

import numpy as np

from splitwood.model import Floats, Plan
from splitwood.programs.oblivious.adversary import static_split, traffic_range
from splitwood.programs.oblivious.ratio_program import RatioProgram
from splitwood.programs.oblivious.routings import Routings
from splitwood.programs.survivors import survivors


def respond(plan: Plan, remaining: Floats, response: Literal["reoptimise", "augment"]) -> Floats:
    """The split of least oblivious ratio when each arc has the share `remaining` of its capacity left.

    `reoptimise` may change every pair. `augment`, LP (18), changes only the pairs that send traffic
    over a damaged arc. Dead paths get nothing, so the ratios of a pair that is cut off are all zero.
    """
    split, left = np.zeros(len(plan.table.paths)), survivors(plan, remaining)
    if left is None:
        return split
    routings = Routings.on_paths(left.table)
    if response == "augment":
        before = plan.table.normalise(static_split(plan))
        affected = plan.table.shares(before)[remaining < 1].sum(axis=0) > 1e-9
        unaffected = np.flatnonzero(~affected[plan.table.pair_of_path[left.paths]])
        split[left.paths] = left.table.normalise(before[left.paths])
        if len(unaffected) == len(left.paths):
            return split
        routings = routings.pinned(unaffected, split[left.paths][unaffected])
    best = RatioProgram(routings, traffic_range(left.limits)).solve()
    split[left.paths] = left.table.normalise(best.routing)
    return split
