"""The ICMP that hosts expect of a router: answers to ping, and word of an expired TTL."""

from collections.abc import Mapping

from splitwood_controller.config import Address, Edge
from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import packets
from splitwood_controller.core.protocol.commands import SendPacket
from splitwood_controller.core.topology.fabric import Fabric
from splitwood_controller.core.topology.switch import Switch

# Messages a second, for each switch. RFC 1812 asks for a limit on errors; traceroute needs three at once.
ERRORS_A_SECOND, ECHOES_A_SECOND = 20, 200


class _Allowance:
    """A token bucket that holds one second's worth."""

    def __init__(self, rate: int) -> None:
        self._rate, self._tokens, self._filled_at = rate, float(rate), 0.0

    def take(self, now: float) -> bool:
        self._tokens, self._filled_at = (
            min(self._rate, self._tokens + (now - self._filled_at) * self._rate),
            now,
        )
        if allowed := self._tokens >= 1:
            self._tokens -= 1
        return allowed


class Icmp:
    def __init__(self, fabric: Fabric, switches: Mapping[str, Switch], context: Context) -> None:
        self._fabric, self._switches, self._clock = fabric, switches, context.clock
        self._errors = {node: _Allowance(ERRORS_A_SECOND) for node in switches}
        self._echoes = {node: _Allowance(ECHOES_A_SECOND) for node in switches}
        self._addresses = {
            node: {packets.ROUTER_LINK_LOCAL, *(a for edge in switch.edges for a in edge.gateway_addresses)}
            for node, switch in fabric.config.switches.items()
        }

    def is_ping(self, switch: Switch, datagram: packets.Datagram) -> bool:
        """Whether `datagram` is a ping of one of the switch's gateways."""
        return datagram.echo is not None and datagram.destination in self._addresses[switch.node]

    def answer_ping(self, switch: Switch, port: int, ping: packets.Datagram) -> None:
        if (origin := self._origin(switch, port, ping)) and self._echoes[switch.node].take(self._clock.now):
            _reply(*origin, ping, packets.echo_reply(ping))

    def report_expiry(self, switch: Switch, port: int, expired: packets.Datagram) -> None:
        origin = self._origin(switch, port, expired) if expired.reportable else None
        if (
            origin
            and not expired.destination.is_multicast
            and self._errors[switch.node].take(self._clock.now)
        ):
            _reply(*origin, expired, packets.time_exceeded(_router_for(origin[1], expired.source), expired))

    def _origin(self, switch: Switch, port: int, datagram: packets.Datagram) -> tuple[Switch, Edge] | None:
        """Where the sender is. A packet keeps its sender's MAC across the core, so the reply can go there."""
        source = datagram.source
        if (
            packets.is_multicast(datagram.mac)
            or source.is_multicast
            or source.is_unspecified
            or source.is_loopback
        ):
            return None
        if (switch.node, port) in self._fabric.edges:
            edge = self._fabric.edge_at(switch.node, port, datagram.vlan)
            return (switch, edge) if edge else None
        home = self._fabric.attachment_of(source)
        if home is None or self._switches[home.node].connection is None:
            return None
        return self._switches[home.node], home.edge


def _reply(switch: Switch, edge: Edge, datagram: packets.Datagram, packet: bytes) -> None:
    switch.send(SendPacket(edge.port, packets.forwarded(packet, datagram.mac, edge.vlan)))


def _router_for(edge: Edge, host: Address) -> Address:
    """The edge's gateway that has the most leading bits in common with `host`, or else a stand-in."""
    gateways = [gateway for gateway in edge.gateway_addresses if gateway.version == host.version]
    stand_in = packets.DUMMY_ADDRESS if host.version == 4 else packets.ROUTER_LINK_LOCAL
    return min(gateways, key=lambda gateway: int(gateway) ^ int(host), default=stand_in)
