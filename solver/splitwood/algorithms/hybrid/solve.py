"""The hybrid and oblivious methods: from a problem, through a search, to a plan."""

from collections.abc import Iterator
from dataclasses import asdict

from splitwood.algorithms.hybrid import HybridOptions, ObliviousOptions
from splitwood.algorithms.hybrid.preparation import Preparation
from splitwood.algorithms.hybrid.resume import resumed, still_fits
from splitwood.algorithms.hybrid.run import Run
from splitwood.errors import InputError
from splitwood.lp import stop_when
from splitwood.model import Plan, Problem
from splitwood.programs.ordinary import parse_max_onset
from splitwood.programs.polyhedron import Space, naming_the_spread
from splitwood.programs.promise import no_worse_than_static
from splitwood.running.monitor import Deadline, Monitor, some_time_after

# However early the stop, the first LP gets this long: a small problem then ends well.
_GRACE_SECONDS = 0.5


def solve_oblivious(problem: Problem, options: ObliviousOptions, monitor: Monitor) -> Plan:
    return solve_hybrid(problem, HybridOptions(**asdict(options), regions=1), monitor)


def solve_hybrid(problem: Problem, options: HybridOptions, monitor: Monitor) -> Plan:
    if options.depth is not None and options.search != "paper":
        raise InputError("--depth belongs to --search paper; the default search takes --regions")
    parse_max_onset(options.max_onset)
    deadline = Deadline(options.time_limit, monitor)
    earlier, options = resumed(problem, options, monitor)
    with stop_when(None), naming_the_spread(problem.network):
        space = Space(problem.table, problem.traffic_set)
        with stop_when(some_time_after(deadline, _GRACE_SECONDS)):
            given = Preparation(problem, space, options, earlier, monitor)
        run = Run(given, deadline)
        run.search()
        if earlier and not run.started and still_fits(earlier, problem, options):
            monitor.note("stopped before the search had begun; the resumed plan stays as it was")
            return earlier
        monitor.step("measuring the plan's bounds")
        plan = run.plan()
    for text in _notes(plan, given):
        monitor.note(text)
    # A target above the static split's bound asks for a looser promise.
    if (options.target or 0.0) <= given.static.best.bound:
        plan = no_worse_than_static(plan, monitor, options.mean_stretch)
    if earlier:
        changes = [f"regions {len(earlier.regions):,} to {len(plan.regions):,}"]
        for name in ("bound", "live_bound", "onset_bound", "stale_bound"):
            if (old := getattr(earlier, name)) is not None and (new := getattr(plan, name)) is not None:
                changes.append(f"{name.replace('_', ' ')} {old:.4f} to {new:.4f}")
        monitor.note("resumed: " + ", ".join(changes))
    return plan


def _notes(plan: Plan, given: Preparation) -> Iterator[str]:
    static, floor, target = given.static, given.floor, given.options.target
    if not static.optimal:
        yield "the first linear program has not ended: the plan holds the best split at hand, with its bound"
    if "upper_limits" in plan.figures:
        yield "with no time left to measure, some bounds are upper limits; verify gives the exact ones"
    if floor > 1 + 1e-6:
        yield (
            "the traffic set holds matrices that no split can carry within capacity: no controller "
            f"could reach a bound below {floor:.4f} on these paths"
        )
    if static.unlimited is not None:
        limited = static.best.bound
        yield f"the limits on paths move the one-region bound from {static.unlimited:.4f} to {limited:.4f}"
    if target is not None and plan.bound > target * (1 + 1e-7):
        cause = f": no controller can get below {floor:.4f}" if target < floor else ""
        yield f"the bound {plan.bound:.4f} has not reached --target {target:g}{cause}"
    if given.options.affine and not plan.is_affine:
        yield "no offsets lowered the bound, so the plan holds plain ratios"
