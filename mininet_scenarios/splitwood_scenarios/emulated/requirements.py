"""Whether Mininet can run on this machine."""

import importlib.util
import os
import shutil
import subprocess
import sys

UNSHARE = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
PACKAGES = "mininet openvswitch-switch iproute2 net-tools ethtool iperf3 iputils-ping"
_PROGRAMS = ("unshare", "nsenter", "mnexec", "ovs-vswitchd", "ovsdb-server", "ip", "ifconfig", "ethtool")


def search_path() -> str:
    """PATH with the folders for system programs, which `su` and cron leave out."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"])


def why_unavailable() -> str | None:
    """Why Mininet cannot run here, or None if it can."""
    if sys.platform != "linux":
        return "Mininet needs Linux"
    if os.geteuid() != 0:
        return "Mininet needs root"
    if missing := [name for name in _PROGRAMS if not shutil.which(name, path=search_path())]:
        return f"{', '.join(missing)} not found (apt-get install {PACKAGES})"
    if importlib.util.find_spec("mininet") is None:
        return "the Python package mininet is not installed"
    if not os.path.exists("/dev/net/tun"):
        return "Open vSwitch needs /dev/net/tun, which is missing"
    trial = subprocess.run(
        [*UNSHARE, "ip", "link", "add", "type", "veth"],
        env=os.environ | {"PATH": search_path()},
        capture_output=True,
        text=True,
    )
    if trial.returncode:
        return f"cannot make a private network here ({trial.stderr.strip()})"
    return None
