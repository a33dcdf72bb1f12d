"""Four responses to a failure, side by side on the protected traffic."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitwood.evaluate.verify.worst import WorstCase
from splitwood.evaluate.worst_load import WorstLoad
from splitwood.graph.equal_cost import EqualCost
from splitwood.model import Floats, Network, PathTable, Tree
from splitwood.model.protection import protected_traffic
from splitwood.programs.worst_case import TrafficRange
from splitwood.rerouting.choices import Choices, ratios_by_pair
from splitwood.rerouting.least_peak import PEAK_TOLERANCE, BestRouting, least_worst_case
from splitwood.switching.failover import Conditions, Failover


@dataclass(frozen=True)
class Responses:
    """The worst link utilisation on the protected traffic under each response to one failure.

    In the `first_moment` ingresses only rescale the ordinary split, and `lost` bit/s have no path.
    `rescaling` adds the controller's repair paths. `backup` is the plan's backup, or None if it has none
    for this failure, and `backup_surge` its worst case on the whole traffic set. `igp` is equal-cost
    multipath after reconvergence, and `best` the best routing on any paths. Where the protected traffic is
    more than one matrix, `best_exact` is false and `best` is a lower bound. The pairs that are
    `disconnected` have no path in the network, and load nothing.
    """

    first_moment: float
    lost: float
    rescaling: float
    backup: float | None
    backup_surge: float | None
    igp: float
    best: float
    best_exact: bool
    disconnected: tuple[int, ...]

    @property
    def answer(self) -> float:
        """That of the controller's first answer: the backup, or else rescaling."""
        return self.rescaling if self.backup is None else self.backup


class ResponseStudy:
    """Compares the responses of one plan to one failure after another."""

    def __init__(self, failover: Failover) -> None:
        self._failover, plan = failover, failover.plan
        protected = protected_traffic(plan.traffic_set)
        self._whole = TrafficRange.of_set(plan.table, plan.traffic_set) if plan.traffic_set.surge else None
        self._protected = TrafficRange.of_set(plan.table, protected)
        # This search learns from each failure which arcs need no LP in the next.
        self._search = WorstLoad(plan.table, protected) if self._protected.varying else None
        self._ordinary = ratios_by_pair(plan.table, plan.ordinary_split)

    def responses(self, down: Collection[int], network: Network) -> Responses:
        """`network` is the plan's, with the capacities that are left of the arcs that are not `down`."""
        failover, plan = self._failover, self._failover.plan
        table = plan.table if network is plan.network else PathTable(network, plan.pairs)
        first = failover.rescaled(plan.ordinary_split, down)
        repaired = failover.repaired(plan.ordinary_split, down)
        weights = np.array([np.inf if at in down else arc.weight for at, arc in enumerate(network.arcs)])
        cases = {
            "rescaling": self._worst(network, repaired.shares),
            "igp": self._worst(network, EqualCost(network, weights).shares(plan.pairs)),
        }
        backup = surge = None
        if planned := failover.backup_for(down):
            installed = failover.avoiding(failover.backup_split(planned), Conditions(frozenset(down)))
            cases["backup"] = self._worst(network, installed.shares)
            backup = cases["backup"].utilisation
            surge = self._whole.worst_utilisation(network, installed.shares).value if self._whole else backup
        at_first = self._worst(network, first.shares) if repaired.repairs else cases["rescaling"]
        return Responses(
            first_moment=at_first.utilisation,
            lost=self._protected.total(first.cut_off),
            rescaling=cases["rescaling"].utilisation,
            backup=backup,
            backup_surge=surge,
            igp=cases["igp"].utilisation,
            best=self._best(Choices(table, down), [case.rates for case in cases.values()]),
            best_exact=self._protected.varying is None,
            disconnected=repaired.cut_off,
        )

    def _worst(self, network: Network, shares: Floats) -> WorstCase:
        if self._search is None:
            return WorstCase(*self._protected.worst_utilisation(network, shares))
        utilisation = (shares / network.capacities[:, None], np.zeros(len(shares)))
        return self._search.of_tree(Tree(), lambda _: utilisation)

    @cached_property
    def _intact(self) -> BestRouting:
        return least_worst_case(Choices(self._failover.plan.table), self._protected, self._ordinary)

    def _best(self, choices: Choices, matrices: list[Floats]) -> float:
        """No routing beats the best for a single matrix, so those worst for the others give a lower bound."""
        if self._protected.varying is None:
            # A failure that cuts nothing off is no better than none, and most are no worse.
            start, least = self._intact.routing, self._intact.lower_bound * (not choices.cut_off)
            return least_worst_case(choices, self._protected, start, enough=least * (1 + PEAK_TOLERANCE)).peak
        best = 0.0
        for rates in {rates.tobytes(): rates for rates in matrices}.values():
            best = max(best, least_worst_case(choices, TrafficRange(rates), self._ordinary, enough=best).peak)
        return best
