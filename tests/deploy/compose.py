"""The compose file as Compose reads it, and its services run as plain processes."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATH = os.pathsep.join([str(Path(sys.executable).parent), str(ROOT / ".tools/bin"), os.environ["PATH"]])
_PATIENCE = 120
_BRIDGE = """
mount --bind hosts /etc/hosts; mount -t tmpfs tmpfs /run
ip link add br0 type bridge; ip address add 10.99.0.1/24 dev br0; ip link set br0 up
"""
_MEMBER = """
ip netns add {name}
ip link add to{number} master br0 up type veth peer eth0 netns {name}
ip -n {name} address add 10.99.0.{number}/24 dev eth0
ip -n {name} link set eth0 up; ip -n {name} link set lo up
"""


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
    """Runs the services' commands word for word, each in a network namespace of its own on one bridge.

    `volume` stands in for /data. All of it is within private namespaces that reach nothing else.
    """

    def __init__(self, services, folder):
        self._services, self._folder, self._running = services, folder, {}
        self.volume = folder / "data"
        self.volume.mkdir()
        hosts, script = ["127.0.0.1 localhost"], [_BRIDGE]
        for number, (name, service) in enumerate(services.items(), 2):
            aliases = (service.get("networks", {}).get("default") or {}).get("aliases", [])
            hosts.append(" ".join([f"10.99.0.{number}", name, *aliases]))
            script.append(_MEMBER.format(name=name, number=number))
        (folder / "hosts").write_text("\n".join(hosts) + "\n")
        spaces = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        self._holder = subprocess.Popen(
            ["unshare", *spaces, "sh", "-ec", "".join([*script, "echo ready; exec cat"])],
            cwd=folder,
            env={"PATH": PATH},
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
            if other not in self._services and not wish["required"]:
                continue
            self.up(other)
            if wish["condition"] == "service_completed_successfully":
                self.finished(other)
            elif wish["condition"] == "service_healthy":
                self._wait_until_healthy(other)
        entry_point = [program("prometheus")] if "image" in service else []
        with (self._folder / f"{name}.log").open("w") as log:
            self._running[name] = self._start([*entry_point, *service["command"]], log, name)

    def kill(self, name):
        waiter = self._running[name].pid
        os.kill(int(Path(f"/proc/{waiter}/task/{waiter}/children").read_text()), signal.SIGKILL)
        self._running.pop(name).wait()

    def finished(self, name):
        """The output of a service that ends by itself."""
        assert self._running[name].wait(_PATIENCE) == 0, self.logs()
        return self.log(name)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def fetch(self, url, *options):
        assert not any(process.poll() for process in self._running.values()), self.logs()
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
            return self._start(["sh", "-c", test], subprocess.DEVNULL, name).wait() == 0

        wait_for(is_healthy, self.logs)

    def _start(self, command, output, name=None):
        """In the service `name`, or else on the bridge."""
        spaces = f"/proc/{self._holder.pid}/ns"
        enter = [
            "nsenter",
            f"--net={spaces}/net",
            f"--mount={spaces}/mnt",
            f"--pid={spaces}/pid_for_children",
        ]
        if name:
            enter += ["ip", "netns", "exec", name, "sh", "-ec", f'{self._mounts(name)} exec "$@"', "sh"]
        return subprocess.Popen(
            [*enter, *command],
            env={"PATH": PATH, "HOME": str(self._folder), "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )

    def _mounts(self, name):
        """The commands that give a service its volumes and its working folder."""
        service = self._services[name]
        if service.get("working_dir") == "/data":
            return f"cd {shlex.quote(str(self.volume))};"
        script = "mount -t tmpfs tmpfs /srv; mkdir /srv/own; cd /srv/own;"
        for mount in service["volumes"]:
            source = self.volume if mount["type"] == "volume" else mount["source"]
            target, mode = mount["target"], "ro" if mount.get("read_only") else "rw"
            assert target.startswith("/srv/")
            script += f"mkdir {target}; mount --bind -o {mode} {shlex.quote(str(source))} {target};"
        return script
