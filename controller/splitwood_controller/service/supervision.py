"""What passes between the process and whoever runs it: signals, and reports to systemd by sd_notify(3)."""

import contextlib
import os
import signal
import socket
from collections.abc import Callable, Iterator

import eventlet
import eventlet.greenio

from splitwood_controller.api import Snapshot

# Well within any useful WatchdogSec.
_REPORT_SECONDS = 1.0


@contextlib.contextmanager
def signals() -> Iterator[Callable[[], int]]:
    """Yields a function that lets the green threads run until SIGHUP, SIGINT or SIGTERM, and says which."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    caught = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: None) for number in caught]
    previous_fd = signal.set_wakeup_fd(writer.fileno())
    green = eventlet.greenio.GreenSocket(reader)
    try:
        yield lambda: int(green.recv(1)[0])
    finally:
        signal.set_wakeup_fd(previous_fd)
        for number, handler in zip(caught, before, strict=True):
            signal.signal(number, handler)
        green.close()
        writer.close()


@contextlib.contextmanager
def reported(snapshot: Callable[[], Snapshot]) -> Iterator[None]:
    """Report readiness, and then the status for as long as the event loop runs, which feeds the watchdog.

    Ready means listening, with the state restored. The switches may come much later, or be another's.
    """
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        yield
        return

    def report() -> None:
        while True:
            _send(address, f"READY=1\nWATCHDOG=1\nSTATUS={_status(snapshot())}")
            eventlet.sleep(_REPORT_SECONDS)

    thread = eventlet.spawn(report)
    try:
        yield
    finally:
        thread.kill()
        _send(address, "STOPPING=1")


def _status(snapshot: Snapshot) -> str:
    connected = sum(switch.connected for switch in snapshot.switches)
    switches = f"{connected} of {len(snapshot.switches)} switches connected"
    return f"{snapshot.role}, {switches}, alarms: {len(snapshot.alarms)}"


def _send(address: str, message: str) -> None:
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)
