"""TCP relays on loopback that can be cut, and that note what a controller sends to the switches."""

import contextlib
import socket
import struct
import threading
import time

_ERROR, _FLOW_MOD, _GROUP_MOD, _MULTIPART_REQUEST = 1, 14, 15, 18
_PORT_STATISTICS = b"\0\4"


class Relay:
    """While `cut`, it swallows all that is sent, as a broken network does."""

    def __init__(self, target):
        self.cut, self._target = False, target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = self._listener.getsockname()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=[self._listener.accept()[0]], daemon=True).start()

    def _join(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            back = threading.Thread(target=self._copy, args=(far, near, near), daemon=True)
            back.start()
            self._copy(near, far, near)
            back.join()

    def _copy(self, source, sink, connection):
        pending = b""
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if not self.cut:
                    pending = self._note(pending + data, connection)
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def _note(self, data, connection):
        """Returns what is left of `data` to look at later."""
        return b""


class Tap(Relay):
    """Stands between the switches and one controller."""

    def __init__(self, controller):
        self._writes, self._polls = {}, {}
        super().__init__(controller)

    def accepted_writes(self):
        """When each flow or group was written that its switch did not refuse."""
        return list(self._writes.copy().values())

    def polls(self):
        """For each switch, when it was asked for its port counters."""
        return list(self._polls.copy().values())

    def _note(self, data, connection):
        while len(data) >= 8 and len(data) >= (header := struct.unpack_from("!xBHI", data))[1]:
            kind, length, xid = header
            if kind in (_FLOW_MOD, _GROUP_MOD):
                self._writes[connection, xid] = time.monotonic()
            elif kind == _ERROR:
                self._writes.pop((connection, xid), None)
            elif kind == _MULTIPART_REQUEST and data[8:10] == _PORT_STATISTICS:
                self._polls.setdefault(connection, []).append(time.monotonic())
            data = data[length:]
        return data
