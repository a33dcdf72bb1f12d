"""Which routes should carry each pair, given the plan and the links that are down or drained."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from splitwood.model import Floats, Indices, Path, bucket_counts
from splitwood.switching.adaptation import Adaptation
from splitwood.switching.failover import Conditions, Failover, Mask, Rerouting
from splitwood_controller.core.topology.fabric import Binding, Route


class Routing:
    """The library's `Failover`, laid onto links.

    `routes` holds the plan's paths and its backup paths, numbered as in `table`. `single` has the one route
    of each unplanned pair, and of each planned pair that needs a repair. `rerouting` is what the last split
    became, and `cut_off` lists the pairs that have no route at all. `intact` says that all of the plan's
    own paths can be used. `adaptation` chooses the split, and has the reason for it.
    """

    def __init__(self, binding: Binding) -> None:
        self.binding, self.failover = binding, Failover(binding.plan)
        self.table = table = self.failover.table
        self._link_of_arc: list[int] = binding.link_of_arc.tolist()
        self.routes = tuple(map(self._route, table.paths)) if binding.plan.protection else binding.routes
        self.spans = list(map(range, table.starts.tolist(), (table.starts + table.counts).tolist()))
        self.down: frozenset[int] = frozenset()
        self.drained: frozenset[int] = frozenset()
        self.rerouting = Rerouting(table, np.zeros(len(self.routes)))
        self.single: dict[tuple[str, str], Route] = {}
        self.intact, self.adaptation = True, Adaptation(self.failover, binding.plan.ordinary_split)
        self.cut_off: list[tuple[str, str]] = []
        self.blocked: Mask | None = None

    @property
    def has_single_routes(self) -> bool:
        """Whether any pair has, or needs, a route that is not held ready."""
        rerouting = self.rerouting
        return bool(self.single or self.cut_off or rerouting.repairs or rerouting.cut_off)

    @property
    def as_planned(self) -> bool:
        """Whether the split that the policy wants is in force, unchanged."""
        return self.intact and self.adaptation.routing.source == "plan"

    @property
    def drained_in_use(self) -> frozenset[int]:
        """The drained links that some pair has to stay on, as it has no other way."""
        kept = (path for pair in self.rerouting.undrained for path in self.spans[pair])
        routes = (*map(self.routes.__getitem__, kept), *self.single.values()) if self.drained else ()
        return self.drained.intersection(link for route in routes for link in route)

    def avoid(self, down: frozenset[int], drained: frozenset[int]) -> None:
        self.down, self.drained = down, drained

    def conditions(self, other_rates: Mapping[tuple[str, str], float], capacities: Floats) -> Conditions:
        """`other_rates` is the traffic of pairs outside the plan, and `capacities` has one value an arc."""
        binding, fabric, out_of_use = self.binding, self.binding.fabric, self.down | self.drained
        loads = np.zeros(len(fabric.links))
        tree = functools.cache(lambda target: fabric.routes_to(target, binding.weights, out_of_use, ()))
        for (source, target), rate in other_rates.items():
            route = self.single.get((source, target), ())
            if not (route and out_of_use.isdisjoint(route)):
                route = tree(target).get(source, route if self.down.isdisjoint(route) else ())
            loads[list(route)] += rate
        left = capacities / binding.plan.network.capacities
        down, drained = binding.arcs_on(self.down), binding.arcs_on(self.drained)
        return Conditions(down, drained, self.blocked, left, binding.on_arcs(loads))

    def follow(self, split: Floats) -> Indices:
        """Make `split` the one in force. Returns how many of its pair's buckets each route gets."""
        conditions = self.conditions({}, self.binding.plan.network.capacities)
        self.rerouting = self.failover.avoiding(split, conditions)
        self.intact = self.failover.is_intact(conditions)
        ratios = self.rerouting.split
        counts: Indices = bucket_counts(self.table, ratios, self.binding.plan.buckets) * (ratios > 0)
        return counts

    def recompute(
        self, split: Floats, is_blocked: Callable[[Route], bool], troubled: Collection[str]
    ) -> None:
        """Find the paths that the switches cannot take, and a route for each pair that has no other."""
        binding = self.binding
        blocked = np.array([is_blocked(route) for route in self.routes])
        self.blocked = blocked if blocked.any() else None
        self.follow(split)
        pairs, rerouting = self.table.pairs, self.rerouting
        repairs = {(pairs[k].source, pairs[k].target): path for k, path in rerouting.repairs.items()}
        stranded = [(pairs[k].source, pairs[k].target) for k in rerouting.cut_off]

        @functools.cache
        def tree(target: str, out_of_use: frozenset[int], wary: bool) -> dict[str, Route]:
            return binding.fabric.routes_to(target, binding.weights, out_of_use, troubled if wary else ())

        # A drained link is better than no route at all.
        links_to_avoid = dict.fromkeys((self.down | self.drained, self.down))

        def candidates(source: str, target: str) -> Iterator[Route | None]:
            if path := repairs.get((source, target)):
                yield self._route(path)
            for out_of_use in links_to_avoid:
                for wary in (False, True):
                    yield tree(target, out_of_use, wary).get(source)

        self.single, self.cut_off = {}, []
        for ends in (*repairs, *stranded, *binding.unplanned):
            if route := next((route for route in candidates(*ends) if route and not is_blocked(route)), None):
                self.single[ends] = route
            else:
                self.cut_off.append(ends)

    def _route(self, path: Path) -> Route:
        return tuple(map(self._link_of_arc.__getitem__, path))
