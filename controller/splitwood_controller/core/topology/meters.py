"""One switch's meters, which limit what each edge port can send to the controller."""

from collections.abc import Callable

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import commands, events
from splitwood_controller.core.protocol.rules import Flow, FlowKey, Flows, Role

# Packets a second that the controller takes from one edge port. Its meter lets twice as many through, so
# that the controller sees the excess.
PORT_BUDGET = 500
# Ids count down from the switch's highest, away from other programs'. Ports this far apart share one.
_MOST_METERS = 256


class Meters:
    """A switch without meters, or one that refuses them, gets the same flows with none."""

    def __init__(self, node: str, context: Context) -> None:
        self._node, self._context = node, context
        self._highest, self._question, self._checked = 0, -1, False
        self._adding: dict[int, list[FlowKey]] = {}

    def ask(self, send: Callable[[commands.Message], int]) -> None:
        self._highest, self._question = 0, send(commands.Request.LIST_METER_FEATURES)

    def listed(self, features: events.MeterFeaturesListed) -> None:
        self._highest = features.highest

    def doubt(self) -> None:
        self._checked, self._adding = False, {}

    def for_flow(self, key: FlowKey, flow: Flow) -> int | None:
        port = self._highest and flow.has_role(Role.TRAP) and dict(key.match).get("in_port")
        return self._highest - int(port) % min(self._highest, _MOST_METERS) if port else None

    def add(self, flows: Flows, send: Callable[[commands.Message], int]) -> bool:
        """Add the meters of `flows`, once after the tables were read. Returns whether any was sent."""
        if self._checked or not flows:
            return False
        keys: dict[int, list[FlowKey]] = {}
        for key, flow in flows.items():
            if meter := self.for_flow(key, flow):
                keys.setdefault(meter, []).append(key)
        self._adding = {send(commands.AddMeter(meter, 2 * PORT_BUDGET)): keys[meter] for meter in keys}
        self._checked = bool(keys) or any(flow.has_role(Role.TRAP) for flow in flows.values())
        return bool(keys)

    def refused(self, event: events.Refused) -> bool:
        """Returns whether the error was about meters."""
        was_added = self._adding.pop(event.xid, None) is not None
        if was_added and self._highest and event.cause != "OFPMMFC_METER_EXISTS" and not event.deposed:
            self._highest, self._adding = 0, {xid: [] for xid in self._adding}
            text = f"switch {self._node} refused a meter ({event.cause}), and gets none"
            self._context.log.add("switch", text)
        return was_added or event.xid == self._question

    def confirmed(self) -> list[FlowKey]:
        """The flows whose meter is new. If the switch holds them, it holds them without it."""
        keys, self._adding = [key for keys in self._adding.values() for key in keys], {}
        return keys
