"""The service as a process: SIGKILL, systemd's notifications, and its pace under load."""

import gzip
import json
import os
import socket

import pytest

from splitwood.planfile import plan_to_json
from tests.controller.plans import config_of
from tests.controller.running import Controller, until
from tests.controller.service.sites import claiming

pytestmark = pytest.mark.live


def test_an_operators_session_outlasts_sigkill(tmp_path, monkeypatch):
    plan = claiming(3)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := f"\0splitwood-test-{os.getpid()}")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", name.replace("\0", "@"))
        log = tmp_path / "decisions"
        with Controller(tmp_path, plan, config_of(plan), "--decision-log", log, verify=True) as controller:
            assert systemd.recv(999).startswith(b"READY=1\nWATCHDOG=1\nSTATUS=leader, 0 of 6 switches")
            until(lambda: controller.state["plan"]["verification"] == "verified")
            # Long enough to be parsed in a process of its own.
            padded = plan_to_json(claiming(4)) + b" " * 300_000
            assert "big.json: line" in controller.call("PUT", "plan?name=big.json", padded + b"x")["error"]
            assert controller.call("PUT", "plan", gzip.compress(padded))["plan"]["verification"] == "verified"
            controller.call("PUT", "pin", {"region": "static"})
            controller.kill()
            controller.start()
            state = controller.state
            assert (state["bound"], state["pinned"], state["plan"]["verification"]) == (
                4,
                "static",
                "verified",
            )
            assert controller.call("GET", "plan")["bound"] == 4
            with open(f"/proc/{controller.process.pid}/maps") as libraries:
                assert "ortools" not in libraries.read()
    ids = [json.loads(line)["id"] for line in log.read_text().splitlines()]
    assert ids == sorted(set(ids))
