"""A private Open vSwitch: its two daemons, and the meters that give links their capacity."""

import os
import subprocess
import time
from pathlib import Path

from splitwood_scenarios.emulated.system import run
from splitwood_scenarios.lab import BURST_SECONDS, FRAME_BYTES, LabError
from splitwood_scenarios.wiring import Wiring

# Covered by a file system of our own, which vanishes with the namespace.
RUN_FOLDER = "/dev/shm"
SHAPING_COOKIE = 0x5A9E


def start_daemons() -> int:
    """Start the database and the switch daemon in memory that only we see; returns the latter's pid."""
    folder = RUN_FOLDER
    run("mount", "-t", "tmpfs", "tmpfs", folder)
    for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[name] = folder
    run("ovsdb-tool", "create", f"{folder}/conf.db")
    _daemon("ovsdb-server", f"{folder}/conf.db", f"--remote=punix:{folder}/db.sock")
    deadline = time.monotonic() + 30
    while not Path(folder, "db.sock").exists():
        if time.monotonic() > deadline:
            raise LabError("ovsdb-server did not start")
        time.sleep(0.01)
    # Flow counters advance once a revalidation. Each packet is a new flow, so caching flows is no use.
    settings = [
        "max-revalidator=100",
        "n-revalidator-threads=1",
        "n-handler-threads=1",
        "emc-insert-inv-prob=0",
    ]
    settings = [f"other_config:{setting}" for setting in settings]
    run("ovs-vsctl", "--retry", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
    return _daemon("ovs-vswitchd", "--disable-system", "--pidfile")


def shape_links(wiring: Wiring, node: str) -> None:
    """Meter each arc where it arrives at `node`, so that its sender's port counts what was offered.

    The flows that do so mark the packet and hand it back to table 0, where the controller's flows are.
    Each hop has a flow of its own, which carries its number, from 1, in the cookie's upper bits.
    """
    ofctl, bridge = ("ovs-ofctl", "-O", "OpenFlow13"), f"s{wiring.dpid(node)}"
    flows = []
    for index, arc in enumerate(wiring.network.arcs):
        if arc.target == node:
            port, rate = wiring.in_port[index], max(round(arc.capacity / 1000), 1)
            burst = round(max(rate * BURST_SECONDS, 8 * FRAME_BYTES * 8 / 1000))
            meter = f"meter={port},kbps,burst,stats,band=type=drop,rate={rate},burst_size={burst}"
            run(*ofctl, "add-meter", bridge, meter)
            flows.append(_metering_flow(0, port, "priority=65534"))
    for number, hop in enumerate(wiring.hops, 1):
        if wiring.network.arcs[hop.arc].target == node:
            pair = wiring.pairs[hop.pair]
            match = f"priority=65535,ip,eth_src={wiring.mac(pair.source)},nw_dst={wiring.prefix(pair.target)}"
            flows.append(_metering_flow(number, wiring.in_port[hop.arc], match))
    run(*ofctl, "add-flows", bridge, "-", text="".join(flows))


def _metering_flow(number: int, port: int, match: str) -> str:
    actions = f"meter:{port},set_field:1->reg7,resubmit(,0)"
    return f"cookie={number << 16 | SHAPING_COOKIE},{match},in_port={port},reg7=0,actions={actions}\n"


def _daemon(*command: str) -> int:
    quiet = subprocess.DEVNULL
    return subprocess.Popen([*command, "--log-file"], stdin=quiet, stdout=quiet, stderr=quiet).pid
