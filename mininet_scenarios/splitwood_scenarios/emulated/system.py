"""The few Linux calls that the emulated network needs and Python lacks."""

import contextlib
import ctypes
import os
import socket
import subprocess
from collections.abc import Iterator

from splitwood_scenarios.lab import LabError

_CLONE_NEWNET = 0x40000000
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_SYS_PIDFD_GETFD = 438
_BUFFER_BYTES = 8 << 20


def run(*command: str, text: str = "") -> str:
    """The output of `command`, which reads `text` and must succeed."""
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    if done.returncode:
        raise LabError(f"{command[0]} failed: {(done.stderr or done.stdout).strip()}")
    return done.stdout


def on_host(pid: int) -> list[str]:
    """The words that run a command in the network of `pid`.

    Mininet's ``mnexec -a`` would also enter its mounts, and so leave a container that rests on chroot.
    """
    return ["nsenter", f"--target={pid}", "--net"]


@contextlib.contextmanager
def network_of(pid: int) -> Iterator[None]:
    """Sockets made in this block belong, for life, to the network namespace of `pid`."""
    with open("/proc/thread-self/ns/net", "rb") as home, open(f"/proc/{pid}/ns/net", "rb") as away:
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def deepen_buffers(channel: socket.socket) -> None:
    """Let a socket hold seconds of packets, without raising the machine's own limit."""
    with contextlib.suppress(PermissionError):
        channel.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        channel.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _BUFFER_BYTES)


def deepen_port_buffers(pid: int) -> None:
    """Deepen the packet sockets of our Open vSwitch, where the kernel allows it.

    It has no setting for this. By default a port holds some 90 packets, so that any pause of the
    process on a busy machine would lose packets that the routing did not.
    """
    libc = ctypes.CDLL(None)
    with contextlib.suppress(OSError), os.fdopen(os.pidfd_open(pid), "rb", buffering=0) as process:
        for entry in os.scandir(f"/proc/{pid}/fd"):
            copy = libc.syscall(_SYS_PIDFD_GETFD, process.fileno(), int(entry.name), 0)
            if copy < 0:
                continue
            try:
                channel = socket.socket(fileno=copy)
            except OSError:
                os.close(copy)
                continue
            with channel:
                if channel.family == socket.AF_PACKET:
                    deepen_buffers(channel)


def _enter(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise LabError(f"cannot enter a host's namespace: {os.strerror(ctypes.get_errno())}")
