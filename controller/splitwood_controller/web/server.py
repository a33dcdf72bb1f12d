"""The listening socket and its green threads."""

import contextlib
import ipaddress
import logging
import socket
from typing import Any
from urllib.parse import quote

import eventlet
from eventlet import wsgi

from splitwood.errors import InputError
from splitwood_controller.api import Control
from splitwood_controller.web.access import Access
from splitwood_controller.web.app import create_app
from splitwood_controller.web.feed import TICK, Feed

# Few enough that clients can never use up the file descriptors that switches need.
_CONNECTIONS = 256
_IDLE_SECONDS = 10
_LINGER_SECONDS = 2

_log = logging.getLogger(__name__)


class Server:
    """Listens from the moment it is made. `link` is `url` with the token, for a browser."""

    def __init__(self, control: Control, host: str, port: int, token: str) -> None:
        self._socket = _listen(host, port)
        bound, self.port = self._socket.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        self.url = f"http://{_reachable(address)}:{self.port}/"
        self.link = f"{self.url}#token={quote(token, safe='')}"

        self._feed = Feed(control)
        app = create_app(control, self._feed, Access(token, address.is_loopback), eventlet.sleep)
        self._http = wsgi.Server(
            self._socket,
            (bound, self.port),
            app,
            log_output=False,
            debug=False,
            keepalive=False,
            minimum_chunk_size=0,
            socket_timeout=_IDLE_SECONDS,
        )
        self._pool = eventlet.GreenPool(_CONNECTIONS)
        self._loops = [eventlet.spawn(self._accept), eventlet.spawn(self._watch)]

    def stop(self) -> None:
        """Close the port and every connection."""
        for thread in [*self._loops, *self._pool.coroutines_running]:
            thread.kill()
        self._socket.close()

    def _watch(self) -> None:
        while True:
            try:
                self._feed.refresh()
            except Exception:
                # If this loop ended, dashboards would freeze while they still looked live.
                _log.exception("cannot update the dashboard")
                eventlet.sleep(_IDLE_SECONDS)
            eventlet.sleep(TICK)

    def _accept(self) -> None:
        # eventlet's own loop ends for good on the first failed accept, and cannot end a stream.
        while True:
            try:
                client, peer = self._socket.accept()
            except OSError as error:
                _log.warning("cannot accept an HTTP connection: %s", error.strerror)
                eventlet.sleep(1)
            else:
                self._pool.spawn(self._converse, client, peer)

    def _converse(self, client: Any, peer: Any) -> None:
        with client, contextlib.suppress(OSError):
            client.settimeout(_IDLE_SECONDS)
            self._http.process_request([peer, _Lingering(client), wsgi.STATE_IDLE])
            # Closing with a refused body unread would reset the connection and lose the answer.
            with eventlet.Timeout(_LINGER_SECONDS, False):
                while client.recv(1 << 16):
                    eventlet.sleep(0)


class _Lingering:
    """A socket whose closing ends only the sending side."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def shutdown(self, _how: int = socket.SHUT_WR) -> None:
        with contextlib.suppress(OSError):
            self._client.shutdown(socket.SHUT_WR)

    close = shutdown


def _listen(host: str, port: int) -> Any:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return eventlet.listen((host.strip("[]"), port), family, backlog=128, reuse_port=False)
    except (OSError, OverflowError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen for HTTP on {host}:{port}: {cause}") from error


def _reachable(address: ipaddress.IPv4Address | ipaddress.IPv6Address) -> str:
    if address.version == 6:
        return "[::1]" if address.is_unspecified else f"[{address}]"
    return "127.0.0.1" if address.is_unspecified else str(address)
