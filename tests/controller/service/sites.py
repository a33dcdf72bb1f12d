"""Services in the test's own process, with real files, stores and children but no switches; and etcd."""

import contextlib
import dataclasses
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request

import eventlet
import pytest

from splitwood.model import Region
from splitwood.planfile import plan_to_json, save_plan
from splitwood_controller.control import UploadPlan
from splitwood_controller.core.context import Options
from splitwood_controller.records import Records
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.service import Service
from splitwood_controller.service.sources import Sources
from splitwood_controller.service.sync import last_decision_id
from splitwood_controller.state.etcd import EtcdStore
from splitwood_controller.state.folder import FolderStore
from splitwood_controller.state.store import Identity
from tests.controller.plans import config_of, ladder_plan
from tests.controller.running import until


def claiming(bound):
    """The ladder's plan, whose true bound is a little over 2. Each `bound` makes another file."""
    plan = ladder_plan()
    regions = tuple(Region(region.split, bound) for region in plan.regions)
    return dataclasses.replace(plan, bound=bound, regions=regions, static=Region(plan.static.split, bound))


def upload(bound):
    return UploadPlan(plan_to_json(claiming(bound)), f"{bound}.json")


def soon(condition):
    """Lets the services run until `condition()` is true."""
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        eventlet.sleep(0.01)
    return value


class Instance:
    def __init__(self, site, name, store, pin, verify):
        identity = Identity(name, f"http://{name}/")
        with contextlib.ExitStack() as stack:
            sources = stack.enter_context(Sources(site.plan_file, site.config_file, pin, verify))
            self.store = (EtcdStore if isinstance(store, str) else FolderStore)(store, identity)
            stack.callback(self.store.close)
            self.runner = EngineRunner(sources.new_engine(Options(), last_decision_id(self.store)), Records())
            self.service = Service(self.runner, sources, self.store)
            self.service.start()
            self._stack = stack.pop_all()
        self.apply, self.reload = self.service.apply, self.service.reload

    @property
    def now(self):
        return self.service.snapshot()

    @property
    def kept(self):
        now = self.now
        return now.plan.bound, now.previous_plan_name, now.generation, now.pinned, now.drains

    def alarms(self):
        return {alarm.code: alarm.text for alarm in self.now.alarms if alarm.code != "no-route"}

    def logged(self, words):
        return [decision.text for decision in self.now.decisions if words in decision.text]

    def kill(self):
        """Nothing more is stored, as after SIGKILL."""
        self.service._beating.kill()
        self._stack.close()

    def stop(self):
        self.service.stop()
        self._stack.close()


class Site:
    """A plan file, a config and a state folder."""

    def __init__(self, folder):
        self.plan_file, self.config_file = folder / "plan.json", folder / "net.json"
        self.state, self._instances = folder / "state", []
        self.write_plan(3)
        self.write_config(config_of(ladder_plan()))

    def write_plan(self, bound):
        save_plan(claiming(bound), self.plan_file)

    def write_config(self, config):
        self.config = config
        self.config_file.write_text(json.dumps(config))

    def add_switch(self):
        self.config["switches"]["G"] = {"dpid": 77, "edges": [{"port": 1, "prefixes": ["192.0.2.0/24"]}]}
        self.config["links"].append({"a": "A", "a_port": 77, "b": "G", "b_port": 2})
        self.write_config(self.config)

    def start(self, name="one:6653", store=None, pin=None, verify=False):
        self._instances.append(Instance(self, name, store or self.state, pin, verify))
        return self._instances[-1]

    def restart(self, **options):
        self._instances[-1].kill()
        return self.start(**options)

    def close(self):
        for instance in self._instances:
            instance.kill()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


class Etcd:
    """A real etcd with its default timing, on loopback. It keeps its data and its port over restarts."""

    def __init__(self, folder):
        self.port, self._peer, self._folder = free_port(), f"http://127.0.0.1:{free_port()}", folder
        self.url, self._process = f"http://127.0.0.1:{self.port}", None

    def start(self):
        flags = {
            "data-dir": self._folder / "etcd",
            "listen-client-urls": self.url,
            "advertise-client-urls": self.url,
            "listen-peer-urls": self._peer,
            "initial-advertise-peer-urls": self._peer,
            "initial-cluster": f"default={self._peer}",
        }
        command = ["etcd", *(f"--{name}={value}" for name, value in flags.items())]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        until(self._is_healthy, 60)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def _is_healthy(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError), opener.open(f"{self.url}/health", timeout=5) as answer:
            return json.load(answer)["health"] == "true"


@contextlib.contextmanager
def running_etcd(folder):
    if not shutil.which("etcd"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no etcd; install Debian's etcd-server")
    server = Etcd(folder)
    try:
        server.start()
        yield server
    finally:
        server.kill()
