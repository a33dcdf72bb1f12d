"""Four responses to a failure, side by side on the protected traffic."""

from collections.abc import Collection
from dataclasses import dataclass

from splitwood.evaluate.igp import igp_shares
from splitwood.model import Floats, Network, PathTable
from splitwood.model.protection import protected_traffic
from splitwood.programs.rerouting import Choices, TrafficRange, least_worst_case, ratios_by_pair
from splitwood.switching.failover import Failover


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


class ResponseStudy:
    """Compares the responses of one plan to one failure after another."""

    def __init__(self, failover: Failover) -> None:
        self._failover, plan = failover, failover.plan
        self._whole = TrafficRange.of_set(plan.table, plan.traffic_set)
        self._protected = TrafficRange.of_set(plan.table, protected_traffic(plan.traffic_set))
        self._ordinary = ratios_by_pair(plan.table, plan.ordinary_split)

    def responses(self, down: Collection[int], network: Network) -> Responses:
        """`network` is the plan's, with the capacities that are left of the arcs that are not `down`."""
        failover, plan = self._failover, self._failover.plan
        table = plan.table if network is plan.network else PathTable(network, plan.pairs)
        first = failover.rescaled(plan.ordinary_split, down)
        repaired = failover.repaired(plan.ordinary_split, down)
        installed = failover.reroute(plan.ordinary_split, down)
        rescaling, ours, igp = (
            self._protected.worst_utilisation(network, shares)
            for shares in (repaired.shares, installed.shares, igp_shares(table, down))
        )
        return Responses(
            first_moment=self._protected.worst_utilisation(network, first.shares).value,
            lost=self._protected.total(first.cut_off),
            rescaling=rescaling.value,
            backup=ours.value if installed.backup else None,
            backup_surge=self._whole.worst_utilisation(network, installed.shares).value
            if installed.backup
            else None,
            igp=igp.value,
            best=self._best(Choices(table, down), [rescaling.rates, ours.rates, igp.rates]),
            best_exact=self._protected.spread is None,
            disconnected=repaired.cut_off,
        )

    def _best(self, choices: Choices, matrices: list[Floats]) -> float:
        """No routing beats the best for a single matrix, so those worst for the others give a lower bound."""
        best = 0.0
        for rates in {rates.tobytes(): rates for rates in matrices}.values():
            best = max(best, least_worst_case(choices, TrafficRange(rates), self._ordinary, enough=best).peak)
        return best
