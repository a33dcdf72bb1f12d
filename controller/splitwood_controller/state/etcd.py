"""State in etcd, whose lease chooses the leader among controllers on different machines."""

import base64
import contextlib
import operator
import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar
from urllib.parse import SplitResult, urlsplit

import msgspec

from splitwood.errors import InputError
from splitwood_controller.state.store import Election, Identity, Store, StoreError

Result = TypeVar("Result")

# The shortest lease that etcd grants with its default election timeout.
LEASE_SECONDS = 2
# Three renewals in a row can be lost before the lease ends.
_RENEWAL_SECONDS = LEASE_SECONDS / 4
# Short enough to try a second member within one lease.
_REQUEST_SECONDS = 1.0
# A write waits for the members' disks, and is worth more patience.
_WRITE_SECONDS = 5.0
# The lease is renewed from a thread, so that a long computation does not cost the lead. A controller
# that has asked nothing of the store for this long is stuck, and lets it go.
_STUCK_SECONDS = 20.0
# etcd refuses a request above 1.5 MiB.
_PART_BYTES = 512 << 10
_NEEDS_TOKEN = (
    "user name is empty",
    "invalid auth token",
    "revision of auth store is old",
    "CommonName of client",
)


class EtcdStore(Store):
    """`urls` are the members, separated by commas. The first one's path names the network.

    A long value is written in parts, and so not in one step. Only plans are long, and their digests
    show whether they are whole.
    """

    is_shared = True

    def __init__(self, urls: str, identity: Identity) -> None:
        members = parse_members(urls)
        super().__init__(identity)
        self._urls = urls
        self._prefix = f"/splitwood/{members[0].path.strip('/') or 'default'}/"
        self._asker, self._writer = _Members(members, _REQUEST_SECONDS), _Members(members, _WRITE_SECONDS)
        self._lease: Any = None
        self._asked_at = time.monotonic()
        self._closed = threading.Event()
        threading.Thread(target=self._renew, args=[_Members(members, _REQUEST_SECONDS)], daemon=True).start()

    def __str__(self) -> str:
        return f"etcd at {self._urls}"

    def campaign(self) -> Election:
        key = self._prefix + "leader"
        while not (found := self._ask(lambda client: client.get(key, metadata=True))):
            self._lease = self._ask(lambda client: client.lease(LEASE_SECONDS))
            self._ask(lambda client: client.create(key, msgspec.json.encode(self.identity), self._lease))
        content, details = found[0]
        if self._lease and int(details.get("lease", 0)) == self._lease.id:
            return Election(self.identity, self._lease.id)
        self._lease = None
        return Election(Identity.parse(content))

    def read(self, name: str) -> bytes | None:
        parts: list[bytes] = []
        while not parts or len(parts[-1]) == _PART_BYTES:
            if not (found := self._ask(operator.methodcaller("get", self._part(name, len(parts))))):
                break
            parts += found
        return b"".join(parts) if parts else None

    def write(self, name: str, content: bytes) -> None:
        # The last part is always short, even empty, which is how a reader knows it.
        for number, start in enumerate(range(0, len(content) + 1, _PART_BYTES)):
            part = content[start : start + _PART_BYTES]
            self._as_leader({"request_put": {"key": _coded(self._part(name, number)), "value": _coded(part)}})

    def delete(self, name: str) -> None:
        first = self._part(name, 0)
        self._as_leader({"request_delete_range": {"key": _coded(first), "range_end": _coded(first + "$")}})

    def close(self) -> None:
        self._closed.set()
        self._on_lease(self._asker, "revoke")

    def _part(self, name: str, number: int) -> str:
        return self._prefix + (f"{name}#{number}" if number else name)

    def _ask(self, request: Callable[[Any], Result]) -> Result:
        self._asked_at = time.monotonic()
        return self._asker.ask(request)

    def _as_leader(self, request: dict[str, Any]) -> None:
        """etcd itself checks that the lead is still ours, in one transaction with the change."""
        self._asked_at = time.monotonic()
        lease = self._lease.id if self._lease else -1
        ours = {"key": _coded(self._prefix + "leader"), "target": "LEASE", "result": "EQUAL", "lease": lease}
        self._writer.first = self._asker.first
        change = {"compare": [ours], "success": [request]}
        if not self._writer.ask(lambda client: client.transaction(change)).get("succeeded"):
            raise StoreError("this controller's lease in etcd has ended")

    def _renew(self, members: "_Members") -> None:
        while not self._closed.wait(_RENEWAL_SECONDS):
            if time.monotonic() - self._asked_at < _STUCK_SECONDS:
                self._on_lease(members, "refresh")

    def _on_lease(self, members: "_Members", action: str) -> None:
        if lease := self._lease:
            with contextlib.suppress(StoreError):
                members.ask(lambda client: getattr(type(lease)(lease.id, client), action)())


class _Members:
    """A client for each member. The one that answered last is asked `first`."""

    def __init__(self, members: Sequence[SplitResult], timeout: float) -> None:
        self._clients = [_client(member, timeout) for member in members]
        self.first = 0

    def ask(self, request: Callable[[Any], Result]) -> Result:
        from etcd3gw.exceptions import Etcd3Exception

        for _ in self._clients:
            client = self._clients[self.first]
            try:
                return _signed_in(client, request)
            except (Etcd3Exception, OSError, ValueError, KeyError) as error:
                cause = f"etcd at {client.base_url} {_describe(error)}"
                self.first = (self.first + 1) % len(self._clients)
        raise StoreError(cause)


def _signed_in(client: Any, request: Callable[[Any], Result]) -> Result:
    """With authentication on, etcd's gateway takes only a token, which lapses and is lost at a restart."""
    from etcd3gw.exceptions import Etcd3Exception

    try:
        return request(client)
    except Etcd3Exception as error:
        if not any(words in _describe(error) for words in _NEEDS_TOKEN):
            raise
    name, _, password = os.environ.get("ETCDCTL_USER", "").partition(":")
    if not name:
        raise ValueError("it has authentication on, so set ETCDCTL_USER=name:password")
    client.session.headers.pop("Authorization", None)
    login = {"name": name, "password": os.environ.get("ETCDCTL_PASSWORD", password)}
    answer = client.post(client.get_url("/auth/authenticate"), json=login)
    client.session.headers["Authorization"] = answer["token"]
    return request(client)


def parse_members(urls: str) -> list[SplitResult]:
    """The members' URLs, or `InputError` if they are malformed or the client is not installed."""
    try:
        members = [urlsplit(url.strip()) for url in urls.split(",")]
        valid = all(each.scheme in ("http", "https") and each.hostname and each.port != 0 for each in members)
    except ValueError:
        valid = False
    if not valid:
        raise InputError(f"expected a URL such as http://10.0.0.5:2379, not {urls!r}", place="--etcd")
    if any(each.username for each in members):
        raise InputError(
            "others can read a password in a URL; set ETCDCTL_USER=name:password", place="--etcd"
        )
    try:
        import etcd3gw  # noqa: F401
    except ImportError:
        raise InputError("needs the etcd client: pip install 'splitwood[etcd]'", place="--etcd") from None
    return members


def _client(member: SplitResult, timeout: float) -> Any:
    import etcd3gw

    client = etcd3gw.client(
        host=member.hostname or "",
        port=member.port or 2379,
        protocol=member.scheme,
        timeout=timeout,
        api_path="/v3/",
        ca_cert=os.environ.get("ETCDCTL_CACERT"),
        cert_cert=os.environ.get("ETCDCTL_CERT"),
        cert_key=os.environ.get("ETCDCTL_KEY"),
    )
    # A web proxy from the environment has no place between a controller and its lease.
    client.session.trust_env = False
    return client


def _describe(error: Exception) -> str:
    from etcd3gw.exceptions import ConnectionFailedError, ConnectionTimeoutError

    detail = " ".join(str(getattr(error, "detail_text", None) or error).split())
    if isinstance(error, ConnectionTimeoutError):
        return "does not answer"
    if isinstance(error, ConnectionFailedError) and "SSL" not in detail:
        return "cannot be reached"
    return f"failed: {detail[:300]}"


def _coded(value: str | bytes) -> str:
    return base64.b64encode(value.encode() if isinstance(value, str) else value).decode()
