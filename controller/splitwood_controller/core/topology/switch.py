"""One switch: what it is known to hold, what it should hold, and the writes between the two.

Writes go in batches, one at a time, each closed by a barrier. Only what the barrier confirms counts as
held. After any refusal the tables are read again, since the cause may be that we were wrong about them.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.commands import AddFlow, DeleteFlow, DeleteGroup, SetGroup, Write
from splitwood_controller.core.protocol.rules import PROBE_TRAP, Action, Flow, FlowKey, Flows, Group, Role
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.group_style import GroupStyle
from splitwood_controller.core.topology.meters import Meters

ATTEMPTS = 3
RETRY_DELAY = 0.1
# Keeps each barrier well within the time that a slow switch is given to answer.
BATCH = 1000
# A switch that lacks this many flows is being filled, which can wait its turn.
_BULK = 50
# How long what was refused on every attempt is left alone.
BACK_OFF = 30.0
# Seconds by which the answer to a poll may be late.
_LATE = 0.5


class Switch:
    """`forgiven` is called when what the switch refused for good may be tried again."""

    def __init__(self, node: str, fabric: Fabric, context: Context, forgiven: Callable[[], None]) -> None:
        self.node, self.dpid = node, fabric.dpids[node]
        self.group_style = GroupStyle(node, fabric.config.switches[node].weighted, context)
        self.meters = Meters(node, context)
        self.connection: int | None = None
        self.heard_at = -math.inf
        self._asked_at = math.inf
        self.ports: dict[int, bool] = {}
        self.port_states: dict[int, events.Port] = {}
        self._reports_liveness = False
        self.ever_read = False
        self.flows: Flows = {}
        self.groups: dict[int, Group] = {}
        self.foreign: set[FlowKey] = set()
        self.wanted_flows: Flows = {}
        self.wanted_groups: dict[int, Group] = {}
        self._dirty = True
        self.given_up: set[FlowKey | int] = set()
        self._retry, self._back_off = context.timers.new(), context.timers.new(self._try_again)
        self._forgiven = forgiven
        self._context, self._owns_group = context, fabric.owns_group
        self._strikes: Counter[FlowKey | int] = Counter()
        self._doomed: list[DeleteFlow | DeleteGroup] = []
        self._batch: dict[int, Write] = {}
        self._refused: dict[int, events.Refused] = {}
        self._barrier: int | None = None
        self.listings: dict[int, commands.Request] = {}
        self._listed_flows: Flows = {}
        self._listed_groups: dict[int, Group | None] = {}
        self._must_read = False

    @property
    def busy(self) -> bool:
        return self._barrier is not None or self.reading

    @property
    def reading(self) -> bool:
        """Whether its tables are being read, so that `flows` and `groups` may be out of date."""
        return bool(self.listings) or self._must_read

    @property
    def synced(self) -> bool:
        return self.connection is not None and not (self.busy or self._dirty)

    @property
    def silence(self) -> float:
        """Seconds since the last reply, or since the request that is still unanswered if that is longer."""
        waiting = self._barrier is not None
        return self._context.clock.awake - (min(self.heard_at, self._asked_at) if waiting else self.heard_at)

    @property
    def out_of_touch(self) -> bool:
        """Whether it is disconnected, or has let a poll go unanswered."""
        late = self._context.clock.awake - self.heard_at > self._context.options.interval + _LATE
        return self.connection is None or late

    @property
    def has_request(self) -> bool:
        """Whether it has something to send, and no batch is outstanding."""
        return (self._dirty or self._must_read) and self._barrier is None

    @property
    def in_flight(self) -> int:
        return len(self._batch)

    @property
    def filling(self) -> bool:
        return len(self.wanted_flows) - len(self.flows) > _BULK

    @property
    def traps_probes(self) -> bool:
        """Whether it can be relied on to hand us the probes that reach our table."""
        return self.connection is not None and not self.reading and PROBE_TRAP in self.flows

    def is_usable(self, number: int) -> bool:
        """Whether a port is up, and live too if this switch ever calls a port live."""
        port = self.port_states.get(number)
        return port is not None and port.up and (port.live or not self._reports_liveness)

    def port_fault(self, number: int) -> str | None:
        """Why a port is known to be of no use. Nothing is known of a switch that has never answered."""
        if self.heard_at == -math.inf or self.is_usable(number):
            return None
        return f"port {number} of {self.node} is {'down' if number in self.ports else 'missing'}"

    def heard(self) -> None:
        self.heard_at = self._context.clock.awake

    def port_changed(self, port: events.Port) -> bool:
        """Returns whether that is news."""
        before = (self.ports.get(port.number), self.is_usable(port.number))
        self.ports[port.number], self.port_states[port.number] = port.up, port
        self._reports_liveness |= port.live
        return before != (port.up, self.is_usable(port.number))

    def want_flows(self, flows: Mapping[FlowKey, Flow] | Iterable[tuple[FlowKey, Flow]]) -> None:
        self.wanted_flows.update(flows)
        self._dirty = True

    def want_group(self, group: int, buckets: Group) -> None:
        self.wanted_groups[group], self._dirty = buckets, True

    def want_only_hosts(self) -> None:
        """Start afresh. Learned hosts are the one thing that cannot be worked out again."""
        self.wanted_flows = {key: flow for key, flow in self.wanted_flows.items() if flow.has_role(Role.HOST)}
        self.wanted_groups, self._dirty = {}, True

    def want_no_hosts(self) -> None:
        for key in [key for key, flow in self.wanted_flows.items() if flow.has_role(Role.HOST)]:
            del self.wanted_flows[key]

    def accepts(self, key: FlowKey) -> bool:
        """Whether a flow with `key` can be expected to arrive on the switch."""
        return self.connection is not None and key not in self.given_up and key not in self.foreign

    def send(self, message: commands.Message) -> int:
        assert self.connection is not None
        return self._context.outbox.send(self.connection, message)

    def connect(self, connection: int, ports: Iterable[events.Port]) -> None:
        self.connection = connection
        self.heard()
        self.ports, self.port_states, self._reports_liveness = {}, {}, False
        for port in ports:
            self.port_changed(port)
        self.group_style.ask(self.send)
        self.meters.ask(self.send)
        self._forgive()
        self.read_again()

    def disconnect(self) -> None:
        self.connection = self._barrier = None
        self._batch, self._refused, self.listings, self._doomed = {}, {}, {}, []
        self._must_read = False
        self._retry.cancel()
        self._back_off.cancel()

    def _try_again(self) -> None:
        self._forgive()
        self._forgiven()

    def _forgive(self) -> None:
        self.given_up.clear()
        self._strikes.clear()
        self._dirty = True

    def read_again(self) -> None:
        self._must_read = True

    def delete(self, doomed: DeleteFlow | DeleteGroup) -> None:
        """It stops counting as held at once, so that nothing new is pointed at it."""
        if isinstance(doomed, DeleteFlow):
            del self.flows[doomed.key]
        else:
            del self.groups[doomed.group]
        self._doomed.append(doomed)
        self._dirty = True

    def withdraw(self, keys: Iterable[FlowKey]) -> None:
        """Remove these flows without waiting for a sweep."""
        for key in keys:
            self.wanted_flows.pop(key, None)
            if key in self.flows and self.connection is not None:
                self.delete(DeleteFlow(key, self.flows[key].cookie))

    def advance(self, may_write: bool) -> None:
        """Send the next request, unless one is outstanding."""
        if self.connection is None or self._barrier is not None or self.listings or self._retry.running:
            return
        if self._must_read:
            self._must_read, self._listed_flows, self._listed_groups, self._doomed = False, {}, {}, []
            lists = (commands.Request.LIST_FLOWS, commands.Request.LIST_GROUPS)
            self.listings = {self.send(request): request for request in lists}
        elif self._dirty and may_write:
            if not (adds_meters := self.meters.add(self.wanted_flows, self.send)):
                self._write()
            if adds_meters or self._batch:
                self._barrier, self._asked_at = self.send(commands.Request.BARRIER), self._context.clock.awake

    def listed(self, event: events.FlowsListed | events.GroupsListed) -> bool:
        """Returns whether the tables are now read in full."""
        if event.xid not in self.listings:
            return False
        if isinstance(event, events.FlowsListed):
            self._listed_flows.update(event.flows)
        else:
            self._listed_groups.update(event.groups)
        if not event.more:
            del self.listings[event.xid]
        if self.listings:
            return False
        self.flows = {key: flow for key, flow in self._listed_flows.items() if flow.ours}
        self.foreign = self._listed_flows.keys() - self.flows.keys()
        self.found_groups(self._listed_groups)
        self._listed_flows, self._listed_groups = {}, {}
        self.meters.doubt()
        self.ever_read = self._dirty = True
        return True

    def found_groups(self, listed: Mapping[int, Group | None]) -> list[int]:
        """Take `listed` for all the groups that it holds. Returns those of ours that differ from before.

        A group of another type is another's, unless a flow of ours leads to it. Then it counts as empty.
        """
        held, self.groups = self.groups, {}
        for id_, group in listed.items():
            if self._owns_group(id_) and (group is not None or self.leads_to(id_)):
                self.groups[id_] = group or ()
        return [id_ for id_ in held.keys() | self.groups.keys() if held.get(id_) != self.groups.get(id_)]

    def leads_to(self, group: int) -> bool:
        return any(Action("group", group) in flow.actions for flow in self.flows.values())

    def refused(self, event: events.Refused) -> bool:
        """Returns whether it was a write that the switch refused."""
        if event.xid in self._batch:
            self._refused[event.xid] = event
        return event.xid in self._batch

    def confirmed(self, xid: int) -> tuple[list[Write], list[Write]]:
        """Close the batch. Returns the writes that took effect, and those now given up on."""
        if xid != self._barrier:
            return [], []
        for key in self.meters.confirmed():
            self.flows.pop(key, None)
        done = [write for sent, write in self._batch.items() if sent not in self._refused]
        for write in done:
            if isinstance(write, AddFlow):
                self.flows[write.key] = write.flow
            elif isinstance(write, SetGroup):
                self.groups[write.group] = write.buckets
            if self._strikes:
                self._strikes.pop(_subject(write), None)
        abandoned = self._strike() if self._refused else []
        self._batch, self._refused, self._barrier = {}, {}, None
        return done, abandoned

    def _write(self) -> None:
        """Deletions go in a batch of their own: a switch may reorder what lies between two barriers."""
        due: list[Write] = [*self._doomed] or [*self._missing()]
        self._dirty, self._doomed = bool(self._doomed) or len(due) > BATCH, self._doomed[BATCH:]
        for write in due[:BATCH]:
            self._batch[self.send(write)] = write
            kind = "flow_mods" if isinstance(write, AddFlow | DeleteFlow) else "group_mods"
            self._context.totals[kind] += 1

    def _missing(self) -> Iterable[Write]:
        for id_, buckets in self.wanted_groups.items():
            if self.groups.get(id_) != buckets and id_ not in self.given_up:
                yield SetGroup(id_, buckets, new=id_ not in self.groups)
        for key, flow in self.wanted_flows.items():
            if self.flows.get(key) != flow and self.accepts(key):
                yield AddFlow(key, flow, self.meters.for_flow(key, flow))

    def _strike(self) -> list[Write]:
        self._must_read = True
        if any(event.deposed for event in self._refused.values()):
            return []  # That says nothing against the writes.
        refused = [self._batch[xid] for xid in self._refused]
        self._strikes.update(map(_subject, refused))
        abandoned = [write for write in refused if self._strikes[_subject(write)] >= ATTEMPTS]
        causes = ", ".join(sorted({event.cause for event in self._refused.values()}))
        text = f"switch {self.node} refused {len(refused)} of {len(self._batch)} changes ({causes})"
        if abandoned:
            self.given_up.update(map(_subject, abandoned))
            self._back_off.after(BACK_OFF)
            text = f"{text} {ATTEMPTS} times; trying again in {BACK_OFF:g} s"
            self._context.alarms.start("refused", self.node, text, lasts=BACK_OFF + 5)
        elif ("refused", self.node) not in self._context.alarms:
            self._context.log.add("switch", f"{text}; reading its tables and trying again")
        self._retry.after(RETRY_DELAY)
        return abandoned


def _subject(write: Write) -> FlowKey | int:
    return write.key if isinstance(write, AddFlow | DeleteFlow) else write.group
