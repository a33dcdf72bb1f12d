"""The theorems of "Efficient multipath routing schemes for congestion minimization", measured.

The paper has no simulations. So each scheme runs on small random graphs against the exact optimum.
`congestion` is a multiple of that optimum, and `limit` how far the worst path goes as a multiple of what
was asked; `holds` is 1 where both are within the theorem's promise.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from splitwood.algorithms.known_demand.constrained.few_paths import in_equal_parts
from splitwood.algorithms.known_demand.demands import demands_of
from splitwood.algorithms.registry import run_method
from splitwood.model import Network, Plan
from splitwood.reproduce.experiment import Case, Cases, Paper, Plot, Row, Size
from splitwood.reproduce.papers.constrained import exact
from splitwood.reproduce.papers.constrained.exact import reliability, total

_TOLERANCE = 1 + 1e-5
_EPSILONS = (0.0, 0.1, 0.25, 0.5, 1.0)
_FACTORS = (1, 2, 3)


PAPER = Paper(
    "constrained", 'Banner and Orda, "Efficient multipath routing schemes for congestion minimization"'
)


def _grid(**values: Sequence[float]) -> Cases:
    def cases(name: str, network: Network, size: Size) -> list[Case]:
        grid = itertools.product(*values.values(), size.seed_range(2, 30))
        return [dict(zip((*values, "seed"), point, strict=True)) for point in grid]

    return cases


def _plots(name: str, x: str, limit: str, panels: tuple[str, ...] = ("map",)) -> tuple[Plot, ...]:
    return (
        Plot(f"{name}-congestion", "Congestion over the exact optimum", x, "congestion", ("scheme",), panels),
        Plot(f"{name}-limit", limit, x, "limit", ("scheme",), panels, y_label="multiple of the limit"),
    )


def _row(scheme: str, congestion: float, limit: float, promise: tuple[float, float]) -> Row:
    holds = congestion <= promise[0] * _TOLERANCE and limit <= promise[1] * _TOLERANCE
    return {"scheme": scheme, "congestion": congestion, "limit": limit, "holds": int(holds)}


@PAPER.experiment(
    "length",
    "Limits on delay and reliability (Theorems 4.2 and 4.4)",
    _grid(pairs=(1, 4), epsilon=_EPSILONS),
    ("scheme", "pairs", "epsilon"),
    *_plots("length", "epsilon", "The worst path in use", ("pairs",)),
)
def _length(_: Network, case: Case) -> Iterator[Row]:
    problem, epsilon = exact.random_problem(case["seed"], case["pairs"]), case["epsilon"]
    network, paths = problem.network, exact.every_path(problem)
    delay = 1.5 * max(min(total(network, path, "delay") for path in own) for own in paths)
    best = exact.optimum(problem, [[p for p in own if total(network, p, "delay") <= delay] for own in paths])
    plan = run_method("delay-limited", problem, max_delay=delay, epsilon=epsilon or None, lp="layered")
    longest = max(total(network, path, "delay") for own in exact.used_paths(plan) for path in own)
    yield _row("RMP", exact.congestion(problem, plan) / best, longest / delay, (1, 1 + epsilon))

    least = min(max(reliability(network, path) for path in own) for own in paths) ** 1.5
    best = exact.optimum(problem, [[p for p in own if reliability(network, p) >= least] for own in paths])
    plan = run_method("reliable", problem, min_reliability=least, epsilon=epsilon or None)
    weakest = min(reliability(network, path) for own in exact.used_paths(plan) for path in own)
    yield _row("ReMP", exact.congestion(problem, plan) / best, least / weakest, (1, 1 + epsilon))


@PAPER.experiment(
    "jitter",
    "A limit on delay jitter (Theorems 5.2 and 5.3)",
    _grid(epsilon=_EPSILONS),
    ("scheme", "epsilon"),
    *_plots("jitter", "epsilon", "The jitter reached"),
)
def _jitter(_: Network, case: Case) -> Iterator[Row]:
    problem, epsilon, jitter, hops = exact.random_problem(case["seed"]), case["epsilon"], 2.0, 4
    best = exact.jitter_optimum(problem, exact.every_path(problem, hops, loops=True)[0], jitter)
    options = {"max_jitter": jitter, "max_hops": hops, "epsilon": epsilon or None, "loops": "keep"}
    plan = run_method("jitter-limited", problem, None, **options)
    spread = np.ptp([total(problem.network, path, "delay") for path in exact.used_paths(plan)[0]])
    yield _row("RDJM", exact.congestion(problem, plan) / best, float(spread) / jitter, (1, 1 + epsilon))


@PAPER.experiment(
    "few-paths",
    "Paths against congestion (Corollary 6.1, Theorem 6.10 and section 6.3.2)",
    _grid(factor=_FACTORS),
    ("scheme", "factor"),
    *_plots("few-paths", "factor", "Paths in use"),
)
def _k_paths(_: Network, case: Case) -> Iterator[Row]:
    problem, count, factor = exact.random_problem(case["seed"]), 2, case["factor"]
    paths, promise = exact.every_path(problem), (1 + 1 / factor, factor)
    best = exact.optimum(problem, paths, count)
    demands = demands_of(problem, np.array(problem.traffic_set.upper))
    shares = in_equal_parts(demands, count * factor)
    assert shares
    yield _row("KPR, equal parts", demands.congestion([shares]) / best, len(shares) / count, promise)

    def judged(scheme: str, plan: Plan, least: float, fewest: int) -> Row:
        used = len(exact.used_paths(plan)[0])
        return _row(scheme, exact.congestion(problem, plan) / least, used / fewest, promise)

    plan = run_method("k-paths", problem, max_paths=count, path_factor=factor)
    yield judged("KPR, k-paths", plan, best, count)

    # Rounding to equal parts can raise the cost by the same 1 + 1/r, so that much is held in reserve.
    cost = 1.2 * min(total(problem.network, path, "cost") for path in paths[0])
    plan = run_method("k-paths", problem, max_paths=count, path_factor=factor, max_cost=cost * promise[0])
    yield judged("BCKPR", plan, exact.optimum(problem, paths, count, cost), count)

    target = 1.05 * exact.optimum(problem, paths)
    fewest = next(most for most in itertools.count(1) if exact.optimum(problem, paths, most) <= target)
    plan = run_method("fewest-paths", problem, max_utilisation=target, path_factor=factor)
    yield judged("MPR", plan, target, fewest)
