import socket
import stat

import pytest

from splitwood.errors import InputError
from splitwood_controller.listening import Endpoint, listen
from splitwood_controller.web.access import resolve_token
from tests.controller.web.stage import TOKEN, ask, served


def _operations(server):
    paths = ask(server, "GET", "/openapi.json").json["paths"]
    return [(method.upper(), path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1], "é"])
def test_every_write_needs_the_token(stage, server, token):
    before = stage.now
    writes = [(method, path) for method, path in _operations(server) if method != "GET"]
    assert len(writes) == 12
    for method, path in writes:
        answer = ask(server, method, path, {"region": 1}, token)
        assert (answer.status, answer.headers["WWW-Authenticate"][:6]) == (401, "Bearer")
    assert stage.now is before


def test_a_refused_upload_still_gets_its_answer(server):
    assert ask(server, "PUT", "/api/plan", b" " * 5_000_000, token=None).status == 401


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:80", 200),
        ("127.0.0.1", 200),
        ("[::1]:80", 200),
        ("rebound.example", 401),
        ("127.0.0.1.example", 401),
        ("localhost.example:80", 401),
        ("[", 401),
    ],
)
def test_reads_are_open_only_under_a_loopback_name(server, host, status):
    assert ask(server, "GET", "/api/state", token=None, headers={"Host": host}).status == status


def test_a_proxy_name_works_with_the_token(server):
    headers = {"Host": "noc.example", "Origin": "https://noc.example"}
    assert ask(server, "PUT", "/api/pin", {"region": 1}, headers=headers).status == 200


@pytest.mark.parametrize(
    "headers", [{"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
def test_other_sites_cannot_write_even_with_the_token(stage, server, headers):
    assert ask(server, "PUT", "/api/pin", {"region": 1}, headers=headers).status == 403
    assert "Access-Control-Allow-Origin" not in ask(server, "OPTIONS", "/api/pin", headers=headers).headers
    assert stage.now.pinned is None


def test_off_loopback_only_the_pages_own_files_are_open(stage):
    with served(stage, "0.0.0.0") as server:
        assert server.url == f"http://127.0.0.1:{server.port}/"
        for method, path in [*_operations(server), ("GET", "/openapi.json"), ("HEAD", "/metrics")]:
            assert ask(server, method, path, token=None).status == 401, path
        for path in ("/", "/static/js/main.js"):
            assert ask(server, "GET", path, token=None).status == 200
        assert ask(server, "GET", "/static/../access.py", token=None).status == 404


def test_a_taken_port_is_one_clear_error(server):
    with pytest.raises(InputError, match=f"127.0.0.1:{server.port}: the port is in use"):
        listen(Endpoint("127.0.0.1", server.port), "--http")


def test_silent_and_garbled_clients_hold_up_nobody(server):
    address = ("127.0.0.1", server.port)
    with socket.create_connection(address), socket.create_connection(address) as garbled:
        garbled.sendall(b"\x00\xff nonsense\r\n\r\n")
        assert ask(server, "GET", "/healthz").status == 200


def test_a_token_file_is_created_private_and_then_kept(tmp_path, monkeypatch):
    monkeypatch.delenv("SPLITWOOD_TOKEN", raising=False)
    made = resolve_token(tmp_path / "token")
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600
    assert resolve_token() != made
    monkeypatch.setenv("SPLITWOOD_TOKEN", "given")
    assert (resolve_token(tmp_path / "token"), resolve_token()) == (made, "given")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_token_file_from_windows(tmp_path, encoding):
    (tmp_path / "token").write_bytes("word\r\n".encode(encoding))
    assert resolve_token(tmp_path / "token") == "word"


@pytest.mark.parametrize("content", [b"", b" \n", b"two words", b"\xff\xfe"])
def test_an_empty_or_odd_token_is_refused(tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(InputError, match="token: a token is one word"):
        resolve_token(tmp_path / "token")
