"""What the controller says that the switches do, in a form that can be held against the offered traffic."""

import itertools
from typing import NamedTuple

import numpy as np

from splitwood.model import Floats, Plan
from splitwood_controller.web.documents import Estimate, Splits


class RoutingInForce(NamedTuple):
    """`shares` is arcs by pairs: each pair's part on each arc. It was chosen for the `estimate`."""

    shares: Floats
    estimate: Floats | None

    def peak(self, plan: Plan, rates: Floats) -> float:
        return float((self.shares @ rates / plan.network.capacities).max())

    def drift(self, plan: Plan, rates: Floats) -> float | None:
        """How far `rates` have risen above the estimate, if the plan can tell."""
        return None if self.estimate is None else plan.drift_between(self.estimate, rates)


def read_routing(plan: Plan, splits: Splits, estimate: Estimate) -> RoutingInForce:
    shares = plan.table.shares(np.array([path.planned for pair in splits.pairs for path in pair.paths]))
    arc_between = {(arc.source, arc.target): index for index, arc in enumerate(plan.network.arcs)}
    for index, pair in enumerate(splits.pairs):
        for detour in pair.detours:
            for hop in itertools.pairwise(detour.nodes):
                if hop in arc_between:
                    shares[arc_between[hop], index] += detour.planned
    rates = [pair.rate for pair in estimate.pairs]
    return RoutingInForce(shares, None if None in rates else np.array(rates))
