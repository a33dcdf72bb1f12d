"""Running independent tasks here, on local cores, or on a Dask cluster.

A task's result depends only on its arguments, so the plan does not depend on where it ran.
"""

import contextlib
import math
import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from splitwood.errors import InputError, SolverError
from splitwood.lp import check_stop

Result = TypeVar("Result")
Arguments = Sequence[tuple[Any, ...]]

_POLL_SECONDS = 0.1
# Enough batches to even out their lengths, and few enough that sending them costs little.
_BATCHES_A_WORKER = 3
# What processes take to start, and a task to get there and back. Each holds a copy of the problem.
_SECONDS_TO_START, _SECONDS_TO_SEND, _MOST_CORES = 2.0, 0.005, 8
_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 1
_PROCESS_DIED = "a worker process died, perhaps for lack of memory (fewer --jobs need less)"


class WorkerLostError(SolverError):
    """A worker process or the Dask cluster has gone, with some tasks unfinished."""


class Workers:
    """Runs ``task(shared, *arguments)`` on `jobs` local cores. `shared` is sent to each worker once.

    One job runs in this process. With 0, the machine's cores join in once the tasks have shown that this
    pays. Within `stop_when`, waiting for a result can raise `StoppedError`.
    """

    def __init__(self, shared: Any, jobs: int = 1) -> None:
        self.shared, self.count, self._is_asked_for = shared, jobs or min(cores(), _MOST_CORES), jobs > 0
        self._tasks_here, self._seconds_here = 0, 0.0
        self._pool: Any = None
        if self.count > 1:
            context = multiprocessing.get_context("spawn")
            self._pool = futures.ProcessPoolExecutor(self.count, context, _start_process, (shared,))

    def map(self, task: Callable[..., Result], arguments: Arguments) -> list[Result]:
        """Each task's result, in order."""
        size = max(1, math.ceil(len(arguments) / (_BATCHES_A_WORKER * self.count)))
        results = dict(self.as_finished(task, arguments, size))
        return [results[index] for index in range(len(arguments))]

    def as_finished(
        self, task: Callable[..., Result], arguments: Arguments, size: int = 1
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result as soon as it is known. Tasks are sent in batches of `size`."""
        done: queue.SimpleQueue[int] = queue.SimpleQueue()
        waiting, first = {}, 0
        while first < len(arguments) and not self._pays():
            check_stop()
            started, result = time.monotonic(), task(self.shared, *arguments[first])
            self._tasks_here += 1
            self._seconds_here += time.monotonic() - started
            yield first, result
            first += 1
        try:
            for start in range(first, len(arguments), size):
                self._check()
                with self._losses_named():
                    waiting[start] = self._submit(partial(_run_batch, task, arguments[start : start + size]))
                    waiting[start].add_done_callback(lambda _, start=start: done.put(start))
            while waiting:
                self._check()
                with contextlib.suppress(queue.Empty):
                    start = done.get(timeout=_POLL_SECONDS)
                    with self._losses_named():
                        results = waiting.pop(start).result()
                    yield from enumerate(results, start)
        finally:
            for batch in waiting.values():
                with contextlib.suppress(Exception):
                    batch.cancel()

    def close(self) -> None:
        if self._pool:
            # A worker may be deep in an LP that nobody waits for any more.
            processes = list(self._pool._processes.values())
            self._pool.shutdown(wait=False, cancel_futures=True)
            for process in processes:
                process.kill()

    def _check(self) -> None:
        check_stop()

    def _pays(self) -> bool:
        """Whether the next task is better sent away than done here."""
        worthwhile = self._seconds_here > max(_SECONDS_TO_START, _SECONDS_TO_SEND * self._tasks_here)
        return self.count > 1 and (self._is_asked_for or worthwhile)

    def _submit(self, batch: Callable[[Any], list[Any]]) -> Any:
        # Processes start here, and inherit the mask: Ctrl-C is for the parent alone.
        with _interrupts_held():
            return self._pool.submit(_run_in_process, batch)

    @contextlib.contextmanager
    def _losses_named(self) -> Iterator[None]:
        try:
            yield
        except (BrokenProcessPool, OSError):
            raise WorkerLostError(_PROCESS_DIED) from None


class _Cluster(Workers):
    def __init__(self, shared: Any, address: str, note: Callable[[str], None]) -> None:
        super().__init__(shared)
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--cluster needs Dask: install Splitwood with its extra, as in '.[cluster]'"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster {address}: no Dask scheduler answers there ({error})") from None
        # A task rather than scattered data, so that the scheduler can make it again when a worker dies.
        self._remote_shared = self._client.submit(_same, shared, pure=False)
        self._has_workers = False
        if not self._pays():
            note(f"the Dask scheduler at {address} has no workers, so this machine works until one comes")

    def close(self) -> None:
        # A scheduler that has gone never answers.
        with contextlib.suppress(Exception):
            self._client.close(timeout=_CLOSE_SECONDS)

    def _pays(self) -> bool:
        if not self._has_workers:
            with self._losses_named():
                threads = sum(self._client.nthreads().values())
            self.count, self._has_workers = max(threads, 1), threads > 0
        return self._has_workers

    def _submit(self, batch: Callable[[Any], list[Any]]) -> Any:
        return self._client.submit(batch, self._remote_shared, pure=False)

    @contextlib.contextmanager
    def _losses_named(self) -> Iterator[None]:
        try:
            yield
        except SolverError:
            raise
        except (Exception, futures.CancelledError) as error:
            self._check()
            raise WorkerLostError(f"the Dask cluster failed: {type(error).__name__}: {error}") from None

    def _check(self) -> None:
        check_stop()
        if self._client.status != "running":
            raise WorkerLostError("the Dask cluster failed: its scheduler has gone") from None


def _run_batch(task: Callable[..., Result], arguments: Arguments, shared: Any) -> list[Result]:
    return [task(shared, *item) for item in arguments]


_process_shared: list[Any] = []


def _start_process(shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _process_shared.append(shared)


def _end_with_parent() -> None:
    """A parent that was killed cannot close its pool, whose processes would wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_process(batch: Callable[[Any], list[Any]]) -> list[Any]:
    return batch(_process_shared[0])


def _same(shared: Any) -> Any:
    return shared


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_workers(
    shared: Any, jobs: int, cluster: str | None = None, note: Callable[[str], None] = lambda text: None
) -> contextlib.closing[Workers]:
    return contextlib.closing(_Cluster(shared, cluster, note) if cluster else Workers(shared, jobs))
