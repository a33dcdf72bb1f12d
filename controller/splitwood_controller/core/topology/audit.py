"""Reading the switches' groups and flows in turn, since OpenFlow 1.3 gives no notice when one is changed."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.topology.switch import Switch

Kind = Literal["groups", "flows"]


class Pace(NamedTuple):
    """A pass over all switches takes `seconds`, or longer if it would read more than `a_second` entries."""

    request: commands.Message
    seconds: float
    a_second: int


# Reading a group of 64 buckets or a flow takes some 40 µs here, so each stays under 1% of a core.
_PACES: dict[Kind, Pace] = {
    "groups": Pace(commands.ListGroups(), 2.0, 200),
    "flows": Pace(commands.ListFlows(), 10.0, 200),
}
_TURN = 0.5


class Audit:
    """`read(switch, kind, entries)` is given each list that no write of ours has overtaken."""

    def __init__(
        self,
        switches: Mapping[str, Switch],
        context: Context,
        read: Callable[[Switch, Kind, dict[Any, Any]], bool],
    ) -> None:
        self._switches, self._read = switches, read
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
        return not switch.busy and self._read(switch, kind, entries)

    def asked(self, switch: Switch, xid: int) -> bool:
        return any(self._asked.get((switch.node, kind), (None,))[0] == xid for kind in _PACES)

    def _ask(self) -> None:
        self._timer.after(_TURN)
        for kind, pace in _PACES.items():
            held = sum(len(s.flows if kind == "flows" else s.groups) for s in self._switches.values())
            share = _TURN / max(pace.seconds, held / pace.a_second)
            count, self._due[kind] = divmod(self._due[kind] + share * len(self._switches), 1)
            for switch in itertools.islice(self._turns[kind], int(count)):
                if switch.connection is not None and not switch.busy:
                    self._asked[switch.node, kind] = (switch.send(pace.request), {})
