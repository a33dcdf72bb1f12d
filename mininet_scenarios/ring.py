"""Six switches in a ring with a chord, and one host on each: a plain topology for Mininet's own `mn`.

    sudo mn --custom mininet_scenarios/ring.py --topo ring --controller remote

`--topo ring,8` gives another size. Where Open vSwitch has no kernel module, add
`--switch ovs,datapath=user --host no-offload`. Nothing here depends on Splitwood.
"""

from typing import Any

from mininet.node import Host
from mininet.topo import Topo


class Ring(Topo):  # type: ignore[misc]
    """Switch sN has host hN on port 1. The chord joins s1 to the switch opposite."""

    def build(self, size: int = 6) -> None:
        switches = [self.addSwitch(f"s{number}") for number in range(1, size + 1)]
        for number, switch in enumerate(switches, 1):
            self.addLink(self.addHost(f"h{number}"), switch)
        for switch, following in zip(switches, switches[1:] + switches[:1], strict=True):
            self.addLink(switch, following)
        self.addLink(switches[0], switches[size // 2])


class NoOffloadHost(Host):  # type: ignore[misc]
    """Finishes its own checksums, which Open vSwitch's userspace datapath would leave wrong."""

    def config(self, **parameters: Any) -> Any:
        result = super().config(**parameters)
        for name in self.intfNames():
            self.cmd(f"ethtool -K {name} tx off")
        return result


topos = {"ring": Ring}
hosts = {"no-offload": NoOffloadHost}
