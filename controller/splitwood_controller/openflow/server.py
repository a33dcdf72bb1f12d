"""Accepting switches, with or without TLS, and carrying commands to them."""

import socket
import ssl
from collections.abc import Callable
from typing import Any

import eventlet
import eventlet.greenio

from splitwood_controller.core.protocol import commands, events
from splitwood_controller.listening import address_text
from splitwood_controller.openflow.app import start_app
from splitwood_controller.openflow.channel import HANDSHAKE_SECONDS, BadPeer, Channel


class OpenFlowServer:
    def __init__(
        self,
        listener: socket.socket,
        tls: ssl.SSLContext | None,
        table: int,
        deliver: Callable[[events.Event], None],
    ) -> None:
        self._listener, self._tls, self._table = eventlet.greenio.GreenSocket(listener), tls, table
        self._channels: dict[int, Channel] = {}
        self._app = start_app(deliver)
        self._accepting = eventlet.spawn(self._accept)

    def carry_out(self, command: commands.Send | commands.HangUp) -> None:
        if channel := self._channels.get(command.connection):
            if isinstance(command, commands.Send):
                channel.send(command)
            else:
                channel.hang_up()

    def stop(self) -> None:
        self._accepting.kill()
        self._listener.close()

    def _accept(self) -> None:
        while True:
            try:
                connection, peer = self._listener.accept()
            except OSError as error:
                self._app.post(events.Rejected("a new connection", error.strerror or str(error)))
                eventlet.sleep(0.5)
            else:
                eventlet.spawn_n(self._serve, connection, address_text(peer))

    def _serve(self, connection: Any, address: str) -> None:
        channel = None
        try:
            if self._tls:
                connection.settimeout(HANDSHAKE_SECONDS)
                connection = self._tls.wrap_socket(
                    connection, server_side=True, do_handshake_on_connect=False
                )
                connection.do_handshake()
            channel = Channel(connection, address, self._table, self._app.post)
            self._channels[channel.number] = channel
            channel.serve()
        except BadPeer as error:
            self._app.post(events.Rejected(address, str(error)))
        except ssl.SSLError as error:
            if not isinstance(error, ssl.SSLEOFError):
                cause = getattr(error, "verify_message", None) or getattr(error, "reason", None) or str(error)
                self._app.post(events.Rejected(address, f"TLS failed: {cause.lower().replace('_', ' ')}"))
        except (OSError, EOFError):
            pass  # The peer has gone; if it was a switch of ours, the core says so.
        finally:
            if channel:
                del self._channels[channel.number]
            connection.close()
