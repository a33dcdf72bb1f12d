"""Accepting switches, with or without TLS, and carrying commands to them."""

import socket
import ssl
from collections.abc import Callable, Sequence
from typing import Any

import eventlet
import eventlet.greenio

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.listening import address_text
from splitwood_controller.openflow.adapter import close_apps, start_apps
from splitwood_controller.openflow.channel import HANDSHAKE_SECONDS, BadPeer, Channel


class OpenFlowServer:
    """`apps` names the modules or files of the user's own apps, which share the switches with ours."""

    def __init__(
        self,
        listener: socket.socket,
        tls: ssl.SSLContext | None,
        table: int,
        deliver: Callable[[events.Event], None],
        apps: Sequence[str] = (),
    ) -> None:
        self._listener, self._tls = eventlet.greenio.GreenSocket(listener), tls
        self._app = start_apps(deliver, table, apps)
        self._accepting = eventlet.spawn(self._accept)

    def carry_out(self, command: commands.Send | commands.HangUp) -> None:
        self._app.carry_out(command)

    def stop(self) -> None:
        self._accepting.kill()
        self._listener.close()
        close_apps()

    def _accept(self) -> None:
        while True:
            try:
                connection, peer = self._listener.accept()
            except OSError as error:
                self._app.post(events.Rejected("a new connection", error.strerror or str(error)))
                eventlet.sleep(0.5)
            else:
                eventlet.spawn_n(self._serve, connection, peer)

    def _serve(self, connection: Any, peer: Any) -> None:
        address = address_text(peer)
        try:
            if self._tls:
                connection.settimeout(HANDSHAKE_SECONDS)
                connection = self._tls.wrap_socket(
                    connection, server_side=True, do_handshake_on_connect=False
                )
                connection.do_handshake()
            Channel(connection, peer, self._app.name).serve()
        except BadPeer as error:
            self._app.post(events.Rejected(address, str(error)))
        except ssl.SSLError as error:
            if not isinstance(error, ssl.SSLEOFError):
                cause = getattr(error, "verify_message", None) or getattr(error, "reason", None) or str(error)
                self._app.post(events.Rejected(address, f"TLS failed: {cause.lower().replace('_', ' ')}"))
        except (OSError, EOFError):
            pass  # The peer has gone; if it was a switch of ours, the core says so.
        finally:
            connection.close()
