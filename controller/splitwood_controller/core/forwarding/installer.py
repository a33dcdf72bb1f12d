"""Turning a split into what each switch should hold, in an order that loses no packet.

Labels go in first. A group or an ingress flow is pointed at a route only once every switch on it has
confirmed its label, and an ingress flow at a group only once that exists. The sweeper removes the rest.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from splitwood.model import Floats
from splitwood_controller.core.context import Context
from splitwood_controller.core.forwarding.pipeline import Pipeline, Segment
from splitwood_controller.core.forwarding.routing import Routing
from splitwood_controller.core.protocol.commands import SetGroup, Write
from splitwood_controller.core.protocol.rules import Action, Actions, Bucket, FlowKey, Flows, Role, bucket
from splitwood_controller.core.topology.fabric import Binding, Route
from splitwood_controller.core.topology.switch import Switch

# The first switches can be at work on a change while we prepare it for the next.
PAIRS_AT_ONCE = 30


class Readiness:
    """Which routes have their labels on every switch that they cross."""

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
                return self._pipeline.fabric.links[route[0]].target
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


class Installer:
    """`installed` is the split that the switches have confirmed.

    It has one ratio for each of `routing.routes`, backup paths included. A repaired pair's are all 0.
    `routes_in_doubt` says that what the switches can take has changed, so that a `reroute` is due.
    """

    def __init__(
        self,
        binding: Binding,
        pipeline: Pipeline,
        switches: Mapping[str, Switch],
        context: Context,
        split: Floats,
    ) -> None:
        self.binding, self.routing = binding, Routing(binding)
        self.split = self.routing.failover.widen(split)
        self.installed = self.split.copy()
        self.routes_in_doubt = True
        self.readiness = Readiness(pipeline, switches)
        self._pipeline, self._switches, self._context = pipeline, switches, context
        self._counts = np.zeros(len(self.installed), dtype=np.intp)
        self._buckets: dict[int, Bucket] = {}
        self._open: dict[str, set[str]] = defaultdict(set)
        self._waiting: dict[str, set[tuple[str, str]]] = defaultdict(set)

    @property
    def settled(self) -> bool:
        """Whether every connected switch has confirmed all that it can take."""
        connected = (switch for switch in self._switches.values() if switch.connection is not None)
        return not self.under_way and all(switch.synced for switch in connected)

    @property
    def has_more(self) -> bool:
        """Whether `advance` has work that it can do now."""
        return bool(self._open)

    @property
    def under_way(self) -> bool:
        """Whether some pair has yet to be pointed at its routes."""
        return bool(self._open or self._waiting or self.routes_in_doubt)

    def steer(self, split: Floats) -> None:
        """Aim for `split`. Only the pairs whose bucket counts change are rewritten."""
        routing, repairs = self.routing, self.routing.rerouting.repairs
        table, counts = routing.table, routing.follow(split)
        # Repair paths need new labels, and follow in `reroute`.
        self.routes_in_doubt |= routing.rerouting.repairs != repairs
        for pair in np.unique(table.pair_of_path[counts != self._counts]).tolist():
            self._open[table.pairs[pair].source].add(table.pairs[pair].target)
        self.split, self._counts = split, counts

    def tables_read(self, switch: Switch) -> None:
        self._pipeline.adopt(switch.node, switch.flows)
        switch.want_only_hosts()
        self.readiness.doubt()
        self._buckets.clear()
        self.routes_in_doubt = True
        self.recognise(switch, switch.groups)

    def confirmed(self, switch: Switch, writes: list[Write]) -> None:
        self.recognise(switch, (write.group for write in writes if isinstance(write, SetGroup)))
        self._reopen(self._waiting.pop(switch.node, ()))
        self._context.changes.note()

    def reroute(self) -> None:
        """Work out every switch's flows afresh."""
        self.routes_in_doubt = False
        self.routing.recompute(self.split, self.readiness.is_blocked, self.readiness.troubled)
        routes = (*self.routing.routes, *self.routing.single.values())
        self.readiness.keep_only(routes)
        for node, switch in self._switches.items():
            switch.want_only_hosts()
            switch.want_flows(self._pipeline.fixed_flows(node))
        seen: set[Segment] = set()
        for route in routes:
            segment = self._pipeline.segment(route)
            while segment and segment.rest and segment not in seen:
                seen.add(segment)
                self._switches[segment.node].want_flows(segment.flows)
                segment = segment.rest
        self._reopen(self.binding.all_pairs)
        self._waiting.clear()
        self.steer(self.split)
        self._report()
        for switch in self._switches.values():
            self._report_conflicts(switch, switch.wanted_flows)

    def advance(self) -> None:
        """Point pairs at their routes where these are ready, a few switches at a time."""
        done = 0
        while self._open and done < PAIRS_AT_ONCE:
            source, targets = self._open.popitem()
            done += len(targets)
            for target in targets:
                if (awaited := self._point(source, target)) is not None:
                    self._waiting[awaited].add((source, target))

    def _reopen(self, pairs: Iterable[tuple[str, str]]) -> None:
        for source, target in pairs:
            self._open[source].add(target)

    def _point(self, source: str, target: str) -> str | None:
        """Returns the switch that the pair has to wait for, if any."""
        switch, pair = self._switches[source], self.binding.pair_index.get((source, target))
        if switch.connection is None:
            return None
        shares = self._shares(pair, source, target)
        if not shares:
            # With nowhere to send it, whatever is there stays: it may work again before we hear of it.
            self._enter(switch, target, Role.UNPLANNED, None)
            return None
        for route, _ in shares.values():
            if (awaited := self.readiness.waits_for(route)) is not None:
                return awaited
        if pair is None:
            self._enter(switch, target, Role.UNPLANNED, self._segment(shares[-1][0]).entry)
            return None
        group = self.binding.fabric.group_ids[target]
        if group in switch.given_up and group not in switch.groups:
            self._enter_without_group(switch, pair, shares)
            return None
        wanted: Counter[Bucket] = Counter()
        for path, (route, count) in shares.items():
            wanted[self._bucket(path, route)] += count
        switch.want_group(group, switch.group_style.lay_out(switch.groups.get(group, ()), wanted))
        if group not in switch.groups:
            return source
        self._enter(switch, target, Role.PLANNED, (Action("group", group),))
        return None

    def _shares(self, pair: int | None, source: str, target: str) -> dict[int, tuple[Route, int]]:
        """The route and bucket count of each path in use. A route outside the plan is path -1."""
        span = () if pair is None else self.routing.spans[pair]
        paths = [path for path in span if self._counts[path]]
        if paths:
            return {path: (self.routing.routes[path], int(self._counts[path])) for path in paths}
        route = self.routing.single.get((source, target))
        return {-1: (route, self.binding.plan.buckets)} if route else {}

    def _enter(self, switch: Switch, target: str, role: Role, actions: Actions | None) -> None:
        flows = self._pipeline.ingress_from(switch.node, target, role, actions or ())
        if actions is None:
            flows = {key: switch.flows[key] for key in flows if key in switch.flows}
        switch.want_flows(flows)
        if switch.foreign:
            self._report_conflicts(switch, flows)

    def _enter_without_group(self, switch: Switch, pair: int, shares: dict[int, tuple[Route, int]]) -> None:
        path = max(shares, key=lambda path: shares[path][1])
        target = self.binding.plan.pairs[pair].target
        self._enter(switch, target, Role.PLANNED, self._segment(shares[path][0]).entry)
        for other in self.routing.spans[pair]:
            self.installed[other] = other == path
        text = f"switch {switch.node} takes no group: pairs without one use a single path, outside the bound"
        self._context.alarms.start("no-groups", switch.node, text, lasts=60.0)

    def _segment(self, route: Route) -> Segment:
        segment = self._pipeline.segment(route)
        assert segment is not None
        return segment

    def _bucket(self, path: int, route: Route) -> Bucket:
        if path < 0 or path not in self._buckets:
            segment = self._segment(route)
            self._buckets[path] = bucket(1, segment.out_port, segment.entry)
        return self._buckets[path]

    def share_out(self, split: Floats, pair: int, weights: Collection[tuple[Bucket, int]]) -> None:
        """Set the pair's part of `split` to the share of the `weights` that buckets send on each route."""
        span, total = self.routing.spans[pair], sum(weight for _, weight in weights) or 1
        segments = ((path, self._pipeline.segment(self.routing.routes[path])) for path in span)
        paths = {segment.entry: path for path, segment in segments if segment}
        split[span.start : span.stop] = 0.0
        for held, weight in weights:
            if weight and held.actions in paths:
                split[paths[held.actions]] += weight / total

    def recognise(self, switch: Switch, groups: Iterable[int]) -> None:
        """Update `installed` from what `groups` hold."""
        for group in groups:
            ends = (switch.node, self.binding.fabric.group_targets.get(group, ""))
            if (pair := self.binding.pair_index.get(ends)) is not None and group in switch.groups:
                weights = [(held, held.weight * n) for held, n in Counter(switch.groups[group]).items()]
                self.share_out(self.installed, pair, weights)
                self._context.changes.note()

    def _report_conflicts(self, switch: Switch, flows: Flows) -> None:
        if not switch.foreign:
            self._context.alarms.clear("conflict", switch.node)
        elif key := next((key for key in switch.foreign if key in flows), None):
            match = ",".join(f"{field}={value}" for field, value in key.match)
            text = f"another's flow is in the place of ours on {switch.node}: priority={key.priority},{match}"
            self._context.alarms.start("conflict", switch.node, text)

    def _report(self) -> None:
        binding = self.binding
        if lost := [ends for ends in self.routing.cut_off if self._pipeline.edges.entries(*ends)]:
            planned = sum(ends in binding.pair_index for ends in lost)
            text = f"no route is left for {planned} of the plan's {len(binding.pair_index)} pairs"
            text += f" and {len(lost) - planned} outside it" * (planned < len(lost))
            self._context.alarms.start("no-route", "", f"{text}, such as {'->'.join(lost[0])}")
        else:
            self._context.alarms.clear("no-route", "", "every pair has a route again")
        self._context.changes.note()
