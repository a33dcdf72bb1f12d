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
from splitwood_controller.core.protocol.rules import Flow, FlowKey, Flows, Group, Role

ATTEMPTS = 3
RETRY_DELAY = 0.1
# Keeps each barrier well within the time that a slow switch is given to answer.
BATCH = 1000
# A switch that lacks this many flows is being filled, which can wait its turn.
_BULK = 50
# How long what was refused on every attempt is left alone.
BACK_OFF = 30.0


class Switch:
    """`forgiven` is called when what the switch refused for good may be tried again."""

    def __init__(
        self,
        node: str,
        dpid: int,
        context: Context,
        owns_group: Callable[[int], bool],
        forgiven: Callable[[], None],
    ) -> None:
        self.node, self.dpid = node, dpid
        self.connection: int | None = None
        self.heard_at = -math.inf
        self._asked_at = math.inf
        self.ports: dict[int, bool] = {}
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
        self._context, self._owns_group = context, owns_group
        self._strikes: Counter[FlowKey | int] = Counter()
        self._doomed: list[DeleteFlow | DeleteGroup] = []
        self._batch: dict[int, Write] = {}
        self._refused: dict[int, str] = {}
        self._barrier: int | None = None
        self._listings: dict[int, str] = {}
        self._listed_flows: Flows = {}
        self._listed_groups: dict[int, Group] = {}
        self._must_read = False

    @property
    def busy(self) -> bool:
        return self._barrier is not None or self.reading

    @property
    def reading(self) -> bool:
        """Whether its tables are being read, so that `flows` and `groups` may be out of date."""
        return bool(self._listings) or self._must_read

    @property
    def synced(self) -> bool:
        return self.connection is not None and not (self.busy or self._dirty)

    @property
    def silence(self) -> float:
        """Seconds since the last reply, or since the request that is still unanswered if that is longer."""
        waiting = self._barrier is not None
        return self._context.clock.awake - (min(self.heard_at, self._asked_at) if waiting else self.heard_at)

    @property
    def in_flight(self) -> int:
        return len(self._batch)

    @property
    def filling(self) -> bool:
        return len(self.wanted_flows) - len(self.flows) > _BULK

    def heard(self) -> None:
        self.heard_at = self._context.clock.awake

    def port_changed(self, port: events.Port) -> bool:
        """Returns whether that is news."""
        news, self.ports[port.number] = self.ports.get(port.number) != port.up, port.up
        return news

    def want_flows(self, flows: Mapping[FlowKey, Flow] | Iterable[tuple[FlowKey, Flow]]) -> None:
        self.wanted_flows.update(flows)
        self._dirty = True

    def want_group(self, group: int, buckets: Group) -> None:
        self.wanted_groups[group], self._dirty = buckets, True

    def want_only_hosts(self) -> None:
        """Start afresh. Learned hosts are the one thing that cannot be worked out again."""
        self.wanted_flows = {key: flow for key, flow in self.wanted_flows.items() if flow.has_role(Role.HOST)}
        self.wanted_groups, self._dirty = {}, True

    def accepts(self, key: FlowKey) -> bool:
        """Whether a flow with `key` can be expected to arrive on the switch."""
        return self.connection is not None and key not in self.given_up and key not in self.foreign

    def send(self, message: commands.Message) -> int:
        assert self.connection is not None
        return self._context.outbox.send(self.connection, message)

    def connect(self, connection: int, ports: Iterable[events.Port]) -> None:
        self.connection = connection
        self.heard()
        self.ports = {port.number: port.up for port in ports}
        self._forgive()
        self.read_again()

    def disconnect(self) -> None:
        self.connection = self._barrier = None
        self._batch, self._refused, self._listings, self._doomed = {}, {}, {}, []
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

    def advance(self, may_write: bool) -> None:
        """Send the next request, unless one is outstanding."""
        if self.connection is None or self._barrier is not None or self._listings or self._retry.running:
            return
        if self._must_read:
            self._must_read, self._listed_flows, self._listed_groups, self._doomed = False, {}, {}, []
            self._listings = {
                self.send(commands.ListFlows()): "flows",
                self.send(commands.ListGroups()): "groups",
            }
        elif self._dirty and may_write:
            self._write()

    def listed(self, event: events.FlowsListed | events.GroupsListed) -> bool:
        """Returns whether the tables are now read in full."""
        if event.xid not in self._listings:
            return False
        if isinstance(event, events.FlowsListed):
            self._listed_flows.update(event.flows)
        else:
            # A group of another type in our range is not ours: adding over it is refused, which is safe.
            ours = ((id_, group) for id_, group in event.groups if self._owns_group(id_))
            self._listed_groups.update((id_, group) for id_, group in ours if group is not None)
        if not event.more:
            del self._listings[event.xid]
        if self._listings:
            return False
        self.flows = {key: flow for key, flow in self._listed_flows.items() if flow.ours}
        self.foreign = self._listed_flows.keys() - self.flows.keys()
        self.groups, self._listed_flows, self._listed_groups = self._listed_groups, {}, {}
        self.ever_read = self._dirty = True
        return True

    def listing_of(self, xid: int) -> str | None:
        return self._listings.get(xid)

    def refused(self, xid: int, cause: str) -> bool:
        """Returns whether it was a write that the switch refused."""
        if xid in self._batch:
            self._refused[xid] = cause
        return xid in self._batch

    def confirmed(self, xid: int) -> tuple[list[Write], list[Write]]:
        """Close the batch. Returns the writes that took effect, and those now given up on."""
        if xid != self._barrier:
            return [], []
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
        # Deletions go in a batch of their own: a switch may reorder what lies between two barriers.
        due: list[Write] = [*self._doomed] or [*self._group_writes(), *self._flow_writes()]
        writes = due[:BATCH]
        self._dirty, self._doomed = bool(self._doomed) or len(due) > BATCH, self._doomed[BATCH:]
        if not writes:
            return
        for write in writes:
            self._batch[self.send(write)] = write
            self._context.totals[
                "flow_mods" if isinstance(write, AddFlow | DeleteFlow) else "group_mods"
            ] += 1
        self._barrier, self._asked_at = self.send(commands.Barrier()), self._context.clock.awake

    def _group_writes(self) -> Iterable[SetGroup]:
        for id_, buckets in self.wanted_groups.items():
            if self.groups.get(id_) != buckets and id_ not in self.given_up:
                yield SetGroup(id_, buckets, new=id_ not in self.groups)

    def _flow_writes(self) -> Iterable[AddFlow]:
        for key, flow in self.wanted_flows.items():
            if self.flows.get(key) != flow and self.accepts(key):
                yield AddFlow(key, flow)

    def _strike(self) -> list[Write]:
        refused = [self._batch[xid] for xid in self._refused]
        self._strikes.update(map(_subject, refused))
        abandoned = [write for write in refused if self._strikes[_subject(write)] >= ATTEMPTS]
        causes = ", ".join(sorted(set(self._refused.values())))
        text = f"switch {self.node} refused {len(refused)} of {len(self._batch)} changes ({causes})"
        if abandoned:
            self.given_up.update(map(_subject, abandoned))
            self._back_off.after(BACK_OFF)
            text = f"{text} {ATTEMPTS} times; trying again in {BACK_OFF:g} s"
            self._context.alarms.start("refused", self.node, text, lasts=BACK_OFF + 5)
        elif ("refused", self.node) not in self._context.alarms:
            self._context.log.add("switch", f"{text}; reading its tables and trying again")
        self._must_read = True
        self._retry.after(RETRY_DELAY)
        return abandoned


def _subject(write: Write) -> FlowKey | int:
    return write.key if isinstance(write, AddFlow | DeleteFlow) else write.group
