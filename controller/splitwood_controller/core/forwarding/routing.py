"""Which routes should carry each pair, given the plan and the links that are down or drained."""

import functools
from collections.abc import Callable, Collection, Iterator

import numpy as np

from splitwood.model import Floats, Indices, Path, bucket_counts
from splitwood.switching.failover import Failover, Rerouting
from splitwood_controller.core.topology.fabric import Binding, Route


class Routing:
    """The library's `Failover`, laid onto links.

    `routes` holds the plan's paths and its backup paths, numbered as in `table`. `single` has the one route
    of each unplanned pair, and of each planned pair that needs a repair. `rerouting` is what the last split
    became, and `cut_off` lists the pairs that have no route at all. `as_planned` says that the split is
    in force unchanged: no backup has replaced it, and all of the plan's own paths can be used.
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
        self.as_planned = True
        self.cut_off: list[tuple[str, str]] = []
        self._blocked = np.zeros(len(self.routes), dtype=np.bool_)

    @property
    def has_single_routes(self) -> bool:
        """Whether any pair has, or needs, a route that is not held ready."""
        rerouting = self.rerouting
        return bool(self.single or self.cut_off or rerouting.repairs or rerouting.cut_off)

    def arcs_on(self, links: Collection[int]) -> frozenset[int]:
        """The plan's arcs that run on `links`."""
        return frozenset(arc for arc, link in enumerate(self._link_of_arc) if link in links)

    def avoid(self, down: frozenset[int], drained: frozenset[int]) -> None:
        self.down, self.drained = down, drained

    def reroute(self, split: Floats, down: Collection[int], drained: Collection[int]) -> Rerouting:
        """What `split` would become with these links out of use."""
        if not (down or drained or self._blocked.any()):
            return Rerouting(self.table, self.failover.widen(split))
        return self.failover.reroute(split, self.arcs_on(down), self.arcs_on(drained), self._blocked)

    def follow(self, split: Floats) -> Indices:
        """Make `split` the one in force. Returns how many of its pair's buckets each route gets."""
        self.rerouting = self.reroute(split, self.down, self.drained)
        usable = self.failover.usable(self.arcs_on(self.down | self.drained), self._blocked)
        self.as_planned = not self.rerouting.backup and bool(usable[self.failover.own].all())
        ratios = self.rerouting.split
        counts: Indices = bucket_counts(self.table, ratios, self.binding.plan.buckets) * (ratios > 0)
        return counts

    def recompute(
        self, split: Floats, is_blocked: Callable[[Route], bool], troubled: Collection[str]
    ) -> None:
        """Find the paths that the switches cannot take, and a route for each pair that has no other."""
        binding = self.binding
        self._blocked = np.array([is_blocked(route) for route in self.routes])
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
