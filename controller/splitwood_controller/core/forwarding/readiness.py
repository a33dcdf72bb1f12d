"""Which routes have their labels on every switch that they cross."""

from collections.abc import Iterable, Iterator, Mapping

from splitwood_controller.core.forwarding.pipeline import Pipeline, Segment
from splitwood_controller.core.protocol.rules import FlowKey
from splitwood_controller.core.topology.fabric import Route
from splitwood_controller.core.topology.switch import Switch


class Readiness:
    def __init__(self, pipeline: Pipeline, switches: Mapping[str, Switch]) -> None:
        self._pipeline, self._switches = pipeline, switches
        self._ready: set[Route] = set()

    @property
    def troubled(self) -> set[str]:
        """The switches that may not take a new label."""
        return {node for node, s in self._switches.items() if s.connection is None or s.given_up}

    def waits_for(self, route: Route) -> str | None:
        """A switch that has yet to confirm its label for `route`, or None if the route is ready."""
        if route not in self._ready:
            if (segment := self._pipeline.segment(route)) is None:
                return self._pipeline.fabric.lanes[route[0]].target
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

    def doubt(self) -> None:
        """Forget which routes were ready, as some switch may have lost flows."""
        self._ready.clear()

    def keep_only(self, routes: Iterable[Route]) -> None:
        """The labels of all other routes are about to be removed."""
        self._ready.intersection_update(routes)

    def _missing(self, segment: Segment) -> Iterator[tuple[Switch, FlowKey]]:
        for hop in segment.hops():
            switch = self._switches[hop.node]
            for key, flow in hop.flows:
                if switch.flows.get(key) != flow:
                    yield switch, key
