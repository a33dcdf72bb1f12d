"""Running the command line on a reference case, with its time and memory."""

import json
import os
import subprocess
import sys
import tempfile


def splitwood(*arguments):
    """The command's JSON, with `megabytes`: the peak memory of its largest process."""
    command = [sys.executable, "-m", "splitwood", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise SystemExit(err.read().decode())
        return json.load(out) | {"megabytes": usage.ru_maxrss / 1024}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
