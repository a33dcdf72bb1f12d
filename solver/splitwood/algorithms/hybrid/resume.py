"""Taking up an earlier plan: its tree, and every setting that the user does not give anew."""

from dataclasses import replace
from typing import Any

from splitwood.algorithms.hybrid import HybridOptions
from splitwood.errors import InputError
from splitwood.model import Plan, Problem
from splitwood.options import flag
from splitwood.paths.limits import PATH_LIMITS
from splitwood.running.monitor import Monitor

# The settings that a plan keeps among its figures, and among its limits.
IN_FIGURES = ("max_stale", "max_onset", "cuts", "mean_stretch")


def resumed(problem: Problem, options: HybridOptions, monitor: Monitor) -> tuple[Plan | None, HybridOptions]:
    """The plan that ``--resume`` names, once it is known to fit, and `options` completed from it."""
    file, plan = options.resume, options.resumed_plan
    if plan is None:
        return None, options
    if options.search == "paper":
        raise InputError("--resume works with --search best only")
    if (plan.network.arcs, plan.network.undirected) != (problem.network.arcs, problem.network.undirected):
        raise InputError("was made for another network, so it cannot be resumed here", file)
    if plan.pairs != problem.pairs:
        raise InputError("was made for other pairs or paths, so it cannot be resumed here", file)
    if plan.blend or plan.method == "centralized":
        raise InputError(f"is a {plan.method} plan, which has no tree to grow", file)
    if options.regions is not None and options.regions < len(plan.regions):
        raise InputError(
            f"already has {len(plan.regions)} regions, more than --regions {options.regions}", file
        )
    settings = settings_of(plan, problem)
    kept = {name: value for name, value in settings.items() if getattr(options, name) is None}
    if kept:
        monitor.note("kept from the plan: " + ", ".join(f"{flag(name)} {_text(kept[name])}" for name in kept))
    for name, value in settings.items():
        if name not in kept and _text(getattr(options, name)) != _text(value):
            monitor.note(f"{flag(name)} changes from {_text(value)} to {_text(getattr(options, name))}")
    if plan.traffic_set != problem.traffic_set:
        monitor.note("the traffic set is not that of the resumed plan, so their bounds are not comparable")
    return plan, replace(options, affine=options.affine or plan.is_affine, **kept)


def still_fits(plan: Plan, problem: Problem, options: HybridOptions) -> bool:
    """Whether `plan` is an answer to `problem` and to the completed `options` as it stands."""
    settings = settings_of(plan, problem)
    names = ("buckets", "drift", *IN_FIGURES, *PATH_LIMITS)
    return plan.traffic_set == problem.traffic_set and all(
        getattr(options, name) == settings.get(name) for name in names
    )


def settings_of(plan: Plan, problem: Problem) -> dict[str, Any]:
    """The options that show in `plan` itself."""
    settings: dict[str, Any] = {"buckets": plan.buckets}
    # A plan from before the live bound has no drift to keep.
    if plan.live_bound is not None or (plan.onset_bound is not None and problem.history is not None):
        settings["drift"] = plan.drift
    settings |= {name: plan.figures[name] for name in IN_FIGURES if name in plan.figures}
    settings |= {name: plan.limits[name] for name in PATH_LIMITS if name in plan.limits}
    return settings | ({"max_paths": int(settings["max_paths"])} if "max_paths" in settings else {})


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
