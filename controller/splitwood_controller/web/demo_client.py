"""The demo's side of the dashboard's controls."""

import http.client
import urllib.request

import msgspec

from splitwood_controller.web.demo_commands import DemoCommand, DemoOrders, DemoStatus

_TIMEOUT = 1.0


class DemoClient:
    """Tells the controller at `url` that a demo is running, and collects the viewer's commands."""

    def __init__(self, url: str, token: str) -> None:
        self._url = url.rstrip("/") + "/api/demo/sync"
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        # A proxy from the environment must not see the token.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def sync(self, status: DemoStatus) -> list[DemoCommand]:
        """The commands given since the last call; none while the controller is away."""
        body = msgspec.json.encode(status)
        request = urllib.request.Request(self._url, body, self._headers)
        try:
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                return msgspec.json.decode(response.read(), type=DemoOrders).commands
        except (OSError, http.client.HTTPException, msgspec.DecodeError):
            return []
