"""The bearer token: where it comes from, and which requests need it."""

import hmac
import ipaddress
import os
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from splitwood.errors import InputError, SplitwoodError
from splitwood.files import read_text

if TYPE_CHECKING:  # `splitwood ctl` needs the token, and should start without a web framework.
    from werkzeug.wrappers import Request

VARIABLE = "SPLITWOOD_TOKEN"
_FORM = re.compile(r"[!-~]+")
_READS = ("GET", "HEAD")


def resolve_token(token_file: Path | None = None) -> str:
    """The token in `token_file`, else in the environment, else a random one.

    A `token_file` that does not exist yet is created, readable by its owner alone.
    """
    if token_file is not None and token_file.exists():
        return read_token(token_file)
    given = os.environ.get(VARIABLE, "").strip()
    token = checked(given, f"${VARIABLE}") if given else secrets.token_urlsafe(24)
    if token_file is not None:
        _create(token_file, token)
    return token


def read_token(token_file: Path) -> str:
    return checked(read_text(token_file).strip(), token_file)


def link(url: str, token: str) -> str:
    """For a browser, which keeps what follows the `#` to itself."""
    return f"{url.rstrip('/')}/#token={quote(token, safe='')}"


def _create(token_file: Path, token: str) -> None:
    try:
        with open(os.open(token_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as stream:
            stream.write(token + "\n")
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", token_file) from error


def checked(token: str, origin: str | Path) -> str:
    if not _FORM.fullmatch(token):
        raise InputError("a token is one word of ASCII letters, digits and punctuation", origin)
    return token


class WrongToken(SplitwoodError):
    """The request needs the token, and has none or another."""


class CrossSite(SplitwoodError):
    """The request came from a page of another site."""


@dataclass(frozen=True)
class Access:
    """Writes always need `token`. Reads need it too, unless they are made on loopback."""

    token: str = field(repr=False)
    on_loopback: bool

    def check(self, request: "Request") -> None:
        """Raise `WrongToken` or `CrossSite` if `request` is refused."""
        if request.method in _READS:
            # A foreign name that resolves to loopback is how DNS rebinding reads a local server.
            if self.on_loopback and _names_loopback(request.headers.get("Host", "localhost")):
                return
        elif _is_cross_site(request):
            raise CrossSite("a page of another site may not change the controller")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        is_right = hmac.compare_digest(given.strip().encode(errors="replace"), self.token.encode())
        if scheme.lower() != "bearer" or not is_right:
            cause = "the token is wrong" if given else "send the token as 'Authorization: Bearer TOKEN'"
            raise WrongToken(cause)


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _is_cross_site(request: "Request") -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")
