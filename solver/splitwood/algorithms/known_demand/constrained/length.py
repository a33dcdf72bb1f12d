"""The least congestion with every path within a length (RMP) or above a reliability (ReMP).

Minimise the largest link utilisation over flows whose paths p all have ``sum_{e in p} w[e] <= W``.
With `epsilon` the lengths are rounded down to ``W * epsilon / N``. The congestion is then at most the
optimum, and no path is longer than ``(1 + epsilon) * W``. Banner and Orda, sections 4.2 to 4.4.
"""

from splitwood.algorithms.known_demand.constrained import LengthOptions
from splitwood.algorithms.known_demand.constrained.allowances import PairLimits, advice
from splitwood.algorithms.known_demand.constrained.layered import LayeredProgram
from splitwood.algorithms.known_demand.constrained.task import Task
from splitwood.algorithms.known_demand.generation import shortened
from splitwood.errors import InputError, SolverError
from splitwood.graph.decomposition import loop_free
from splitwood.model import Plan, Problem
from splitwood.paths.limits import asked
from splitwood.running.monitor import Monitor

_MOST_VARIABLES = 100_000


def delay_limited(problem: Problem, options: LengthOptions, monitor: Monitor) -> Plan:
    limits = (asked(problem, "max_delay", options.max_delay), options.max_stretch, options.max_hops)
    if all(limit is None for limit in limits):
        raise InputError(
            "the method delay-limited needs --max-delay, --max-stretch or --max-hops, "
            "or a max_delay column in --pairs"
        )
    return _solve(Task(problem, options, monitor), options)


def reliable(problem: Problem, options: LengthOptions, monitor: Monitor) -> Plan:
    if asked(problem, "min_reliability", options.min_reliability) is None:
        raise InputError("the method reliable needs --min-reliability, or such a column in --pairs")
    return _solve(Task(problem, options, monitor), options)


def _solve(task: Task, options: LengthOptions) -> Plan:
    if options.lp == "paths":
        task.begin()
        relaxed = task.relax(task.finder(options.epsilon))
        return task.plan(relaxed.routing, relaxed.lower_bound, {})
    if task.listed is not None:
        raise InputError("--lp layered chooses among all paths; leave out --paths")
    pairs, remedy = range(task.demands.pair_count), f"{advice(options.epsilon)}, or use --lp paths"
    pair_limits = (PairLimits(task.demands, pair, task.limits, options.epsilon) for pair in pairs)
    program = LayeredProgram(task.demands, pair_limits, _MOST_VARIABLES, remedy)
    task.begin()
    if (walks := program.solve(seconds=task.stop.seconds_left)) is None:
        raise SolverError(f"the layered LP did not end within the time limit; {remedy}")
    routing = shortened(task.demands, [loop_free(task.demands.graph, own) for own in walks], task.lengths)
    return task.plan(routing, task.demands.congestion(routing), {"lp_variables": program.variable_count})
