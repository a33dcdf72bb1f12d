"""The service as a process: SIGKILL, systemd's notifications, and the work that it leaves to children."""

import gzip
import json
import os
import socket
from pathlib import Path

import pytest

from splitwood.planfile import plan_to_json
from tests.controller.plans import config_of
from tests.controller.running import Controller, until
from tests.controller.service.sites import claiming

pytestmark = pytest.mark.slow
# Long enough to be parsed in a process of its own.
LARGE_PLAN = plan_to_json(claiming(4)) + b" " * 300_000


@pytest.fixture(scope="module")
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0splitwood-test-{os.getpid()}")
        listener.settimeout(60)
        yield listener


@pytest.fixture(scope="module")
def controller(tmp_path_factory, systemd):
    """It has been given a large plan and a pin."""
    folder, plan = tmp_path_factory.mktemp("run"), claiming(3)
    controller = Controller(
        folder, plan, config_of(plan), "--decision-log", folder / "decisions", verify=True
    )
    controller.environment["NOTIFY_SOCKET"] = "@" + systemd.getsockname()[1:].decode()
    with controller:
        until(lambda: controller.state["plan"]["verification"] == "verified")
        assert controller.call("PUT", "plan", gzip.compress(LARGE_PLAN))["plan"]["verification"] == "verified"
        controller.call("PUT", "pin", {"region": "static"})
        yield controller


@pytest.mark.usefixtures("controller")
def test_systemd_hears_that_it_is_ready(systemd):
    assert systemd.recv(999).startswith(b"READY=1\nWATCHDOG=1\nSTATUS=leader, 0 of 6 switches")


def test_a_fault_in_a_large_plan_is_named_with_its_place(controller):
    assert "big.json: line" in controller.call("PUT", "plan?name=big.json", LARGE_PLAN + b"x")["error"]


def test_verifying_a_plan_loads_no_solver_into_the_controller(controller):
    assert "ortools" not in Path(f"/proc/{controller.process.pid}/maps").read_text()


class TestAfterSigkill:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def _killed_and_started(controller):
        controller.kill()
        controller.start()

    def test_the_plan_its_verdict_and_the_pin_are_back(self, controller):
        state = controller.state
        assert (state["bound"], state["pinned"], state["plan"]["verification"]) == (4, "static", "verified")
        assert controller.call("GET", "plan")["bound"] == 4

    def test_the_ids_of_decisions_go_on_rising(self, controller):
        lines = controller.plan_file.with_name("decisions").read_text().splitlines()
        ids = [json.loads(line)["id"] for line in lines]
        assert "restored" in "".join(lines)
        assert ids == sorted(set(ids))
