"""Which links can be used: by port status, and by LLDP probes checked against the config."""

import math
from collections.abc import Callable, Mapping

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import packets
from splitwood_controller.core.protocol.commands import SendPacket
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.switch import Switch

# A link is used again only after it has stayed up this long, so a flapping one is simply down.
RECOVERY = 1.0
PROBE_INTERVAL = 10.0
_PROBE_MEMORY = 3.5 * PROBE_INTERVAL


class Links:
    """`down` holds both lanes of every link that cannot be used. `changed` is told each new `down`."""

    def __init__(
        self,
        fabric: Fabric,
        switches: Mapping[str, Switch],
        context: Context,
        secret: str,
        changed: Callable[[frozenset[int]], None],
    ) -> None:
        self.down: frozenset[int] = frozenset()
        self._fabric, self._switches, self._context, self._secret = fabric, switches, context, secret
        self._nodes = {dpid: node for node, dpid in fabric.dpids.items()}
        self._recovers_at: dict[int, float] = {}
        self._miscabled_until: dict[int, float] = {}
        self._changed, self._recovery = changed, context.timers.new(self.review)

    def review(self) -> None:
        now, down = self._context.clock.now, set(self.down)
        for link in range(len(self._fabric.config.links)):
            lane, fault = 2 * link, self._fault(link)
            if fault:
                self._recovers_at.pop(link, None)
                if lane not in down:
                    down |= {lane, lane + 1}
                    self._context.log.add("link", f"link {self._fabric.link_name(lane)} is down: {fault}")
            elif lane in down and now >= self._recovers_at.setdefault(link, now + RECOVERY):
                del self._recovers_at[link]
                down -= {lane, lane + 1}
                self._context.log.add("link", f"link {self._fabric.link_name(lane)} is up again")
        if self._recovers_at:
            self._recovery.at(min(self._recovers_at.values()))
        if down != self.down:
            self.down = frozenset(down)
            self._changed(self.down)

    def probe(self, switch: Switch) -> None:
        for lane in self._fabric.arriving[switch.node]:
            port = self._fabric.lanes[lane].in_port
            if switch.ports.get(port):
                switch.send(SendPacket(port, packets.probe(packets.Probe(switch.dpid, port, self._secret))))

    def heard(self, node: str, port: int, probe: packets.Probe) -> bool:
        """Returns whether the links need a review."""
        fabric, sender = self._fabric, self._nodes.get(probe.dpid, "")
        lane = fabric.leaving.get((sender, probe.port))
        if probe.secret != self._secret or lane is None:
            return False
        expected, name = fabric.lanes[lane], fabric.link_name(lane)
        if (expected.target, expected.in_port) == (node, port):
            self._context.alarms.clear("cabling", name, f"link {name} is cabled as the config says")
            return self._miscabled_until.pop(lane // 2, None) is not None
        found = f"port {probe.port} of {sender} leads to port {port} of {node}"
        text = f"{found}, but the config says port {expected.in_port} of {expected.target}"
        self._context.alarms.start("cabling", name, text, lasts=_PROBE_MEMORY)
        self._miscabled_until[lane // 2] = self._context.clock.now + _PROBE_MEMORY
        return True

    def _fault(self, link: int) -> str | None:
        lane = self._fabric.lanes[2 * link]
        for node, port in ((lane.source, lane.out_port), (lane.target, lane.in_port)):
            switch = self._switches[node]
            if switch.heard_at > -math.inf and not switch.ports.get(port):
                return f"port {port} of {node} is {'down' if port in switch.ports else 'missing'}"
        return (
            "it is miscabled"
            if self._miscabled_until.get(link, -math.inf) > self._context.clock.now
            else None
        )
