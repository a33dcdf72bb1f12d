"""The listening socket and its green threads."""

import contextlib
import logging
import socket
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import eventlet
import eventlet.greenio
from eventlet import wsgi

from splitwood_controller import listening
from splitwood_controller.control import Control
from splitwood_controller.web.access import Access, link
from splitwood_controller.web.app import create_app
from splitwood_controller.web.feed import TICK, Feed
from splitwood_controller.web.operations import EVENTS

# Few enough that clients can never use up the file descriptors that switches need.
_CONNECTIONS = 256
_IDLE_SECONDS = 10
_LINGER_SECONDS = 2

_log = logging.getLogger(__name__)


class Server:
    """Serves from the moment it is made. `link` is `url` with the token, for a browser."""

    def __init__(self, control: Control, listener: socket.socket, token: str) -> None:
        self._socket = eventlet.greenio.GreenSocket(listener)
        self.port = listener.getsockname()[1]
        self.url = listening.http_url(listener)
        self.link = link(self.url, token)

        self._feed = Feed(control)
        self._app = create_app(
            control, self._feed, Access(token, listening.is_loopback(listener)), eventlet.sleep
        )
        self._http = wsgi.Server(
            self._socket,
            listener.getsockname()[:2],
            self._serve,
            log_output=False,
            debug=False,
            keepalive=False,
            minimum_chunk_size=0,
            socket_timeout=_IDLE_SECONDS,
        )
        self._pool = eventlet.GreenPool(_CONNECTIONS)
        # The connections that wait only for their clients, by green thread, longest first.
        self._idle: dict[Any, Any] = {}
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
                self._make_room()
                self._pool.spawn(self._converse, client, peer)
                eventlet.sleep(0)

    def _make_room(self) -> None:
        """Slow clients must not keep out a health check, so the one that has taken longest gives way."""
        while not self._pool.free():
            if self._idle:
                with contextlib.suppress(OSError):
                    self._idle.pop(next(iter(self._idle))).shutdown(socket.SHUT_RDWR)
            eventlet.sleep(0.001)

    def _serve(self, environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        """A connection is not idle while its answer is computed, nor while it is a dashboard's stream."""
        thread = eventlet.getcurrent()
        client = self._idle.pop(thread, None)
        body = environ["wsgi.input"]

        def read(size: int) -> Any:
            if client:
                self._idle[thread] = client
            try:
                return body.read(size)
            finally:
                self._idle.pop(thread, None)

        def start(status: str, headers: list[tuple[str, str]], error: Any = None) -> Any:
            if client and ("Content-Type", EVENTS) not in headers:
                self._idle[thread] = client
            return start_response(status, headers, error)

        return self._app(environ | {"wsgi.input": SimpleNamespace(read=read)}, start)

    def _converse(self, client: Any, peer: Any) -> None:
        self._idle[eventlet.getcurrent()] = client
        try:
            self._exchange(client, peer)
        finally:
            self._idle.pop(eventlet.getcurrent(), None)

    def _exchange(self, client: Any, peer: Any) -> None:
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
