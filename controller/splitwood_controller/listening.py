"""Addresses to listen on, and TLS for the OpenFlow channel."""

import errno
import ipaddress
import os
import socket
import ssl
from pathlib import Path
from typing import Any, NamedTuple

from splitwood.errors import InputError
from splitwood.files import reading

LOOPBACK = "127.0.0.1"
_LATE = (errno.EADDRNOTAVAIL, socket.EAI_AGAIN, socket.EAI_NONAME)


class NotYet(InputError):
    """An address or name may still come, as at boot, so a service manager should try again."""

    exit_status = os.EX_TEMPFAIL


class Endpoint(NamedTuple):
    host: str
    port: int


def parse_endpoint(text: str, flag: str) -> Endpoint:
    """``HOST:PORT``, ``[IPV6]:PORT``, or a port alone, which means loopback."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 1 << 16
    if not is_port or (":" in host and not bracketed):
        raise InputError(f"expected HOST:PORT or a port from 0 to 65535, not {text!r}", place=flag)
    return Endpoint(host.strip("[]") or LOOPBACK, int(port))


def address_text(address: Any) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen(endpoint: Endpoint, flag: str = "--listen") -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        return socket.create_server(endpoint, family=family, backlog=1024)
    except (OSError, TypeError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        in_use, kind = code == errno.EADDRINUSE, NotYet if code in _LATE else InputError
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        cause = f"the port is in use; choose another with {flag}" if in_use else reason
        clients = "HTTP" if flag == "--http" else "switches"
        raise kind(f"cannot listen for {clients} on {address_text(endpoint)}: {cause}") from None


def http_url(listener: socket.socket, host: str | None = None) -> str:
    """One that listens on every address is reached at `host`, by default this machine's loopback."""
    bound, port = listener.getsockname()[:2]
    if ipaddress.ip_address(bound).is_unspecified:
        bound = host or ("::1" if listener.family == socket.AF_INET6 else LOOPBACK)
    return f"http://{address_text((bound, port))}/"


def openflow_target(listener: socket.socket, tls: ssl.SSLContext | None) -> str:
    """As `ovs-vsctl set-controller` takes it."""
    return f"{'ssl' if tls else 'tcp'}:{address_text(listener.getsockname())}"


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def tls_context(certificate: Path | None, key: Path | None, authority: Path | None) -> ssl.SSLContext | None:
    """A context for green sockets that admits only switches with a certificate signed by `authority`."""
    if not (certificate or key or authority):
        return None
    if not (certificate and key and authority):
        raise InputError("TLS needs all three of --tls-cert, --tls-key and --tls-ca")
    from eventlet.green import ssl as green_ssl

    context: ssl.SSLContext = green_ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    for path in (certificate, key, authority):
        with reading(path):
            pass  # OpenSSL would not say which file it cannot open.
    try:
        context.load_verify_locations(authority)
    except ssl.SSLError:
        raise InputError("holds no certificate in PEM form", authority) from None
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        cause = f"expected a PEM certificate, with its unencrypted PEM key in {key}"
        raise InputError(cause, certificate) from None
    return context
