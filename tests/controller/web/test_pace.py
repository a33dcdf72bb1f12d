"""No client, and no crowd of them, holds up the thread that polls the switches."""

import contextlib
import socket

import eventlet
import pytest

from splitwood_controller.web.pace import Turns
from tests.controller.web.stage import TOKEN, ask

UPLOAD = f"PUT /api/plan HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 1000\r\n\r\n{{"


@pytest.mark.parametrize("unfinished", ["GET /healthz HTTP/1.1\r\nHost: lo", UPLOAD], ids=["header", "body"])
def test_slow_clients_give_way_to_a_health_check_but_a_dashboard_does_not(server, unfinished):
    with contextlib.ExitStack() as stack:

        def client(request):
            made = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=60))
            made.sendall(request)
            return made

        dashboard = client(f"GET /api/events HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode())
        assert b"200 OK" in dashboard.recv(1 << 20)
        slow = [client(unfinished.encode()) for _ in range(300)]
        assert ask(server, "GET", "/healthz").status == 200
        assert (has_ended(slow[0]), has_ended(slow[-1]), has_ended(dashboard)) == (True, False, False)


def has_ended(connection):
    connection.setblocking(False)
    try:
        while connection.recv(1 << 20):
            pass
    except BlockingIOError:
        return False
    except ConnectionResetError:
        pass
    return True


def test_other_work_runs_between_any_two_answers():
    turns, order = Turns(), []

    def answer():
        with turns.take():
            order.append("answer")
            eventlet.spawn_n(order.append, "poll")

    for thread in [eventlet.spawn(answer) for _ in range(3)]:
        thread.wait()
    assert order[:5] == ["answer", "poll", "answer", "poll", "answer"]
