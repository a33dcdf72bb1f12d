"""Running the command line of this checkout or of another, with its time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def command(*arguments, checkout: Path | None = None):
    """The command's JSON, with its `wall` and `cpu` seconds and the `megabytes` of its largest process."""
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve() / "solver")} if checkout else {})
    line = [sys.executable, "-m", "splitwood", *map(str, arguments), "--json"]
    started = time.monotonic()
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(line, stdout=out, stderr=err, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise SystemExit(err.read().decode())
        costs = {"wall": time.monotonic() - started, "cpu": usage.ru_utime + usage.ru_stime}
        return json.load(out) | costs | {"megabytes": usage.ru_maxrss / 1024}
