"""Which routes should exist, given the plan and what has failed."""

from collections.abc import Iterator, Mapping

import numpy as np

from splitwood.model import Floats
from splitwood_controller.core.forwarding.pipeline import Pipeline, Segment
from splitwood_controller.core.protocol.rules import FlowKey
from splitwood_controller.core.topology.binding import Binding
from splitwood_controller.core.topology.fabric import Route
from splitwood_controller.core.topology.switch import Switch


class Routing:
    """`single` has the one route of each unplanned pair, and of each planned pair that needs a repair."""

    def __init__(self, binding: Binding, pipeline: Pipeline, switches: Mapping[str, Switch]) -> None:
        self.binding = binding
        self.down: frozenset[int] = frozenset()
        self.usable = np.ones(len(binding.routes), dtype=np.bool_)
        self.single: dict[tuple[str, str], Route] = {}
        self.cut_off: list[tuple[str, str]] = []
        self._pipeline, self._switches = pipeline, switches
        self._ready: set[Route] = set()
        self._blocked = np.zeros(len(binding.routes), dtype=np.bool_)

    def waits_for(self, route: Route) -> str | None:
        """A switch that has yet to confirm its label for `route`, or None if the route is ready."""
        if route not in self._ready:
            if (segment := self._pipeline.segment(route)) is None:
                return self.binding.fabric.lanes[route[0]].target
            for switch, _ in self._missing(segment):
                return switch.node
            self._ready.add(route)
        return None

    def is_blocked(self, route: Route) -> bool:
        """Whether some switch cannot take its label for `route`."""
        if self.waits_for(route) is None:
            return False
        segment = self._pipeline.segment(route)
        return segment is None or not all(switch.accepts(key) for switch, key in self._missing(segment))

    def _missing(self, segment: Segment) -> Iterator[tuple[Switch, FlowKey]]:
        for hop in segment.hops():
            switch = self._switches[hop.node]
            for key, flow in hop.flows:
                if switch.flows.get(key) != flow:
                    yield switch, key

    def doubt(self) -> None:
        """Forget which routes were ready, as some switch may have lost flows."""
        self._ready.clear()

    def set_down(self, down: frozenset[int]) -> None:
        """The quick part of a failure: find the plan's paths that survive."""
        self.down = down
        self.usable = np.array([down.isdisjoint(route) for route in self.binding.routes]) & ~self._blocked

    def recompute(self) -> None:
        """Find the blocked paths, and a shortest route for each pair that the plan does not serve."""
        binding = self.binding
        self._blocked = np.array([self.is_blocked(route) for route in binding.routes])
        self.set_down(self.down)
        stranded = binding.plan.table.pair_sums(self.usable.astype(np.float64)) == 0
        repairs = [binding.plan.pairs[k] for k in np.flatnonzero(stranded)]
        trees: dict[tuple[str, bool], dict[str, Route]] = {}
        troubled = {s.node for s in self._switches.values() if s.connection is None or s.given_up}
        self.single, self.cut_off = {}, []
        for source, target in [*((pair.source, pair.target) for pair in repairs), *binding.unplanned]:
            for wary in (False, True):
                if (target, wary) not in trees:
                    avoid = troubled if wary else ()
                    trees[target, wary] = binding.fabric.routes_to(target, binding.weights, self.down, avoid)
                route = trees[target, wary].get(source)
                if route and not self.is_blocked(route):
                    self.single[source, target] = route
                    break
            else:
                self.cut_off.append((source, target))
        self._ready &= {*binding.routes, *self.single.values()}

    def rescale(self, split: Floats) -> Floats:
        """`split` on the surviving paths, in proportion; equally, where they had no share before."""
        if self.usable.all():
            return split
        table = self.binding.plan.table
        kept = np.maximum(split, 0.0) * self.usable
        return table.normalise(np.where(table.pair_sums(kept)[table.pair_of_path] > 1e-9, kept, self.usable))
