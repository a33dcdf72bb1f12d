"""Reading the switches' groups and flows in turn, since OpenFlow 1.3 gives no notice when one is changed."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events
from splitwood_controller.core.protocol.commands import Request
from splitwood_controller.core.topology.switch import Switch

# The attributes of a switch that are audited.
Kind = Literal["groups", "flows"]


# For each kind, the request and the seconds that a pass over all switches takes.
_PACES: dict[Kind, tuple[Request, float]] = {
    "groups": (Request.LIST_GROUPS, 2.0),
    "flows": (Request.LIST_FLOWS, 10.0),
}
# A pass takes longer rather than read more, which keeps it a small part of the work of polling.
_ENTRIES_A_SECOND = 200
# Seconds between turns, in each of which a few switches are read.
_TURN = 0.5
# Seconds for which the alarm outlasts the repair.
_ALARM_MEMORY = 30.0


class Audit:
    """What differs is put back if `we_write()`. Otherwise it is the work of whoever does, and is followed.

    `groups_read` is then told which of a switch's groups have changed.
    """

    def __init__(
        self,
        switches: Mapping[str, Switch],
        context: Context,
        we_write: Callable[[], bool],
        groups_read: Callable[[Switch, Iterable[int]], None],
    ) -> None:
        self._switches, self._alarms = switches, context.alarms
        self._we_write, self._groups_read = we_write, groups_read
        self._turns = {kind: itertools.cycle(switches.values()) for kind in _PACES}
        self._due = dict.fromkeys(_PACES, 0.0)
        self._asked: dict[tuple[str, Kind], tuple[int, dict[Any, Any]]] = {}
        self._timer = context.timers.new(self._ask)
        self._timer.after(_TURN)

    def listed(self, switch: Switch, event: events.FlowsListed | events.GroupsListed) -> bool:
        """Returns whether the list showed a change."""
        kind: Kind = "flows" if isinstance(event, events.FlowsListed) else "groups"
        xid, entries = self._asked.get((switch.node, kind), (None, {}))
        if xid != event.xid:
            return False
        entries.update(event.flows if isinstance(event, events.FlowsListed) else event.groups)
        if event.more:
            return False
        del self._asked[switch.node, kind]
        if switch.busy:
            return False  # A write of ours may have overtaken the list.
        if not self._we_write():
            return self._follow(switch, kind, entries)
        if differs := any(entries.get(key) != entry for key, entry in getattr(switch, kind).items()):
            self._put_back(switch, f"changed {kind} of ours on")
        return differs

    def removed(self, switch: Switch, event: events.FlowRemoved) -> None:
        if event.key in switch.flows and self._we_write():
            self._put_back(switch, "removed flows of ours from")

    def asked(self, switch: Switch, xid: int) -> bool:
        return any(self._asked.get((switch.node, kind), (None,))[0] == xid for kind in _PACES)

    def _follow(self, switch: Switch, kind: Kind, listed: dict[Any, Any]) -> bool:
        if kind == "flows":
            if differs := switch.flows != {key: flow for key, flow in listed.items() if flow.ours}:
                switch.read_again()
            return differs
        if changed := switch.found_groups(listed):
            self._groups_read(switch, changed)
        return bool(changed)

    def _put_back(self, switch: Switch, action: str) -> None:
        text = f"something else {action} switch {switch.node}; putting them back"
        self._alarms.start("tampered", switch.node, text, lasts=_ALARM_MEMORY)
        switch.read_again()

    def _ask(self) -> None:
        self._timer.after(_TURN)
        for kind, (request, seconds) in _PACES.items():
            held = sum(len(getattr(switch, kind)) for switch in self._switches.values())
            share = _TURN / max(seconds, held / _ENTRIES_A_SECOND)
            count, self._due[kind] = divmod(self._due[kind] + share * len(self._switches), 1)
            for switch in itertools.islice(self._turns[kind], int(count)):
                if switch.connection is not None and not switch.busy:
                    self._asked[switch.node, kind] = (switch.send(request), {})
