"""What probes show: dead links and switches, a small MTU, wrong cables, and an unreached table."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from dpkt.ethernet import ETH_HDR_LEN

from splitwood_controller.core.context import Context
from splitwood_controller.core.protocol import events, packets, rules
from splitwood_controller.core.protocol.commands import SendPacket
from splitwood_controller.core.protocol.packets import Probe
from splitwood_controller.core.protocol.rules import LABEL_KINDS
from splitwood_controller.core.topology.fabric import DirectedLink, Fabric
from splitwood_controller.core.topology.prober import ProbePath, Prober
from splitwood_controller.core.topology.switch import Switch

# With a trial of under 2 s, this finds a dead link within about 4 s.
PROBE_INTERVAL = 2.0
# An MTU seldom changes, and a large probe shows in the counters of a slow link.
_FULL_SIZE_INTERVAL = 30.0
# Time for both ends of a cable to come up before it is probed.
_SETTLING = 0.5
# A wrong cable, or another controller, is forgotten after this long without a sign of it.
_MEMORY = 3.5 * PROBE_INTERVAL
# The port named in a probe that a switch sends to its own first table. No real port has this number.
_OWN_TABLE = 0


class Probing:
    """`miscabled` holds links. `changed` is told when they change, or the `silence` of any."""

    def __init__(
        self,
        fabric: Fabric,
        switches: Mapping[str, Switch],
        context: Context,
        is_overloaded: Callable[[int], bool],
        changed: Callable[[], None],
    ) -> None:
        self.miscabled: dict[int, float] = {}
        self._fabric, self._switches, self._context = fabric, switches, context
        self._secret = context.options.secret
        self._is_overloaded, self._changed = is_overloaded, changed
        self._nodes = {dpid: node for node, dpid in fabric.dpids.items()}
        self._full_size = ETH_HDR_LEN + LABEL_KINDS[fabric.config.labels].room + fabric.config.mtu
        self._small = Prober(partial(self._across, False), context, self._can_judge, changed, is_overloaded)
        self._large = Prober(partial(self._across, True), context, self._can_judge_size, self._report_sizes)
        self._mirrored = Prober(
            self._there_and_back, context, self._is_blind, changed, lambda link: is_overloaded(link ^ 1)
        )
        self._entered = fabric.nodes if fabric.config.table else ()
        self._tables = Prober(
            self._into_table, context, lambda node: switches[node].traps_probes, self._report_tables
        )
        self._probers: tuple[Prober[Any], ...] = (self._small, self._large, self._mirrored, self._tables)
        self._sending, self._rounds = False, context.timers.new(self._round)
        self._full_size_at = self._rival_since = self._rival_at = -math.inf

    def silence(self, link: int) -> str | None:
        """Which probes fail on the cable whose first direction is `link`, if any do."""
        for one in self._mirrored.failed & {link, link + 1}:
            return f"switch {self._fabric.links[one].target} is out of touch, and no probe comes back from it"
        silent = [self._fabric.links[one] for one in (link, link + 1) if one in self._small.failed]
        if len(silent) == 1:
            return f"no probe crosses it from {silent[0].source} to {silent[0].target}"
        return "no probe crosses it" if silent else None

    def forwards(self, link: int) -> bool:
        """Whether the switch at the far end of `link` answers us, or has sent a probe back on it."""
        far = self._switches[self._fabric.links[link].target]
        return link in self._mirrored.passed or not far.out_of_touch

    @property
    def unreachable(self) -> frozenset[str]:
        """The switches that are not known to lead packets to our table."""
        return frozenset(self._entered if self._sending else ()) - self._tables.passed

    def start(self) -> None:
        self._sending = True
        self.soon()

    def stop(self) -> None:
        """What was known would go stale, so it is forgotten."""
        self._sending = False
        self._rounds.cancel()
        self.miscabled.clear()
        for prober in self._probers:
            prober.start_over()

    def take_over_from(self, earlier: "Probing") -> None:
        """A cable that was dead or wrong under the last config stays so, if it is still in this one."""
        numbers = {link: number for number, link in enumerate(self._fabric.links)}
        kept = {old: numbers[link] for old, link in enumerate(earlier._fabric.links) if link in numbers}
        self.miscabled = {kept[link]: until for link, until in earlier.miscabled.items() if link in kept}
        self._small.start_over(kept[link] for link in earlier._small.failed if link in kept)
        self._mirrored.start_over(kept[link] for link in earlier._mirrored.failed if link in kept)
        self._report_sizes()
        self._report_tables()

    def soon(self) -> None:
        """Something has changed that the next round should not wait to see."""
        if self._sending:
            self._rounds.by(self._context.clock.now + _SETTLING)

    def echoed(self, xid: int) -> None:
        for prober in self._probers:
            prober.echoed(xid)

    def heard(self, node: str, probe: Probe, event: events.PacketReceived) -> bool:
        """Returns whether the probe was news."""
        sender = self._nodes.get(probe.dpid, "")
        link = self._fabric.leaving.get((sender, probe.port))
        if probe.secret != self._secret:
            if link is not None:
                self._heard_rival()
            return False
        if link is None:
            entered = (sender, probe.port) == (node, _OWN_TABLE) and event.in_our_table
            if entered and node not in self._tables.passed:
                self._context.changes.note()
            return entered and self._tables.heard(node)
        if (sender, probe.port) == (node, event.port):
            self._context.changes.note()
            return self._mirrored.heard(link)
        if len(event.frame) >= self._fabric.config.mtu:
            self._large.heard(link)
        return self._check_cable(link, node, event.port) | self._small.heard(link)

    def _ends(self, number: int) -> tuple[DirectedLink, Switch, Switch]:
        link = self._fabric.links[number]
        return link, self._switches[link.source], self._switches[link.target]

    def _across(self, full_size: bool, number: int) -> ProbePath:
        link, sender, receiver = self._ends(number)
        probe = Probe(sender.dpid, link.out_port, self._secret)
        frame = packets.probe_frame(probe)
        if full_size:
            # Most links allow four bytes more for a VLAN tag, and for nothing else.
            tag = LABEL_KINDS["vlan"].numbers[0] if self._fabric.config.labels == "vlan" else None
            frame = packets.probe_frame(probe, vlan=tag).ljust(self._full_size, b"\0")
        return ProbePath(sender, receiver, SendPacket(link.out_port, frame))

    def _there_and_back(self, number: int) -> ProbePath:
        link, sender, _ = self._ends(number)
        frame = packets.probe_frame(Probe(sender.dpid, link.out_port, self._secret), rules.MIRROR_MAC)
        return ProbePath(sender, sender, SendPacket(link.out_port, frame))

    def _into_table(self, node: str) -> ProbePath:
        fabric, switch = self._fabric, self._switches[node]
        ports = [edge.port for edge in fabric.config.switches[node].edges]
        ports += [fabric.links[link].in_port for link in fabric.arriving[node]]
        frame = packets.probe_frame(Probe(switch.dpid, _OWN_TABLE, self._secret), packets.NEAREST_BRIDGE)
        return ProbePath(switch, switch, SendPacket(rules.TABLE, frame, *ports[:1]))

    def _round(self) -> None:
        now = self._context.clock.now
        self._rounds.after(PROBE_INTERVAL)
        if forgotten := [link for link, until in self.miscabled.items() if until <= now]:
            self.miscabled = {link: until for link, until in self.miscabled.items() if link not in forgotten}
            self._changed()
        links = [link for link in range(len(self._fabric.links)) if self._is_open(link)]
        self._tables.probe(node for node in self._entered if self._switches[node].traps_probes)
        self._small.probe(links)
        blind = [link for link in range(len(self._fabric.links)) if self._is_blind(link)]
        self._mirrored.keep_only(blind)
        self._mirrored.probe(blind)
        if now >= self._full_size_at:
            self._full_size_at = now + _FULL_SIZE_INTERVAL
            self._large.probe(links)
        else:
            self._large.probe(link for link in links if link not in self._large.passed)

    def _is_open(self, number: int) -> bool:
        """Whether a probe on the link should come back."""
        link, sender, receiver = self._ends(number)
        if self._entered and link.target not in self._tables.passed:
            return False
        ends_up = sender.is_usable(link.out_port) and receiver.is_usable(link.in_port)
        return ends_up and sender.connection is not None and receiver.traps_probes

    def _is_blind(self, number: int) -> bool:
        """Whether only the near end of the link can be asked, and the far end should send a probe back."""
        link, sender, far = self._ends(number)
        mirrors = rules.PROBE_MIRROR in far.flows or number in self._mirrored.failed
        return far.out_of_touch and mirrors and sender.traps_probes and sender.is_usable(link.out_port)

    def _can_judge(self, link: int) -> bool:
        """Until some probe has come back, the fault may be a flow of another's that takes them all."""
        table_in_doubt = bool(self._entered) and self._tables.in_doubt(self._fabric.links[link].target)
        return bool(self._small.passed) and self._is_open(link) and not table_in_doubt

    def _can_judge_size(self, link: int) -> bool:
        """Many large probes would add to the trouble of an overloaded link."""
        return self._can_judge(link) and not (self._small.in_doubt(link) or self._is_overloaded(link))

    def _check_cable(self, link: int, node: str, port: int) -> bool:
        """Returns whether that changes `miscabled`."""
        expected, name, alarms = self._fabric.links[link], self._fabric.cable_name(link), self._context.alarms
        was_wrong, is_wrong = link in self.miscabled, (expected.target, expected.in_port) != (node, port)
        if is_wrong:
            self.miscabled[link] = self._context.clock.now + _MEMORY
            if link ^ 1 not in self.miscabled or link % 2 == 0:
                found = f"port {expected.out_port} of {expected.source} leads to port {port} of {node}"
                said = f"the config says port {expected.in_port} of {expected.target}"
                alarms.start("cabling", name, f"link {name}: {found}, but {said}", lasts=_MEMORY)
        elif was_wrong:
            del self.miscabled[link]
            alarms.clear("cabling", name, f"link {name} is cabled as the config says")
        if was_wrong != is_wrong:
            self._changed()
        return was_wrong != is_wrong

    def _heard_rival(self) -> None:
        """One round of probes proves nothing: it may be the last of the controller before this one."""
        now = self._context.clock.now
        if now - self._rival_at > 2 * _MEMORY:
            self._rival_since = now
        self._rival_at = now
        if now - self._rival_since > PROBE_INTERVAL / 2:
            text = "another Splitwood controller is sending probes through these switches, and is no standby"
            self._context.alarms.start("second-controller", "probes", text, lasts=2 * _MEMORY)

    def _report_sizes(self) -> None:
        config, failed = self._fabric.config, self._large.failed
        if not failed:
            self._context.alarms.clear("mtu", "")
            return
        names = list(dict.fromkeys(map(self._fabric.cable_name, sorted(failed))))
        cables = f"link {names[0]}" if len(names) == 1 else f"{len(names)} links, such as {names[0]}"
        if room := LABEL_KINDS[config.labels].room:
            cause = f"{config.labels} labels need an MTU of {config.mtu + room}"
            advice = f'{cause}; raise it, or set labels = "mac", which need no room'
        else:
            advice = f"they need an MTU of {config.mtu}; raise it, or lower the hosts' and the config's `mtu`"
        self._context.alarms.start("mtu", "", f"full-size packets do not cross {cables}: {advice}")

    def _report_tables(self) -> None:
        table, nodes = self._fabric.config.table, sorted(self._tables.failed)
        advice = f"add a flow to table 0 with goto_table:{table}, for IP, ARP and LLDP"
        texts = {node: f"nothing leads to table {table} of switch {node}: {advice}" for node in nodes}
        self._context.alarms.update("table-unreached", texts)
        self._context.changes.note()
