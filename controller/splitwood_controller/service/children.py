"""Work done in other processes, which neither hold up the polls nor load a solver into this one."""

import contextlib
import os
import subprocess
import sys

import eventlet.semaphore
from eventlet import tpool

# Each waits in one of eventlet's 20 helper threads, which the store needs too.
_MOST_AT_ONCE = 4
# Polling comes first on a busy machine.
_NICENESS = 5


class Children:
    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._room = eventlet.semaphore.Semaphore(_MOST_AT_ONCE)

    def run(
        self, module: str, arguments: list[str], given: bytes, niceness: int = _NICENESS
    ) -> subprocess.CompletedProcess[bytes]:
        """Run a Python module with `given` as its input. Other green threads run meanwhile."""
        with self._room:
            try:
                child = self.start(module, arguments, niceness)
            except OSError as error:
                return subprocess.CompletedProcess(module, -1, b"", str(error).encode())
            out, errors = tpool.execute(child.communicate, given)
            self._running.remove(child)
        return subprocess.CompletedProcess(module, child.returncode, out, errors)

    def start(self, module: str, arguments: list[str], niceness: int) -> subprocess.Popen[bytes]:
        command, pipe = [sys.executable, "-P", "-m", module, *arguments], subprocess.PIPE
        # In a group of its own, a child does not see the terminal's Ctrl-C or hang-up.
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, process_group=0)
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.nice(0) + niceness)
        self._running.add(child)
        return child

    def end(self, child: subprocess.Popen[bytes]) -> str:
        """Returns its last words."""
        child.kill()
        self._running.discard(child)
        out, errors = tpool.execute(child.communicate)
        return last_words(subprocess.CompletedProcess(child.args, child.returncode, out, errors))

    def stop(self) -> None:
        for child in self._running:
            child.kill()


def last_words(done: subprocess.CompletedProcess[bytes]) -> str:
    """Why a child failed."""
    line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return line.removeprefix("splitwood: error: ") or f"its process ended with status {done.returncode}"
