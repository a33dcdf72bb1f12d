"""From a problem to a finished plan: the method, a check of a plug-in's claims, and the backups."""

import dataclasses
import functools
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from splitwood.algorithms.method import Method
from splitwood.algorithms.registry import find_method, make_options, run_configured
from splitwood.errors import InputError, SolverError
from splitwood.evaluate.verify import with_true_bounds
from splitwood.formats import NetworkOptions
from splitwood.formats.options import FilePath
from splitwood.formats.risk_groups import read_groups
from splitwood.lossless import solve_lossless
from splitwood.lp import StoppedError, stop_when
from splitwood.model import Plan, Problem
from splitwood.model.failures import Failure, find_failure
from splitwood.model.pairs import bucket_warning
from splitwood.model.protection import LEVELS
from splitwood.problems.values import require
from splitwood.protection import protect as add_backups
from splitwood.running.monitor import Deadline, Monitor, some_time_after

# With measured traffic, these methods' plans survive any one link's failure unless told otherwise.
PROTECTED_BY_DEFAULT = ("hybrid", "oblivious", "blend")
# The share of a time limit that is kept for the backups.
_PROTECTION_SHARE = 0.15
# After a stop, a method gets this long to finish the plan that it has.
_FINISHING_SECONDS = 1.0


def solve(
    problem: Problem,
    method: str | None = None,
    *,
    monitor: Monitor | None = None,
    protect: str | None = None,
    groups: FilePath | Mapping[str, Sequence[str]] | None = None,
    **options: Any,
) -> Plan:
    """A plan for `problem`, as ``splitwood solve`` makes it.

    The default method cuts the traffic set into regions R and gives each the split f that minimises
    ``max over d in R, over links l, of load_l(f, d) / capacity_l``. The plan's bound is the largest of these.

    `problem` is from `load_problem`. `method` is a name from ``splitwood solve --help``: by default
    ``"hybrid"``, unless the problem was loaded with another method's margin. `options` are that method's
    flags with underscores, as in ``regions=64`` or ``time_limit=10``. `monitor` hears notes and progress,
    and can stop the work early.

    `protect` names the failures to store backups for: ``"none"``, ``"links"`` or ``"nodes"``. `groups` adds
    shared-risk groups, from a file or from a dict such as ``{"duct": ["A<->B"]}``.

    >>> import splitwood
    >>> plan = solve(splitwood.load_problem("two-users"), regions=2)
    >>> round(plan.static.bound, 3), round(plan.bound, 3)
    (1.333, 1.172)
    """
    require(problem, Problem, "solve takes a Problem from splitwood.load_problem(network, ...)")
    require(monitor, Monitor | None, "monitor must be a splitwood.Monitor")
    chosen = find_method(method or (problem.method if "margin" in problem.method_options else "hybrid"))
    settings = options_for(problem, chosen, options)
    return solve_protected(
        problem, chosen, settings, protect, groups_of(problem, groups), monitor or Monitor()
    )


def options_for(problem: Problem, method: Method, given: Mapping[str, Any]) -> Any:
    """The options of `method`: those `given`, and those that `problem` was loaded with, such as the seed."""
    inherited = {name: value for name, value in problem.method_options.items() if name in method.option_names}
    return make_options(method, inherited | dict(given))


def solve_protected(
    problem: Problem,
    method: Method,
    options: Any,
    level: str | None,
    groups: Sequence[Failure],
    monitor: Monitor,
) -> Plan:
    """`solve` on checked arguments. The option ``time_limit`` covers the method and the backups together."""
    if (resumed := getattr(options, "resumed_plan", None)) and (earlier := resumed.protection):
        level, groups = level or earlier.level, groups or earlier.groups
    if level is None:
        level = "links" if problem.history is not None and method.name in PROTECTED_BY_DEFAULT else "none"
    if level not in LEVELS:
        raise InputError(f"--protect must be one of {', '.join(LEVELS)}, not {level!r}")
    limit = getattr(options, "time_limit", None)
    protected, deadline = level != "none" or bool(groups), Deadline(limit, monitor)
    if protected and limit:
        options = dataclasses.replace(options, time_limit=limit * (1 - _PROTECTION_SHARE))
    plan = solve_checked(problem, method, options, monitor)
    if warning := bucket_warning(plan.buckets):
        monitor.note(warning)
    if not protected:
        return plan
    monitor.offer(lambda: plan)
    workers = {name: getattr(options, name) for name in ("jobs", "cluster") if hasattr(options, name)}
    return add_backups(plan, level, groups, monitor=monitor, deadline=deadline, **workers)


def solve_checked(problem: Problem, method: Method, options: Any, monitor: Monitor) -> Plan:
    """The method's own plan. Only Splitwood's methods are trusted to state their bounds."""
    if "margin" in problem.method_options.keys() - method.option_names:
        monitor.note(f"the margin is an option of {problem.method}, and {method.name} does not use it")
    if method.name in PROTECTED_BY_DEFAULT:  # these can take long
        _require_kept(problem, method, ("max_delay", "min_reliability"))
    monitor.step(f"solving with {method.name}")
    try:
        with stop_when(some_time_after(monitor.should_stop, _FINISHING_SECONDS)):
            if getattr(options, "lossless", False) and method.name in PROTECTED_BY_DEFAULT:
                plan = solve_lossless(problem, options, functools.partial(run_configured, method), monitor)
            else:
                plan = run_configured(method, problem, options, monitor)
    except StoppedError:
        raise SolverError(f"stopped before the method {method.name} had a plan") from None
    _require_kept(problem, method, plan.pair_limits)
    if not method.solver.startswith("splitwood."):
        monitor.step("checking the method's bounds")
        plan = with_true_bounds(plan, monitor.note)
    return plan


def _require_kept(problem: Problem, method: Method, kept: Collection[str]) -> None:
    if ignored := " or ".join(name for name in problem.pair_limits if name not in kept):
        raise InputError(f"the method {method.name} does not keep the pairs' own {ignored}; k-paths does")


def groups_of(problem: Problem | Plan, groups: Any, options: NetworkOptions | None = None) -> list[Failure]:
    """Shared-risk groups from a file, or from a dict of the names of links and nodes."""
    if isinstance(groups, str | os.PathLike):
        return read_groups(groups, problem.network, options or NetworkOptions())
    require(groups, Mapping | None, "groups takes a file, or a dict of lists of links")
    found = []
    for name, members in (groups or {}).items():
        require(members, list | tuple | set, f"group {name} takes a list of links")
        names = (member if isinstance(member, str) else "<->".join(map(str, member)) for member in members)
        parts = [find_failure(problem.network, member) for member in names]
        arcs, nodes = (frozenset().union(*(getattr(p, key) for p in parts)) for key in ("arcs", "nodes"))
        found.append(Failure("group", str(name), arcs, nodes))
    return found
