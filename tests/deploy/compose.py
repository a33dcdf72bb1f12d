"""The compose file as Compose reads it, and its services run as plain processes."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(Path(sys.executable).parent), str(ROOT / ".tools/bin"), os.environ["PATH"]])
_PATIENCE = 120


def program(name):
    found = shutil.which(name, path=PATH)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {name}; run deploy/install-checkers.sh")
    return found


def read_services(*profiles, **variables):
    """With no `profiles`, those of all."""
    chosen = [f"--profile={name}" for name in profiles or ["*"]]
    command = [program("docker-compose"), *chosen, "config", "--format", "json"]
    done = subprocess.run(command, cwd=ROOT, env={"PATH": PATH, **variables}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    # The output is itself a compose file, so a literal dollar is still doubled.
    return json.loads(done.stdout.replace("$$", "$"))["services"]


def wait_for(condition, explain):
    deadline = time.monotonic() + _PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.3)
    return result


class Stack:
    """Runs the services' commands word for word, in namespaces whose only network is loopback.

    `volume` stands in for /data. Each service's name resolves to an address other than 127.0.0.1,
    so one that listened only there could not be reached, as in a container.
    """

    def __init__(self, services, folder):
        self._services, self._folder, self._running = services, folder, {}
        self.volume = folder / "data"
        self.volume.mkdir()
        names = "".join(
            f"127.0.0.{number} {name} {name}.invalid\n" for number, name in enumerate(services, 2)
        )
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        script = "ip link set lo up && mount --bind hosts /etc/hosts && echo ready && exec cat"
        self._holder = subprocess.Popen(
            [
                "unshare",
                "--net",
                "--mount",
                "--pid",
                "--fork",
                "--kill-child",
                "--mount-proc",
                "sh",
                "-c",
                script,
            ],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline() == b"ready\n"

    def close(self):
        """Ending the namespaces' first process ends every other in them."""
        self._holder.communicate()
        for process in self._running.values():
            process.wait()

    def up(self, name):
        """Start a service once its dependencies meet their conditions."""
        if name in self._running:
            return
        service = self._services[name]
        for other, wish in service.get("depends_on", {}).items():
            self.up(other)
            if wish["condition"] == "service_completed_successfully":
                self.finished(other)
            elif wish["condition"] == "service_healthy":
                self._wait_until_healthy(other)
        assert service["working_dir"] == "/data"
        for mount in service.get("volumes", []):
            if mount["type"] == "bind":
                shutil.copy(mount["source"], self.volume / Path(mount["target"]).relative_to("/data"))
        entry_point = [program("prometheus")] if "image" in service else []
        with (self._folder / f"{name}.log").open("w") as log:
            self._running[name] = self._start([*entry_point, *service["command"]], log)

    def finished(self, name):
        """The output of a service that ends by itself."""
        assert self._running[name].wait(_PATIENCE) == 0, self.logs()
        return self.log(name)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def fetch(self, url, *options):
        output, _ = self._start(["curl", "-sS", *options, url], subprocess.PIPE).communicate()
        with contextlib.suppress(ValueError):
            return json.loads(output)
        return {}

    def logs(self):
        return "\n".join(f"--- {name}\n{self.log(name)[-2000:]}" for name in self._running)

    def _wait_until_healthy(self, name):
        kind, test = self._services[name]["healthcheck"]["test"]
        assert kind == "CMD-SHELL"

        def is_healthy():
            assert self._running[name].poll() is None, self.logs()
            return self._start(["sh", "-c", test], subprocess.DEVNULL).wait() == 0

        wait_for(is_healthy, self.logs)

    def _start(self, command, output):
        spaces = f"/proc/{self._holder.pid}/ns"
        enter = [
            "nsenter",
            f"--net={spaces}/net",
            f"--mount={spaces}/mnt",
            f"--pid={spaces}/pid_for_children",
        ]
        return subprocess.Popen(
            [*enter, "env", f"--chdir={self.volume}", *command],
            env={"PATH": PATH, "HOME": str(self._folder), "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
