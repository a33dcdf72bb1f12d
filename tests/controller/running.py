"""`splitwood run` in a process of its own, on loopback."""

import http.client
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from urllib.parse import urlsplit

import pytest

from splitwood.planfile import save_plan

TOKEN = "a-token-for-these-tests-alone"
FRAMEWORKS = ["os-ken", "ryu"]


def require_framework(name):
    """Ryu is optional, except where SPLITWOOD_REQUIRE_RYU says that it has been installed."""
    if name == "ryu" and not importlib.util.find_spec("ryu") and not os.environ.get("SPLITWOOD_REQUIRE_RYU"):
        pytest.skip("Ryu is not installed; scripts/install-ryu installs it")


def until(condition, seconds=60.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


class Controller:
    """Keeps its OpenFlow port and its state over restarts. Its log is printed when a test fails.

    Plans are taken on trust unless `verify`, since most tests' plans have made-up bounds.
    """

    def __init__(self, folder, plan, config, *flags, verify=False):
        folder.mkdir(exist_ok=True)
        if not {"--state", "--etcd"} & set(flags):
            flags = ("--state", folder / "state", *flags)
        flags = flags if verify else ("--no-verify", *flags)
        self.plan_file, self.config_file = folder / "plan.json", folder / "config.json"
        self._log_file, self._flags = folder / "controller.log", flags
        save_plan(plan, self.plan_file)
        self.config_file.write_text(json.dumps(config))
        self.environment = {"SPLITWOOD_TOKEN": TOKEN}
        self.address, self.process = ("127.0.0.1", 0), None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()
        if error[0]:
            print(self.log)
        assert "Traceback" not in self.log, self.log

    def command(self, *flags):
        inputs = [self.plan_file, "--listen", self.address[1], "--json"]
        return [sys.executable, "-m", "splitwood", "run", *map(str, [*inputs, *flags])]

    def start(self, *flags):
        flags = ("--config", self.config_file, "--http", "0", "--interval", "0.25", *self._flags, *flags)
        with self._log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self.command(*flags), stdout=subprocess.PIPE, stderr=log, env=os.environ | self.environment
            )
        self.announced = json.loads(self.process.stdout.readline() or pytest.fail(self.log))
        self.address = ("127.0.0.1", int(self.announced["openflow"].rpartition(":")[2]))

    def kill(self):
        if self.process:
            with self.process:
                self.process.kill()
        self.process = None

    def stop(self):
        """As an operator does, which also lets the process save its coverage."""
        try:
            if self.process:
                self.process.send_signal(signal.SIGCONT)
                self.process.terminate()
                assert self.process.wait(60) == 0, self.log
        finally:
            self.kill()

    def restart(self, *flags):
        self.stop()
        self.start(*flags)
        self.wait_until(ready=True)

    @property
    def log(self):
        return self._log_file.read_text()

    def call(self, method, path, body=None):
        connection = http.client.HTTPConnection(urlsplit(self.announced["http"]).netloc, timeout=60)
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
        try:
            connection.request(
                method, f"/api/{path}", json.dumps(body) if isinstance(body, dict) else body, headers
            )
            return json.load(connection.getresponse())
        finally:
            connection.close()

    @property
    def state(self):
        return self.call("GET", "state")

    @property
    def alarms(self):
        return {alarm["code"]: alarm["text"] for alarm in self.state["alarms"]}

    def wait_until_in_sync(self):
        until(lambda: all(switch["status"] == "ok" for switch in self.state["switches"]))

    def wait_until(self, **fields):
        return until(lambda: fields.items() <= (state := self.state).items() and state)

    def wait_for_log(self, words, times=1):
        until(lambda: self.log.count(words) >= times)
