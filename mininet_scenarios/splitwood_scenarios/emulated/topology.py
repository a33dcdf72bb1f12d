"""A Mininet network cabled as a `Wiring` says: switch sN and host hN for datapath id N."""

import sys
import types
from typing import Any

from splitwood_scenarios.emulated.system import on_host, run
from splitwood_scenarios.wiring import ADDRESS_SPACE, HOST_PORT, Wiring

RELAY_PORT = 6653


def build(wiring: Wiring) -> Any:
    """The started `mininet.net.Mininet`."""
    _provide_distutils()
    from mininet.net import Mininet
    from mininet.node import OVSSwitch

    # Mininet's own first-time set-up would change settings of the whole machine.
    Mininet.inited = True
    net = Mininet(switch=OVSSwitch, controller=None)
    switches = {
        node: net.addSwitch(f"s{wiring.dpid(node)}", datapath="user", protocols="OpenFlow13", batch=True)
        for node in wiring.network.nodes
    }
    for node in wiring.hosts:
        address = f"{wiring.address(node)}/{ADDRESS_SPACE.prefixlen}"
        host = net.addHost(f"h{wiring.dpid(node)}", ip=address)
        net.addLink(host, switches[node], 0, HOST_PORT, addr1=wiring.mac(node))
    for arc, *_ in wiring.network.links:
        (source, out_port), (target, in_port) = wiring.cable(arc)
        net.addLink(switches[source], switches[target], out_port, in_port)
    net.build()
    for node in wiring.hosts:
        _configure_host(wiring, node, net[f"h{wiring.dpid(node)}"])
    net.start()
    return net


def connect(bridges: list[str], ports: list[int]) -> None:
    """Point switches at the relays on `ports`, and have them retry each second."""
    command = ["ovs-vsctl"]
    for bridge in bridges:
        for port in ports:
            target = f'target="tcp:127.0.0.1:{port}"'
            command += ["--", f"--id=@{bridge}-{port}", "create", "Controller", target, "max_backoff=1000"]
        rows = ",".join(f"@{bridge}-{port}" for port in ports)
        command += ["--", "set", "Bridge", bridge, f"controller={rows}"]
    run(*command)


def _configure_host(wiring: Wiring, node: str, host: Any) -> None:
    port = host.defaultIntf().name
    # The userspace datapath does not finish checksums or segments that a host leaves to the hardware.
    host.cmd(f"ethtool -K {port} tx off tso off gso off")
    neighbours = "".join(
        f"neigh add {wiring.address(other)} lladdr {wiring.mac(other)} dev {port}\n"
        for other in wiring.hosts
        if other != node
    )
    run(*on_host(host.pid), "ip", "-batch", "-", text=f"link set lo up\n{neighbours}")


def _provide_distutils() -> None:
    """Mininet imports one class of distutils, which Python 3.12 dropped, to compare versions."""
    version = types.ModuleType("distutils.version")
    version.__dict__["StrictVersion"] = lambda text: tuple(map(int, text.split(".")))
    sys.modules.setdefault("distutils", types.ModuleType("distutils"))
    sys.modules.setdefault("distutils.version", version)


def converse(net: Any) -> None:
    """Mininet's own prompt: read commands from standard input until it ends or the user leaves."""
    from mininet.cli import CLI
    from mininet.log import output, setLogLevel

    class Prompt(CLI):  # type: ignore[misc]
        # Keep no history file in the user's home.
        readlineInited = True

        def do_iperf(self, line: str) -> None:
            """Use iperf3 instead: `h2 iperf3 -s -D`, then `h1 iperf3 -c h2`."""
            output(f"{self.do_iperf.__doc__}\n")

        do_iperfudp = do_iperf

    setLogLevel("output")
    Prompt(net)
