"""The least congestion with the delays of a pair's paths close together (RDJM).

Packets that take paths of different delay arrive out of order. For one pair, try each window
``[L, L + J]`` of delays and keep the least congested. Banner and Orda, section 5. Their paths may loop to
gather delay. Loop-free paths, and windows for many pairs, are our additions.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitwood.algorithms.known_demand.constrained import JitterOptions
from splitwood.algorithms.known_demand.constrained.allowances import PairLimits, advice, plain_limit
from splitwood.algorithms.known_demand.constrained.layered import LayeredProgram
from splitwood.algorithms.known_demand.constrained.task import Task
from splitwood.algorithms.known_demand.demands import PathShares, in_use
from splitwood.algorithms.known_demand.generation import GAP, least_congestion
from splitwood.algorithms.known_demand.pricing import listed_paths
from splitwood.errors import InputError, SolverError
from splitwood.graph.arcs import path_sums
from splitwood.graph.decomposition import loop_free, without_loops
from splitwood.model import Floats, Path, Plan, Problem
from splitwood.model.pairs import Ratios
from splitwood.paths.limits import SLACK, arc_values
from splitwood.running.monitor import Monitor

_MOST_VARIABLES = 30_000
_RECENTRINGS = 4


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
        windows = _Windows(task, candidates, delays, _width(jitter, delays))
        if len(routing) == 1:
            routing, proven = windows.best_for_one_pair()
            proven &= found[0][1]
        else:
            routing = windows.good_for_many_pairs(routing)
    figures = {"jitter": _jitter(routing, delays)}
    return task.plan(routing, relaxed.lower_bound, figures, proven, max_jitter=np.full(len(routing), jitter))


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
    bounded = PairLimits(task.demands, 0, limits, options.epsilon, step)
    remedy = f"{advice(options.epsilon)}, lower --max-hops or --max-delay, or use --loops avoid"
    program = LayeredProgram(task.demands, [bounded], _MOST_VARIABLES, remedy)
    task.begin()
    lower_bound = task.relax(task.finder()).lower_bound
    walks, proven = _best_window(
        task, program.arrivals, width, lambda low, high: program.solve(low, high, task.stop.seconds_left)
    )
    if walks is None:
        raise SolverError(f"the layered LP did not end within the time limit; {remedy}")
    routing, figures = walks, dict[str, Any](lp_variables=program.variable_count)
    if options.loops == "buffer":
        routing = [loop_free(task.demands.graph, walks[0])]
        figures |= _holds(task, walks[0], delays)
    reached = _jitter(routing, delays)
    claimed = jitter if reached <= _width(jitter, delays) else reached
    if claimed != jitter:
        task.monitor.note(f"on the links alone the jitter is {reached:.6g} ms, which is what the plan claims")
    figures = {"jitter": reached, **figures}
    return task.plan(routing, lower_bound, figures, proven, max_jitter=np.array([claimed]))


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


def _best_window(
    task: Task, arrivals: Floats, width: float, solve: Callable[[float, float], PathShares | None]
) -> tuple[PathShares | None, bool]:
    """For one pair, the least congested of ``solve(low, low + width)``, and whether all were covered.

    `arrivals` holds the possible path lengths in order. Algorithm RDJM tries every `low`. Here one
    solve over a whole run of windows bounds them all, so that most runs need no closer look.
    """
    reach = np.searchsorted(arrivals, arrivals + width, side="right") - 1
    highs, lows = np.unique(reach, return_index=True)
    best = solve(arrivals[lows[0]], arrivals[highs[0]])
    if best is None:
        return None, False
    least = task.demands.congestion(best)
    runs = [(0.0, 1, len(lows) - 1)] if len(lows) > 1 else []
    while runs and runs[0][0] < least * (1 - GAP):
        _, first, last = heapq.heappop(runs)
        routing = None if task.stop() else solve(arrivals[lows[first]], arrivals[highs[last]])
        if routing is None:
            return best, False
        congestion = task.demands.congestion(routing)
        if first < last:
            middle = (first + last) // 2
            # Rounded, so that equal bounds tie and the search goes down to a single window.
            bound = float(f"{congestion:.8g}")
            heapq.heappush(runs, (bound, first, middle))
            heapq.heappush(runs, (bound, middle + 1, last))
        elif congestion < least * (1 - GAP):
            best, least = routing, congestion
    return best, True


class _Windows:
    """Candidate paths for each pair, in order of delay, of which only those `width` apart go together."""

    def __init__(self, task: Task, candidates: Sequence[Sequence[Path]], delays: Floats, width: float):
        self._task, self._delays, self._width = task, delays, width
        self._paths = [
            [paths[i] for i in path_sums(paths, delays).argsort(kind="stable")] for paths in candidates
        ]
        self._lengths = [path_sums(paths, delays) for paths in self._paths]

    def best_for_one_pair(self) -> tuple[PathShares, bool]:
        def solve(low: float, high: float) -> PathShares:
            paths = self._between(0, low, high)
            return self._solve([{paths[0]: 1.0}], [paths])

        routing, complete = _best_window(self._task, np.unique(self._lengths[0]), self._width, solve)
        assert routing is not None
        return routing, complete and not self._task.stop()

    def good_for_many_pairs(self, relaxed: PathShares) -> PathShares:
        """The better of two starts: each pair's fastest window, or the one that `relaxed` fills most."""
        fastest = [{paths[0]: 1.0} for paths in self._paths]
        starts = (fastest, self._narrowed(relaxed))
        return min((self._recentred(start) for start in starts), key=self._task.demands.congestion)

    def _between(self, pair: int, low: float, high: float) -> list[Path]:
        lengths = self._lengths[pair]
        return self._paths[pair][np.searchsorted(lengths, low) : np.searchsorted(lengths, high, side="right")]

    def _solve(self, start: PathShares, allowed: Sequence[Sequence[Path]]) -> PathShares:
        routing = least_congestion(self._task.demands, start, listed_paths(allowed), self._task.stop).routing
        return [in_use(shares) for shares in routing]

    def _narrowed(self, routing: PathShares) -> PathShares:
        """Confine each pair that is spread too widely, let the others make up for it, and repeat."""
        routing, allowed, free = list(routing), list(self._paths), set(range(len(routing)))
        while wide := [pair for pair in sorted(free) if _jitter([routing[pair]], self._delays) > self._width]:
            free -= set(wide)
            for pair in wide:
                lengths, shares = path_sums(list(routing[pair]), self._delays), list(routing[pair].values())
                inside = (lengths >= lengths[:, None]) & (lengths - lengths[:, None] <= self._width)
                kept = inside[(inside @ shares).argmax()]
                routing[pair] = in_use(dict(zip(routing[pair], (kept * shares).tolist(), strict=True)))
                allowed[pair] = self._around(pair, routing[pair], 0.5)
            routing = self._solve(routing, allowed)
        return routing

    def _recentred(self, routing: PathShares) -> PathShares:
        """Slide each window up and down around the paths in use, which can only help."""
        for turn in range(_RECENTRINGS):
            allowed = [self._around(pair, shares, turn % 2) for pair, shares in enumerate(routing)]
            routing = self._solve(routing, allowed)
        return routing

    def _around(self, pair: int, shares: Ratios, below: float) -> list[Path]:
        """The paths of a window that holds `shares`, with the part `below` of its spare width under them."""
        lengths = path_sums(list(shares), self._delays)
        spare = max(self._width - _jitter([shares], self._delays), 0.0) * (1 - 1e-12)
        low = lengths.min() - below * spare
        return self._between(pair, low, lengths.max() + (1 - below) * spare)
