"""Adding a backup for each failure to a plan."""

import contextlib
from collections.abc import Iterable
from dataclasses import replace

from splitwood.errors import InputError, suggestion
from splitwood.lp import StoppedError, stop_when
from splitwood.model import Network, Plan
from splitwood.model.failures import Failure, group_failures, link_failures, node_failures
from splitwood.model.protection import LEVELS, Backup, Protection
from splitwood.protection.backup import BackupSolver
from splitwood.running.monitor import Deadline, Monitor
from splitwood.running.workers import open_workers


def failures_of_level(network: Network, level: str, groups: Iterable[Failure] = ()) -> list[Failure]:
    """The failures that `level` stands for, and the shared-risk `groups`.

    ``links`` is each link, and each group that the network's links name. ``nodes`` adds each node.
    """
    if level not in LEVELS:
        raise InputError(
            f"failures can be {', '.join(LEVELS)}, not {level!r}{suggestion(str(level), LEVELS)}"
        )
    if level == "none":
        return list(groups)
    nodes = [node for node in node_failures(network) if node.arcs] if level == "nodes" else []
    return [*link_failures(network), *nodes, *group_failures(network, groups)]


def protect(
    plan: Plan,
    level: str = "links",
    groups: Iterable[Failure] = (),
    *,
    jobs: int = 1,
    cluster: str | None = None,
    monitor: Monitor | None = None,
    deadline: Deadline | None = None,
) -> Plan:
    """`plan` with a backup split for each failure, in place of any that it had.

    A backup has the least worst case on the protected traffic over all paths that keep the plan's limits,
    then the least in a surge, and then moves the least traffic away from the ordinary split. The protected
    traffic is the base of a surge set, or the whole of any other set.

    `level` is ``none``, ``links`` or ``nodes`` (links and nodes), and `groups` adds shared-risk groups. The
    failures are shared among `jobs` processes, or the workers of the Dask `cluster`. The busiest come first:
    if the `deadline` passes or the `monitor` asks to stop, the plan keeps the backups that are done.

    >>> from splitwood import load_problem, solve
    >>> plan = protect(solve(load_problem("two-users"), "oblivious"))
    >>> plan.protection.bound
    2.0
    """
    monitor = monitor or Monitor()
    avoided = frozenset(plan.recipe.avoided)
    failures = [replace(f, arcs=f.arcs | avoided) for f in failures_of_level(plan.network, level, groups)]
    if not failures:
        return replace(plan, protection=None)
    with stop_when(None):
        solver, deadline = BackupSolver(plan), deadline or Deadline(None, monitor)
    found: dict[Failure, Backup] = {}
    step = f"planning backups for {len(failures):,} failures"
    loads = plan.table.loads(plan.ordinary_split, plan.ordinary_rates)
    tasks = [(failure,) for failure in sorted(failures, key=lambda f: -loads[list(f.arcs)].max(initial=0.0))]
    with (
        contextlib.suppress(StoppedError),
        stop_when(deadline),
        open_workers(solver, jobs, cluster) as workers,
    ):
        monitor.step(step, 0.0)
        for _, backup in workers.as_finished(BackupSolver.solve, tasks):
            found[backup.failure] = backup
            monitor.step(step, len(found) / len(failures))
    backups = tuple(found[failure] for failure in failures if failure in found)
    unfinished = tuple(failure for failure in failures if failure not in found)
    if unfinished:
        done = f"{len(backups):,} of {len(failures):,} failures"
        monitor.note(f"stopped with backups for {done}; no bound holds for the others")
    if beyond := [backup for backup in backups if backup.beyond_limits]:
        pair = plan.pairs[beyond[0].beyond_limits[0]]
        monitor.note(
            f"in {len(beyond):,} of the backups some pair has no path within the plan's limits and takes "
            f"another, such as {pair.label} when {beyond[0].failure.label} fails"
        )
    if not backups:
        return replace(plan, protection=None)
    bound = max(backup.bounds.bound for backup in backups)
    return replace(plan, protection=Protection(bound, level, solver.ordinary, backups, unfinished))
