"""Who may read and who may write."""

import hmac
import ipaddress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized
from werkzeug.wrappers import Request

_READS = ("GET", "HEAD")


@dataclass(frozen=True)
class Access:
    """Writes always need `token`. Reads need it too, unless they are made on loopback."""

    token: str = field(repr=False)
    on_loopback: bool

    def check(self, request: Request) -> None:
        """Raise the HTTP error with which `request` is refused, if it is."""
        if request.method in _READS:
            # A foreign name that resolves to loopback is how DNS rebinding reads a local server.
            if self.on_loopback and _names_loopback(request.headers.get("Host", "localhost")):
                return
        elif _is_cross_site(request):
            raise Forbidden("a page of another site may not change the controller")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        is_right = hmac.compare_digest(given.strip().encode(errors="replace"), self.token.encode())
        if scheme.lower() != "bearer" or not is_right:
            cause = "the token is wrong" if given else "send the token as 'Authorization: Bearer TOKEN'"
            raise Unauthorized(cause, www_authenticate=WWWAuthenticate("Bearer", {"realm": "splitwood"}))


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _is_cross_site(request: Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")
