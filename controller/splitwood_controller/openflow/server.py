"""What the framework's own command would do: load the apps, and accept switches, with or without TLS."""

import logging
import os
import socket
import ssl
import sys
from collections.abc import Callable, Sequence
from typing import Any

import eventlet
import eventlet.greenio

from splitwood.errors import InputError
from splitwood_controller.core.protocol import events
from splitwood_controller.listening import address_text
from splitwood_controller.openflow.adapter import Adapter
from splitwood_controller.openflow.channel import HANDSHAKE_SECONDS, BadPeer, Channel
from splitwood_controller.openflow.choice import PACKAGES, chosen_framework
from splitwood_controller.openflow.framework import AppManager, ofp_handler


class _Handshake(ofp_handler.OFPHandler):  # type: ignore[misc]
    """The framework's app that greets switches and hands out their messages."""

    def start(self) -> None:
        """Opens no listener, since connections come from our server."""

    def send_event(self, name: str, event: Any, state: Any = None) -> None:
        """Our app never waits, so it takes each event at once.

        With hundreds of switches, readers would form a convoy at its queue of 128 events, and pass one
        message a turn.
        """
        if name != Adapter.__name__:
            super().send_event(name, event, state)
            return
        for handle in AppManager.get_instance().applications[name].get_handlers(event, state):
            handle(event)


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
        self._app, self._deliver = _start_apps(apps), deliver
        self.carry_out = self._app.carry_out
        self._app.attach(deliver, table)
        self._accepting = eventlet.spawn(self._accept)

    def stop(self) -> None:
        self._accepting.kill()
        self._listener.close()
        # The apps are not joined, since the threads of most never end.
        for app in AppManager.get_instance().applications.values():
            app.close()

    def _accept(self) -> None:
        while True:
            try:
                connection, peer = self._listener.accept()
            except OSError as error:
                self._deliver(events.Rejected("a new connection", error.strerror or str(error)))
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
            self._deliver(events.Rejected(address, str(error)))
        except ssl.SSLError as error:
            if not isinstance(error, ssl.SSLEOFError):
                cause = getattr(error, "verify_message", None) or getattr(error, "reason", None) or str(error)
                self._deliver(events.Rejected(address, f"TLS failed: {cause.lower().replace('_', ' ')}"))
        except (OSError, EOFError):
            pass  # The peer has gone; if it was a switch of ours, the core says so.
        finally:
            connection.close()


def _start_apps(others: Sequence[str]) -> Adapter:
    """Have the framework's manager load and start our app and the `others`, and return ours."""
    manager = AppManager.get_instance()
    manager.load_apps([Adapter.__module__])
    load_apps(others)
    manager.applications_cls[ofp_handler.__name__] = _Handshake
    try:
        manager.instantiate_apps(**manager.create_contexts())
    except Exception as error:
        if not others:
            raise
        raise InputError(f"an app failed to start: {type(error).__name__}: {error}", place="--app") from None
    app: Adapter = manager.applications[Adapter.__name__]
    return app


def load_apps(names: Sequence[str]) -> None:
    """Have the manager load the apps in these modules or files. Raises `InputError` for one that fails."""
    manager, chosen = AppManager.get_instance(), chosen_framework()
    (other,) = PACKAGES.keys() - {chosen}
    advice = f"an app written for {other} needs --framework {other}"
    for name in names:
        place = f"--app {name}"
        if name in manager.applications_cls:
            continue
        if not name.endswith(".py") and os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            if name.endswith(".py"):
                os.stat(name)
            manager.load_apps([name])
        except Exception as error:
            # After a syntax error in a file, the manager tries its name as a module's.
            first = error.__context__ if isinstance(error.__context__, SyntaxError) else error
            hint = f"; {advice}" if PACKAGES[other] in (*sys.modules, getattr(first, "name", None)) else ""
            raise InputError(f"cannot load it: {type(first).__name__}: {first}{hint}", place=place) from None
        if name not in manager.applications_cls:
            raise InputError(f"holds no app of {chosen}; {advice}", place=place)
    if names:
        # Apps report through `self.logger`, which the framework's own command would have set up.
        logging.basicConfig(level=logging.INFO, format="%(name)s: %(message)s")
        logging.getLogger(f"{PACKAGES[chosen]}.base.app_manager").setLevel(logging.ERROR)
        logging.getLogger(f"{PACKAGES[chosen]}.lib.hub").setLevel(logging.ERROR)
