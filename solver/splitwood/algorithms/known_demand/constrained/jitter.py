"""The least congestion with the delays of a pair's paths close together (RDJM).

Packets that take paths of different delay arrive out of order. For one pair, try each window
``[L, L + J]`` of delays and keep the least congested. Banner and Orda, section 5. Their paths may loop to
gather delay. Loop-free paths, and windows for many pairs, are our additions.
"""

import math
from typing import Any

import numpy as np

from splitwood.algorithms.known_demand.constrained import JitterOptions
from splitwood.algorithms.known_demand.constrained.allowances import PairLimits, advice, plain_limit
from splitwood.algorithms.known_demand.constrained.layered import LayeredProgram
from splitwood.algorithms.known_demand.constrained.task import Task
from splitwood.algorithms.known_demand.constrained.windows import Windows, best_window
from splitwood.algorithms.known_demand.demands import PathShares
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums
from splitwood.graph.decomposition import loop_free, without_loops
from splitwood.model import Floats, Plan, Problem
from splitwood.model.pairs import Ratios
from splitwood.paths.limits import SLACK, arc_values
from splitwood.running.monitor import Monitor

_MOST_VARIABLES = 30_000


def jitter_limited(problem: Problem, options: JitterOptions, monitor: Monitor) -> Plan:
    if options.max_jitter is None:
        raise InputError("the method jitter-limited needs --max-jitter")
    delays = arc_values(problem.network, "delay", "--max-jitter")
    task = Task(problem, options, monitor)
    if options.loops == "avoid":
        if options.epsilon is not None:
            monitor.note(
                "--epsilon applies with --loops keep or buffer; loop-free paths meet the limits exactly"
            )
        return _on_loop_free_paths(task, delays, options.max_jitter)
    if len(problem.pairs) > 1:
        raise InputError(
            f"--loops {options.loops} routes one pair, not {len(problem.pairs):,}; use --loops avoid"
        )
    if task.listed is not None:
        raise InputError(f"--loops {options.loops} chooses among all paths; leave out --paths")
    return _on_walks(task, delays, options.max_jitter, options)


def _on_loop_free_paths(task: Task, delays: Floats, jitter: float) -> Plan:
    task.begin()
    relaxed = task.relax(task.finder())
    routing, proven = relaxed.routing, False
    if _jitter(routing, delays) > _width(jitter, delays):
        found = [task.candidates(pair, delays) for pair in range(len(routing))]
        candidates = [
            list(dict.fromkeys([*paths, *used])) for (paths, _), used in zip(found, routing, strict=True)
        ]
        windows = Windows(task.demands, candidates, delays, _width(jitter, delays))
        if len(routing) == 1:
            routing, proven = windows.best_for_one_pair(task.stop)
            proven &= found[0][1]
        else:
            routing = windows.good_for_many_pairs(routing, task.stop)
    figures = {"jitter": _jitter(routing, delays)}
    return task.plan(
        routing,
        relaxed.lower_bound,
        proven=proven,
        limits={"max_jitter": np.full(len(routing), jitter)},
        figures=figures,
    )


def _on_walks(task: Task, delays: Floats, jitter: float, options: JitterOptions) -> Plan:
    """Algorithm RDJM, or with `epsilon` the approximation scheme of Theorem 5.3."""
    node_count = task.demands.graph.node_count
    hops = min(options.max_hops or node_count - 1, node_count - 1)
    timed = [limit for limit in task.limits if limit.name in ("max_delay", "max_stretch")]
    longest = min([float(limit.allowed[0]) for limit in timed], default=math.inf)
    limits = [
        plain_limit(task.demands, "max_delay", longest, delays),
        plain_limit(task.demands, "max_hops", hops, np.ones(len(delays))),
        *(limit for limit in task.limits if limit.name == "min_reliability"),
    ]
    step = min(jitter, longest) * (options.epsilon or 0.0) / (2 * node_count)
    width = math.ceil(jitter / step) + hops if step else _width(jitter, delays)
    bounded = PairLimits(
        task.demands, 0, limits, [step, *(limit.step(0, options.epsilon, node_count) for limit in limits[1:])]
    )
    remedy = f"{advice(options.epsilon)}, lower --max-hops or --max-delay, or use --loops avoid"
    program = LayeredProgram(task.demands, [bounded], _MOST_VARIABLES, remedy)
    task.begin()
    lower_bound = task.relax(task.finder()).lower_bound
    walks, proven = best_window(
        task.demands,
        program.arrivals,
        width,
        lambda low, high: program.solve(low, high, task.stop.seconds_left),
        task.stop,
    )
    if walks is None:
        raise SolverError(f"the layered LP did not end within the time limit; {remedy}")
    routing, figures = walks, {"lp_variables": program.variable_count}
    if options.loops == "buffer":
        routing = [loop_free(task.demands.graph, walks[0])]
        figures |= _holds(task, walks[0], delays)
    reached = _jitter(routing, delays)
    claimed = jitter if reached <= _width(jitter, delays) else reached
    if claimed != jitter:
        task.monitor.note(f"on the links alone the jitter is {reached:.6g} ms, which is what the plan claims")
    return task.plan(
        routing,
        lower_bound,
        proven=proven,
        limits={"max_jitter": np.array([claimed])},
        figures={"jitter": reached, **figures},
    )


def _holds(task: Task, walks: Ratios, delays: Floats) -> dict[str, Any]:
    """Section 5.4: traffic waits at the source instead of looping, in a buffer of rate times wait."""
    holds: list[dict[str, Any]] = []
    for walk, share in walks.items():
        if (path := without_loops(task.demands.graph, walk)) != walk:
            wait = float(delays[list(walk)].sum() - delays[list(path)].sum())
            holds.append({"path": list(path), "share": share, "wait_ms": wait})
    if holds:
        task.monitor.note(
            "OpenFlow switches cannot hold packets back: the source must add the waits under 'holds'"
        )
    bits = float(task.demands.rates[0, 0]) * sum(hold["share"] * hold["wait_ms"] / 1e3 for hold in holds)
    return {"holds": holds, "buffer_bits": bits, "jitter_with_holds": _jitter([walks], delays)}


def _width(jitter: float, delays: Floats) -> float:
    """`jitter`, with room for the rounding errors in sums of delays."""
    return jitter * SLACK + 1e-13 * float(delays.max())


def _jitter(routing: PathShares, delays: Floats) -> float:
    return max(float(np.ptp(path_sums(list(shares), delays))) for shares in routing)
