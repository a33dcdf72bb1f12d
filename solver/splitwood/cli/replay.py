"""`splitwood replay`: run a plan over a traffic trace."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from splitwood.cli.flags import down_option, flags_of
from splitwood.cli.inputs import read_plan_traffic, with_traffic_options
from splitwood.evaluate.options import ReplayOptions
from splitwood.files import check_output, write_atomically
from splitwood.formats import TrafficOptions
from splitwood.options import configured
from splitwood.printing import json_option, print_facts, print_json

if TYPE_CHECKING:
    from splitwood.evaluate.replay import Replay
    from splitwood.model import Plan


@click.command("replay")
@click.argument("plan_file", metavar="PLAN")
@click.option("--traffic", required=True, metavar="FILE", help="The trace: a file, folder or archive.")
@flags_of(ReplayOptions)
@down_option
@click.option("--csv", "csv_file", metavar="FILE", help="Write one line an interval.")
@with_traffic_options
@json_option
def command(
    plan_file: str,
    traffic: str,
    down: tuple[str, ...],
    csv_file: str | None,
    traffic_options: TrafficOptions,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run PLAN over a trace with the controller's switching policy.

    Each interval's peak link utilisation is compared with the least possible on the plan's paths.
    """
    from splitwood.cli.progress import terminal_monitor
    from splitwood.evaluate.replay import replay
    from splitwood.export import series_csv
    from splitwood.planfile import load_plan

    started = time.perf_counter()
    if csv_file:
        check_output(csv_file, plan_file, traffic)
    options = configured(ReplayOptions(down=down), settings)
    with terminal_monitor() as monitor:
        plan = load_plan(plan_file)
        monitor.step("reading the traffic")
        measured = read_plan_traffic(traffic, plan, traffic_options, monitor.note)
        result = replay(plan, measured, options, monitor.note, monitor)
    if csv_file:
        write_atomically(csv_file, series_csv(plan, result))
    if as_json:
        bounds = {"bound": plan.bound, "live_bound": plan.live_bound, "drift": plan.drift}
        print_json({**result.summary(), **bounds, "seconds": time.perf_counter() - started})
    else:
        print_facts([*_facts(plan, result), *([("series", csv_file)] if csv_file else [])])


def _facts(plan: "Plan", result: "Replay") -> Iterator[tuple[str, str]]:
    from splitwood.export import time_text

    figures, trace = result.summary(), result.trace
    peak = int(result.utilisation.argmax())
    when = f"in interval {peak}" if trace.times is None else f"at {time_text(trace.times[peak])}"
    yield "intervals", f"{figures['intervals']:,}, {trace.options.describe()}"
    yield "over the optimum", "mean {mean:.3f}, p99 {p99:.3f}, max {max:.3f}".format_map(figures)
    yield "mean utilisation", f"{figures['mean_utilisation']:.1%}  (optimum {figures['mean_optimum']:.1%})"
    arc = plan.network.arcs[result.arcs[peak]]
    yield "peak utilisation", f"{figures['max_utilisation']:.1%}  on {arc.label} {when}"
    yield "overloaded", f"{figures['overloaded']:,} intervals"
    if figures["rebalanced"]:
        yield "rebalanced", f"{figures['rebalanced']:,} intervals"
    if plan.blend or trace.options.down:
        yield "changes of split", f"{figures['switches']:,}"
    else:
        used = len(set(result.regions) - {None})
        yield "region changes", f"{figures['switches']:,}, among {used:,} of {len(plan.regions):,} regions"
    if plan.onset_bound is not None and not plan.is_static:
        yield "ordinary split", f"in force in {figures['ordinary']:.1%} of the intervals"
    if figures["drift_held"] is not None:
        median = "" if figures["median_drift"] is None else f" (the median was {figures['median_drift']:.3f})"
        yield "drift held", f"within {plan.drift:g} in {figures['drift_held']:.1%} of the intervals{median}"
        yield "live bound", f"{plan.live_bound:.1%}, passed in {figures['live_passed']:,} intervals"
    yield "traffic moved", f"{figures['moved']:.2%} an interval"
    yield "path stretch", f"{figures['stretch']:.3f}"
    yield "outside the set", f"{figures['outside']:.1%}  ({int(trace.outside.sum()):,} intervals)"
