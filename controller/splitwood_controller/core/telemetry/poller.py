"""Polling counters in rounds, and turning them into the rates that the estimator reads."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from splitwood.estimation.counters import Readings
from splitwood.model import Floats
from splitwood_controller.core.context import FLOW_WINDOW, Context
from splitwood_controller.core.forwarding.edges import ingress_cookies
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.protocol.rules import Role
from splitwood_controller.core.telemetry.counters import CLOSE_LOOK, ByteCounter, PortCounter
from splitwood_controller.core.topology.fabric import Binding, Fabric
from splitwood_controller.core.topology.switch import Switch

# A port that counts this many times the whole network's capacity has glitched.
_IMPOSSIBLE = 10.0
# Flow counters that the estimator does not wait for are read in turns, so as not to hold up a large network.
_FLOWS_A_SECOND = 2000
# Each switch's ports are read twice in a row about this often, in seconds, to see if their counters stand.
_SECOND_LOOKS = 5.0


class Poller:
    """`opening` is called as each round of polls begins. `faults` has each port's last drops and errors."""

    def __init__(
        self, fabric: Fabric, switches: Mapping[str, Switch], context: Context, opening: Callable[[], None]
    ) -> None:
        self._fabric, self._switches, self._context = fabric, switches, context
        self._options = options = context.options
        ports = (*fabric.leaving, *fabric.edges)
        self._received = {port: PortCounter(options.interval / 2) for port in ports}
        self._sent = {port: PortCounter(options.interval / 2) for port in ports}
        self._watched: set[str] = set()
        self._stepped: set[str] = set()
        self._looks: dict[str, int] = {}
        self._looking = context.timers.new(self._look)
        self._flows: dict[tuple[str, int], ByteCounter] = {}
        self._awaited: set[int] = set()
        self._ceiling = math.inf
        self.answered_at = dict.fromkeys(fabric.nodes, -math.inf)
        self.opened_at = self._closed_at = self.fresh_after = -math.inf
        self.faults: dict[tuple[str, int], events.PortFaults] = {}
        self._dropping: dict[tuple[str, int], bool] = {}
        self._opening, self._open, self._next_at = opening, False, context.clock.now
        self._next_round, self._patience = context.timers.new(self._open_round), context.timers.new()
        self._next_round.at(self._next_at)

    def follow(self, binding: Binding) -> None:
        fabric, planned = self._fabric, binding.pair_index
        self._ceiling = _IMPOSSIBLE * float(binding.plan.network.capacities.sum()) * fabric.config.scale
        keys = {
            (ends[0], cookie): pair
            for pair, ends in enumerate(binding.all_pairs)
            for cookie in ingress_cookies(fabric, *ends, Role.PLANNED if ends in planned else Role.UNPLANNED)
        }
        self._flows = {key: self._flows.get(key) or ByteCounter(FLOW_WINDOW) for key in keys}
        self._pair_of_flow = np.array([*keys.values()], dtype=np.intp)
        self._pair_count = len(binding.all_pairs)
        others = ((source, Request.COUNT_OTHER_FLOWS) for source, _ in binding.unplanned)
        self._flow_requests = list(dict.fromkeys((*((s, Request.COUNT_FLOWS) for s, _ in planned), *others)))
        self._turns = math.ceil(max(len(keys), 1) / (_FLOWS_A_SECOND * self._options.interval))

    def _open_round(self) -> None:
        now, interval = self._context.clock.now, self._options.interval
        self.opened_at, self._open = now, True
        self._patience.after(interval / 2)
        self._next_at = self._next_at + interval if self._next_at + interval / 2 > now else now + interval
        self._opening()
        for turn, switch in enumerate(self._switches.values(), self._context.totals["polls"]):
            if switch.connection is not None:
                self._awaited.add(switch.send(Request.COUNT_PORTS))
                if turn % math.ceil(_SECOND_LOOKS / interval) == 0:
                    self._watched.add(switch.node)
        self._looking.after(CLOSE_LOOK)
        method = self._options.method
        is_awaited = method.reads_flows and (self._turns == 1 or not method.reads_ports)
        for turn, (node, request) in enumerate(self._flow_requests, self._context.totals["polls"]):
            if (switch := self._switches[node]).connection is None:
                continue
            if request is Request.COUNT_FLOWS and is_awaited:
                self._awaited.add(switch.send(request))
            elif turn % self._turns == 0:
                switch.send(request)

    @property
    def complete(self) -> bool:
        """Whether a round is open, and has all its replies or has waited long enough."""
        return self._open and not (self._awaited and self._patience.running)

    def wait_longer(self) -> None:
        """We were held up, so replies may be waiting unread."""
        if self._open:
            self._patience.after(self._options.interval / 4)

    def close_round(self) -> None:
        self._context.totals["polls"] += 1
        self._context.totals["missed_replies"] += len(self._awaited)
        self._awaited.clear()
        self._open = False
        self._patience.cancel()
        self._next_round.at(self._next_at)
        self.fresh_after, self._closed_at = math.nextafter(self._closed_at, math.inf), self._context.clock.now

    def counted(self, node: str, event: events.PortsCounted | events.FlowsCounted) -> None:
        now, ceiling = self._context.clock.now, self._ceiling
        expected = event.xid in self._awaited or isinstance(event, events.FlowsCounted)
        prompt = expected and now - self.opened_at < self._options.interval / 4
        if isinstance(event, events.PortsCounted):
            self._watch(node, event.counts)
            if event.xid == self._looks.get(node):
                return
            self.answered_at[node] = now
            for faults in event.faults:
                before = self.faults.get((node, faults.port), faults).dropped
                self.faults[node, faults.port] = faults
                self._dropping[node, faults.port] = before is not None and (faults.dropped or 0) > before
            for count in event.counts:
                if (port := (node, count.port)) in self._received:
                    self._received[port].read(count.received, count.age, now, prompt, ceiling)
                    self._sent[port].read(count.sent, count.age, now, prompt, ceiling)
        else:
            for cookie, matched, age in event.counts:
                if counter := self._flows.get((node, cookie)):
                    counter.read(matched, age, now, prompt, ceiling)
        if not event.more:
            self._awaited.discard(event.xid)

    def _look(self) -> None:
        watched, self._watched = self._watched, set()
        for node in watched:
            if self._switches[node].connection is not None:
                self._looks[node] = self._switches[node].send(Request.COUNT_PORTS)

    def _watch(self, node: str, counts: Iterable[events.PortCount]) -> None:
        now = self._context.clock.now
        for port, received, sent, _ in counts:
            for counters, total in ((self._received, received), (self._sent, sent)):
                if total is None or (counter := counters.get((node, port))) is None:
                    continue
                counter.watch(total, now)
                if counter.needs_close_look:
                    self._watched.add(node)
                    self._looking.by(now + CLOSE_LOOK)
                    if node not in self._stepped and (period := counter.period):
                        self._stepped.add(node)
                        text = f"port {port} of {node} refreshes its counters only every {period:.1f} s"
                        self._context.log.add("switch", f"{text}, so its rates are measured over that")

    def refused(self, xid: int) -> None:
        self._awaited.discard(xid)

    def restart(self, node: str, ports: Iterable[int]) -> None:
        for port in ports:
            if (node, port) in self._received:
                self._received[node, port].restart()
                self._sent[node, port].restart()

    def arriving_rate(self, link: int, since: float) -> float:
        """What the far end of `link` received, if that was measured since the time `since`, else NaN."""
        ends = self._fabric.links[link]
        return self._received[ends.target, ends.in_port].rate_since(since) / self._fabric.config.scale

    def is_dropping(self, link: int) -> bool:
        """Whether the link's first port has dropped packets between its last two replies."""
        ends = self._fabric.links[link]
        return self._dropping.get((ends.source, ends.out_port), False)

    def link_ends(self, since: float) -> tuple[Floats, Floats]:
        """What each link's first port sent, and what its second received."""
        links, scale = self._fabric.links, self._fabric.config.scale
        sent = [self._sent[link.source, link.out_port].rate_since(since) for link in links]
        received = [self._received[link.target, link.in_port].rate_since(since) for link in links]
        return np.array(sent) / scale, np.array(received) / scale

    def link_rates(self, since: float) -> Floats:
        sent, received = self.link_ends(since)
        return np.where(np.isnan(sent), received, sent)

    def flow_rates(self, since: float | None = None) -> Floats:
        """Each of the binding's `all_pairs` by its ingress flows, by default as of their last turn."""
        if since is None:
            since = self.opened_at - self._turns * self._options.interval - self._options.stale_after
        rates = [counter.rate_since(since) for counter in self._flows.values()]
        return np.bincount(self._pair_of_flow, rates, self._pair_count) / self._fabric.config.scale

    def readings(self, binding: Binding) -> Readings:
        """The rates that came in since the round before: older ones would show traffic that never was."""
        fabric, since, pairs = self._fabric, self.fresh_after, binding.plan.pairs
        entering, leaving = np.zeros(len(fabric.nodes)), np.zeros(len(fabric.nodes))
        by_pair: dict[int, float] = defaultdict(float)
        for (node, port), edge in fabric.edges.items():
            switch = self._switches[node]
            idle = switch.connection is not None and not switch.ports.get(port, False)
            received = 0.0 if idle else self._received[node, port].rate_since(since)
            leaving[fabric.index[node]] += 0.0 if idle else self._sent[node, port].rate_since(since)
            if (pair := binding.pair_index.get((node, edge.target or ""))) is None:
                entering[fabric.index[node]] += received
            else:
                by_pair[pair] += received
        own = np.full(len(pairs), np.nan)
        own[list(by_pair)] = list(by_pair.values())
        flows = self.flow_rates(since)[: len(pairs)] if self._options.method.reads_flows else own * np.nan
        scale = fabric.config.scale
        return Readings(self.link_rates(since), entering / scale, leaving / scale, own / scale, flows)
