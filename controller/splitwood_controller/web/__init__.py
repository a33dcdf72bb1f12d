"""The controller's HTTP side: REST, metrics and the dashboard."""

from typing import TYPE_CHECKING

from splitwood_controller import listening
from splitwood_controller.web.tokens import resolve_token

if TYPE_CHECKING:
    from splitwood_controller.control import Control
    from splitwood_controller.web.server import Server

__all__ = ["resolve_token", "serve"]


def serve(
    control: "Control", host: str = "127.0.0.1", port: int = 8080, token: str | None = None
) -> "Server":
    """Serve `control` from green threads until the server is stopped. Port 0 picks a free one."""
    # Imported here so that the demo's client needs neither eventlet nor Flask.
    from splitwood_controller.web.server import Server

    return Server(
        control, listening.listen(listening.Endpoint(host, port), "--http"), token or resolve_token()
    )
