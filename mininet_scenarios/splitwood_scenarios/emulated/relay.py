"""Carries the switches' connections out of their namespace. Runs as a script, to start quickly."""

import contextlib
import socket
import sys
import threading


def serve(listener: socket.socket, controller: tuple[str, int]) -> None:
    while True:
        switch, _ = listener.accept()
        threading.Thread(target=_join, args=(switch, controller), daemon=True).start()


def _join(switch: socket.socket, address: tuple[str, int]) -> None:
    with switch, contextlib.suppress(OSError), socket.create_connection(address, timeout=2) as controller:
        controller.settimeout(None)
        for end in (switch, controller):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        back = threading.Thread(target=_copy, args=(controller, switch), daemon=True)
        back.start()
        _copy(switch, controller)
        back.join()


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 18):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), (sys.argv[2], int(sys.argv[3])))
