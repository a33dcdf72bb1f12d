"""The demo's own controller: `splitwood run`, unchanged, in a process of its own."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

from splitwood.errors import InputError
from splitwood.files import write_atomically
from splitwood.formats import write_traffic
from splitwood.planfile import save_plan
from splitwood_controller.listening import address_text, parse_endpoint
from splitwood_controller.web.access import VARIABLE
from splitwood_scenarios.lab import Address, LabError
from splitwood_scenarios.staging import Stage

_DASHBOARD = ("127.0.0.1", 8080)


def write_inputs(stage: Stage, folder: Path) -> list[str]:
    """Write what the controller reads; returns the arguments of `splitwood run` that go with it."""
    plan, config, history = folder / "plan.json", folder / "config.json", folder / "history.csv"
    save_plan(stage.plan, plan)
    write_atomically(config, json.dumps(stage.wiring.config(stage.scale), indent=1) + "\n")
    tuning = stage.scenario.controller
    arguments = [str(plan), "--config", str(config), "--estimator", tuning.estimator]
    arguments += ["--interval", f"{tuning.interval:g}", "--hold-down", f"{tuning.hold_down:g}"]
    if tuning.hysteresis is not None:
        arguments += ["--hysteresis", f"{tuning.hysteresis:g}"]
    if stage.history:
        write_traffic(stage.history, history)
        arguments += ["--history", str(history)]
    return arguments


def dashboard_address(wanted: str | None) -> Address:
    """The address asked for, which must be free; by default the usual one, or else any free port."""
    host, port = _DASHBOARD if wanted is None else parse_endpoint(wanted, "--http")
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if wanted is None:
            return host, 0
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise InputError(f"cannot serve the dashboard on {wanted}: {cause.lower()}") from None
    return host, port


class ControllerProcess:
    """After `start`, switches connect to `openflow`, and `url` is the dashboard. Both survive a restart."""

    def __init__(self, stage: Stage, folder: Path, http: Address, token: str) -> None:
        self._arguments = write_inputs(stage, folder)
        self._log = folder / "controller.log"
        self._http, self._token = http, token
        self._process: subprocess.Popen[str] | None = None
        self.openflow: Address = ("127.0.0.1", 0)
        self.url = ""

    def start(self) -> None:
        process = self.launch()
        assert process.stdout
        if not (line := process.stdout.readline()):
            process.wait()
            self.check()
        addresses = json.loads(line)
        self.openflow = parse_endpoint(addresses["openflow"], "--listen")
        self._http = (self._http[0], urlsplit(addresses["http"]).port or 80)
        everywhere = self._http[0] in ("0.0.0.0", "::")
        self.url = f"http://{address_text(('127.0.0.1', self._http[1]) if everywhere else self._http)}/"

    def launch(self, pin_static: bool = False) -> "subprocess.Popen[str]":
        """Start the process, unless it is running, and do not wait for it."""
        if self._process is None:
            command = [sys.executable, "-Pm", "splitwood_scenarios.supervised_run", "run", *self._arguments]
            command += ["--listen", address_text(self.openflow), "--http", address_text(self._http), "--json"]
            # A demo must neither read nor change the state of the user's own controllers.
            command += ["--state", "off"]
            with self._log.open("ab") as log:
                self._process = subprocess.Popen(
                    [*command, *(["--pin", "static"] if pin_static else [])],
                    env=os.environ | {VARIABLE: self._token},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                    process_group=0,
                )
        return self._process

    def check(self) -> None:
        """Raise if the controller has ended by itself."""
        if self._process and self._process.poll() is not None:
            last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            cause = last.removeprefix("splitwood: error: ") or f"status {self._process.returncode}"
            raise LabError(f"the controller stopped: {cause}")

    def kill(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.communicate()
