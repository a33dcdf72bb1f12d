"""Running independent pieces of the search here, on local cores, or on a Dask cluster.

A task's result depends only on its arguments, so the plan does not depend on where it ran.
"""

import contextlib
import dataclasses
import math
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from splitwood.algorithms.hybrid.region_lp import RegionSolver
from splitwood.errors import InputError, SolverError

Result = TypeVar("Result")
Arguments = Sequence[tuple[Any, ...]]

_POLL_SECONDS = 0.1
_CLUSTER_POLL_SECONDS = 0.003
_BATCHES_A_WORKER = 12
_CONNECT_SECONDS = 10


class Workers:
    """Runs ``task(solver, *arguments)`` in this process."""

    def __init__(self, solver: RegionSolver) -> None:
        self.solver = solver

    def stop_when(self, should_stop: Callable[[], bool] | None) -> None:
        self.solver = dataclasses.replace(self.solver, should_stop=should_stop)

    @property
    def count(self) -> int:
        return 1

    def map(self, task: Callable[..., Result], arguments: Arguments) -> list[Result]:
        """Each task's result in order, or `StoppedError`."""
        results = []
        for item in arguments:
            self.solver.check()
            results.append(task(self.solver, *item))
        return results

    def close(self) -> None:
        pass


class Surveyors(Workers):
    """The same workers, with a solver that surveys every arc."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers.solver.surveying())
        self._workers = workers

    @property
    def count(self) -> int:
        return self._workers.count

    def map(self, task: Callable[..., Result], arguments: Arguments) -> list[Result]:
        return self._workers.map(_surveying, [(task, *item) for item in arguments])


def _surveying(solver: RegionSolver, task: Callable[..., Result], *arguments: Any) -> Result:
    return task(solver.surveying(), *arguments)


class _Pooled(Workers):
    def map(self, task: Callable[..., Result], arguments: Arguments) -> list[Result]:
        size = max(1, math.ceil(len(arguments) / (_BATCHES_A_WORKER * self.count)))
        self.solver.check()
        batches = [
            self._submit(task, arguments[start : start + size]) for start in range(0, len(arguments), size)
        ]
        try:
            return [result for batch in batches for result in self._wait(batch)]
        finally:
            for batch in batches:
                if not batch.done():
                    batch.cancel()

    def _wait(self, batch: Any) -> list[Any]:
        while True:
            with contextlib.suppress(TimeoutError):
                return list(self._result(batch))
            self.solver.check()

    def _submit(self, task: Callable[..., Any], arguments: Arguments) -> Any:
        raise NotImplementedError

    def _result(self, batch: Any) -> Any:
        raise NotImplementedError


class _Processes(_Pooled):
    def __init__(self, solver: RegionSolver, jobs: int) -> None:
        super().__init__(solver)
        self._jobs = jobs
        context = multiprocessing.get_context("spawn")
        self._pool = futures.ProcessPoolExecutor(jobs, context, _start_process, (solver,))

    @property
    def count(self) -> int:
        return self._jobs

    def close(self) -> None:
        # A worker may be deep in an LP that nobody waits for any more.
        processes = list(self._pool._processes.values())
        self._pool.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.kill()

    def _submit(self, task: Callable[..., Any], arguments: Arguments) -> Any:
        # Processes start here, and inherit the mask: Ctrl-C is for the parent alone.
        with _interrupts_held():
            return self._pool.submit(_run_in_process, task, arguments)

    def _result(self, batch: Any) -> Any:
        try:
            return batch.result(_POLL_SECONDS)
        except BrokenProcessPool:
            raise SolverError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None


class _Cluster(_Pooled):
    def __init__(self, solver: RegionSolver, address: str) -> None:
        super().__init__(solver)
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
        self._remote_solver = self._client.submit(_same, solver, pure=False)

    @property
    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def close(self) -> None:
        self._client.close()

    def _submit(self, task: Callable[..., Any], arguments: Arguments) -> Any:
        return self._client.submit(_Batch(task, arguments), self._remote_solver, pure=False)

    def _result(self, batch: Any) -> Any:
        # A time-out on the result itself could cancel its transfer half-way.
        if not batch.done():
            time.sleep(_CLUSTER_POLL_SECONDS)
            raise TimeoutError
        try:
            return batch.result()
        except SolverError:
            raise
        except Exception as error:
            raise SolverError(f"the Dask cluster failed: {type(error).__name__}: {error}") from None


class _Batch:
    def __init__(self, task: Callable[..., Any], arguments: Arguments) -> None:
        self.task, self.arguments = task, arguments

    def __call__(self, solver: RegionSolver) -> list[Any]:
        return [self.task(solver, *item) for item in self.arguments]


_process_solver: list[RegionSolver] = []


def _start_process(solver: RegionSolver) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _process_solver.append(solver)


def _run_in_process(task: Callable[..., Any], arguments: Arguments) -> list[Any]:
    return _Batch(task, arguments)(_process_solver[0])


def _same(solver: RegionSolver) -> RegionSolver:
    return solver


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


def open_workers(solver: RegionSolver, jobs: int, cluster: str | None) -> contextlib.closing[Workers]:
    if cluster:
        return contextlib.closing(_Cluster(solver, cluster))
    return contextlib.closing(_Processes(solver, jobs) if jobs > 1 else Workers(solver))
