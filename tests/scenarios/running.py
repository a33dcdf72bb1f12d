"""Running the demo as a user does, and finding what it leaves behind."""

import contextlib
import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from splitwood_scenarios.emulated.lab import why_unavailable


def require_mininet():
    """As root on Linux, a missing Mininet is a failure."""
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("Mininet needs root on Linux")
    assert why_unavailable() is None


class Demo:
    """`splitwood demo` with a temporary folder of its own, and a mark that its descendants inherit."""

    def __init__(self, folder, arguments):
        self.folder, self._mark = folder, secrets.token_hex(8)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "splitwood", "demo", "--http", "127.0.0.1:0", *map(str, arguments)],
            env=os.environ | {"TMPDIR": str(folder), "SPLITWOOD_TEST_MARK": self._mark},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def wait_for(self, words):
        """The first line of standard error that holds `words`."""
        seen = []
        for line in self.process.stderr:
            if words in line:
                return line
            seen.append(line)
        raise AssertionError("".join(seen))

    def processes(self):
        found = []
        for file in Path("/proc").glob("[0-9]*/environ"):
            with contextlib.suppress(OSError):
                if self._mark.encode() in file.read_bytes():
                    found.append((file.parent / "comm").read_text().strip())
        return found

    def processes_left(self):
        deadline = time.monotonic() + 20
        while self.processes() and time.monotonic() < deadline:
            time.sleep(0.1)
        return self.processes()


@contextlib.contextmanager
def started(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        demo = Demo(Path(folder), arguments)
        with demo.process:
            try:
                yield demo
            finally:
                demo.process.kill()


def finished(*arguments):
    """The JSON result of a demo, which must end well and leave nothing behind."""
    with started(*arguments, "--json") as demo:
        out, err = demo.process.communicate()
        assert demo.process.returncode == 0, err
        assert (demo.processes_left(), list(demo.folder.iterdir())) == ([], [])
    return json.loads(out)
