"""The handle, outside the namespaces, on the emulated network inside them."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from typing import Any, cast

from splitwood.model import Floats
from splitwood_scenarios.lab import Address, Lab, LabError, Sample, TcpResult
from splitwood_scenarios.wiring import Wiring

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


class MininetLab(Lab):
    """Real Mininet hosts on real Open vSwitch, with its userspace datapath.

    A worker process is the first of a new process namespace. It ends when this side of its
    connection closes, however that happens, and the kernel then removes all that it made.
    """

    def __init__(
        self, wiring: Wiring, controller: Address, *, shape: bool = True, standby: Address | None = None
    ) -> None:
        super().__init__(wiring, controller, shape=shape)
        self._controllers = [controller, standby] if standby else [controller]
        self._worker: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._interrupted = False

    def start(self) -> None:
        if reason := why_unavailable():
            raise LabError(f"cannot start Mininet: {reason}")
        ours, theirs = socket.socketpair()
        self._connection = Connection(ours.detach())
        with theirs, open("/proc/self/ns/net", "rb") as outside:
            passed = (theirs.fileno(), outside.fileno())
            self._worker = subprocess.Popen(
                [*UNSHARE, sys.executable, "-Pm", "splitwood_scenarios.emulated.worker", *map(str, passed)],
                env=os.environ | {"PATH": search_path(), "OPENBLAS_NUM_THREADS": "1"},
                pass_fds=passed,
                start_new_session=True,
            )
        self._call("build", self.wiring, self._controllers, self.shape)

    def close(self) -> None:
        if self._worker is None:
            return
        self._connection.close()
        try:
            self._worker.wait(timeout=20)
        except subprocess.TimeoutExpired:
            self._worker.kill()
            self._worker.wait()
        self._worker = None

    def set_rates(self, rates: Sequence[float] | Floats) -> None:
        self._call("senders.set_rates", [float(rate) for rate in rates])

    def sample(self) -> Sample:
        return cast(Sample, self._call("sample"))

    def set_link(self, arc: int, up: bool) -> None:
        self._call("set_link", arc, up)

    def start_tcp(self, pair: int, flows: int, rate: float, seconds: float) -> None:
        self._call("start_tcp", pair, flows, rate, seconds)

    def finish_tcp(self) -> TcpResult:
        return cast(TcpResult, self._call("transfer.finish"))

    def open_prompt(self) -> None:
        """Hand standard input to Mininet's prompt, and return at once."""
        self._call("prompting.set")

    def interrupt_prompt(self) -> None:
        """Pass Ctrl-C on with the next `prompt_is_open`. Safe in a signal handler."""
        self._interrupted = True

    def prompt_is_open(self) -> bool:
        interrupted, self._interrupted = self._interrupted, False
        return cast(bool, self._call("prompt_is_open", interrupted))

    def run(self, command: Sequence[str], host: str | None = None) -> str:
        """The output of `command`, run beside the switches or on the host of the node `host`."""
        return cast(str, self._call("run", list(command), host))

    def _call(self, name: str, *arguments: Any) -> Any:
        with self._lock:
            try:
                self._connection.send((name, arguments))
                fault, result = self._connection.recv()
            except (EOFError, OSError):
                raise LabError("the emulated network has stopped") from None
        if fault:
            raise LabError(f"Mininet: {fault}")
        return result
