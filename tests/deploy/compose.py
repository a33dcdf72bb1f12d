"""The compose file as Compose reads it, and its services run in the images that `make images` built."""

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
IMAGES = ROOT / ".tools/images"
_PATIENCE = 120
# The part of `privileged` that Mininet uses. The machine itself may not have every capability to give.
_PRIVILEGES = "CAP_NET_ADMIN,CAP_NET_RAW,CAP_SYS_ADMIN,CAP_SYS_NICE"
_BRIDGE = """
mount --bind hosts /etc/hosts; mount -t tmpfs tmpfs /run
ip link add br0 type bridge; ip address add 10.99.0.1/24 dev br0; ip link set br0 up
"""
_MEMBER = """
ip netns add {name}; ip -n {name} link set lo up
"""
_CABLE = """
ip link add to{number} master br0 up type veth peer eth0 netns {name}
ip -n {name} address add 10.99.0.{number}/24 dev eth0; ip -n {name} link set eth0 up
"""
# Prometheus' own image is not ours to build, so its binary runs as that image's user, on the same mounts.
_PROMETHEUS = """
mount -t tmpfs tmpfs /srv; touch /srv/prometheus; mount --bind {binary} /srv/prometheus
install --directory --owner=nobody /srv/own; cd /srv/own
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
    """Runs the services' commands word for word, each in its image and in a network namespace on one bridge.

    A service has its image's user and its own capabilities. `volume` is /data. All of it is within private
    namespaces that reach nothing else.
    """

    def __init__(self, services, folder):
        self._services, self._folder, self._running = services, folder, {}
        self.volume = folder / "data"
        self._containers = {}
        self._buildah = ["buildah", "--root", IMAGES / "root", "--runroot", folder / "run"]
        hosts, script = ["127.0.0.1 localhost"], [_BRIDGE]
        for number, (name, service) in enumerate(services.items(), 2):
            aliases = (service.get("networks", {}).get("default") or {}).get("aliases", [])
            hosts.append(" ".join([f"10.99.0.{number}", name, *aliases]))
            cable = "" if service.get("network_mode") == "none" else _CABLE
            script.append((_MEMBER + cable).format(name=name, number=number))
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
        for container in self._containers.values():
            subprocess.run(["unshare", "--mount", *self._buildah, "rm", container], stdout=subprocess.DEVNULL)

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
        with (self._folder / f"{name}.log").open("w") as log:
            self._running[name] = self._start(self._inside(name, service["command"]), log)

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
            return (
                self._start(self._inside(name, ["sh", "-c", test], "check"), subprocess.DEVNULL).wait() == 0
            )

        wait_for(is_healthy, self.logs)

    def _start(self, command, output):
        """Within the private namespaces, on the bridge."""
        spaces = f"/proc/{self._holder.pid}/ns"
        enter = [
            "nsenter",
            f"--net={spaces}/net",
            f"--mount={spaces}/mnt",
            f"--pid={spaces}/pid_for_children",
        ]
        return subprocess.Popen(
            [*enter, *command],
            env={"PATH": PATH, "HOME": str(self._folder), "TMPDIR": "/run"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )

    def _inside(self, name, command, purpose="service"):
        """The words that run `command` as the service `name`. It ends with all that it has started."""
        service = self._services[name]
        words = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "ip", "netns", "exec", name]
        if "no-new-privileges:true" in service.get("security_opt", ()):
            words += ["setpriv", "--no-new-privs"]
        mounts = [
            (
                self.volume if mount["type"] == "volume" else mount["source"],
                mount["target"],
                "ro" if mount.get("read_only") else "rw",
            )
            for mount in service.get("volumes", ())
        ]
        if "image" in service:
            script = _PROMETHEUS.format(binary=shlex.quote(program("prometheus")))
            for source, target, mode in mounts:
                script += f"mkdir {target}; mount --bind -o {mode} {shlex.quote(str(source))} {target}\n"
            script += 'exec setpriv --reuid=nobody --regid=nogroup --clear-groups /srv/prometheus "$@"'
            return [*words, "sh", "-ec", script, "sh", *command]
        words += [*self._buildah, "run", "--isolation=chroot", f"--workingdir={service['working_dir']}"]
        words += [f"--volume={source}:{target}:{mode}" for source, target, mode in mounts]
        words += (
            [f"--cap-add={_PRIVILEGES}"]
            if service.get("privileged")
            else [f"--cap-drop={each}" for each in service["cap_drop"]]
        )
        return [*words, self._container(name, purpose), "--", *command]

    def _container(self, name, purpose):
        """Buildah runs one command at a time in a container, so health checks get a twin."""
        if (name, purpose) not in self._containers:
            image = f"localhost/splitwood/{self._services[name]['build']['target']}"
            self._containers[name, purpose] = self._output([*self._buildah, "from", "--pull-never", image])
            if not self.volume.exists():
                # Docker gives a new volume the owner and the mode of its folder in the image.
                root = self._output([*self._buildah, "mount", self._containers[name, purpose]])
                self._output(["cp", "--archive", f"{root}/data", self.volume])
        return self._containers[name, purpose]

    def _output(self, command):
        process = self._start(command, subprocess.PIPE)
        output = process.communicate()[0].decode().strip()
        assert process.returncode == 0, f"{output}\nhas `make images` run?"
        return output
