"""The client of the REST interface that `splitwood ctl` uses."""

import contextlib
import http.client
import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

from splitwood.errors import InputError, SplitwoodError
from splitwood_controller.state.folder import local_token_file
from splitwood_controller.web import access

# A change has no limit, since the answer to a new plan waits for its verification.
_READ_SECONDS = 10.0
_HERE = ("127.0.0.1", "::1", "localhost")


class RequestRefused(SplitwoodError):
    """The controller's `answer` to a request that it did not carry out."""

    def __init__(self, cause: str, answer: dict[str, Any]) -> None:
        super().__init__(cause)
        self.answer = answer


class Client:
    """`url` may be the dashboard's link, with the token in it, or only ``HOST:PORT`` or a port."""

    def __init__(self, url: str, token_file: Path | None = None) -> None:
        try:
            address = f"127.0.0.1:{url}" if url.isdecimal() else url
            self._parts = urlsplit(address if "://" in address else f"http://{address}")
            if (
                self._parts.scheme not in ("http", "https")
                or not self._parts.hostname
                or self._parts.port == 0
            ):
                raise ValueError
        except ValueError:
            cause = f"expected a URL such as http://127.0.0.1:8080, not {url.partition('#')[0]!r}"
            raise InputError(cause, place="--url") from None
        self.url = self._parts._replace(fragment="", query="").geturl()
        self._token = self._find_token(token_file)

    @property
    def link(self) -> str:
        if not self._token:
            raise InputError(f"its token is not known; give --token-file or ${access.VARIABLE}", self.url)
        return access.link(self.url, self._token)

    def ask(self, method: str, path: str, body: bytes | None = None, **query: str | bool) -> dict[str, Any]:
        given = {name: "true" if value is True else value for name, value in query.items() if value}
        target = f"{self._parts.path.rstrip('/')}/api/{path}" + (f"?{urlencode(given)}" if given else "")
        status, content = self._exchange(method, target, body)
        try:
            answer = dict(json.loads(content))
        except (ValueError, TypeError):
            raise InputError(f"is not a Splitwood controller (HTTP status {status})", self.url) from None
        if status == 200:
            return answer
        cause = str(answer.get("error", f"HTTP status {status}"))
        if status == 401 and method != "GET" and (state := self.ask("GET", "state"))["role"] == "standby":
            cause = f"this controller is a standby; the leader is {state['leader']}"
        elif status == 401:
            lack = "the token is wrong" if self._token else "the controller asks for its token"
            cause = f"{lack}; give --token-file, ${access.VARIABLE}, or the dashboard's link as --url"
        raise RequestRefused(cause, answer)

    def _exchange(self, method: str, target: str, body: bytes | None) -> tuple[int, bytes]:
        kind = http.client.HTTPSConnection if self._parts.scheme == "https" else http.client.HTTPConnection
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            with contextlib.closing(kind(self._parts.netloc, timeout=_READ_SECONDS)) as connection:
                connection.request(method, target, body, headers)
                connection.sock.settimeout(_READ_SECONDS if method == "GET" else None)
                response = connection.getresponse()
                return response.status, response.read()
        except ConnectionRefusedError:
            raise InputError("no controller listens there; --url names another", self.url) from None
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
            raise InputError(f"no answer from the controller: {cause}", self.url) from None

    def _find_token(self, token_file: Path | None) -> str | None:
        if token_file:
            return access.read_token(token_file)
        if in_link := parse_qs(self._parts.fragment).get("token"):
            return access.checked(in_link[0], "--url")
        if given := os.environ.get(access.VARIABLE, "").strip():
            return access.checked(given, f"${access.VARIABLE}")
        kept = local_token_file(self._parts.port) if self._parts.hostname in _HERE else None
        return access.read_token(kept) if kept else None
