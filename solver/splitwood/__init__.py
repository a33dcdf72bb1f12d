"""Traffic engineering with a proven worst-case link utilisation.

The names in `__all__` are the public API. They load on first use, so importing the package is instant
and a controller never loads the solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splitwood.algorithms.method import Method
    from splitwood.api.figures import plot
    from splitwood.api.routing import plan_from_ratios, route
    from splitwood.api.studies import compare, drill, failures, oblivious_ratio, replay
    from splitwood.errors import InputError, SolverError, SplitwoodError
    from splitwood.evaluate.congestion import congestion_probability
    from splitwood.evaluate.verify import verify
    from splitwood.formats import NetworkOptions, TrafficOptions, read_network, read_traffic
    from splitwood.model import (
        Arc,
        Cut,
        Leaf,
        Network,
        Pair,
        Plan,
        Problem,
        Row,
        Surge,
        Traffic,
        TrafficSet,
        Tree,
    )
    from splitwood.planfile import load_plan, save_plan
    from splitwood.problems import load_problem
    from splitwood.running.monitor import Monitor
    from splitwood.solving import solve

__all__ = [
    "Arc",
    "Cut",
    "InputError",
    "Leaf",
    "Method",
    "Monitor",
    "Network",
    "NetworkOptions",
    "Pair",
    "Plan",
    "Problem",
    "Row",
    "SolverError",
    "SplitwoodError",
    "Surge",
    "Traffic",
    "TrafficOptions",
    "TrafficSet",
    "Tree",
    "compare",
    "congestion_probability",
    "drill",
    "failures",
    "load_plan",
    "load_problem",
    "oblivious_ratio",
    "plan_from_ratios",
    "plot",
    "read_network",
    "read_traffic",
    "replay",
    "route",
    "save_plan",
    "solve",
    "verify",
]

_HOMES = {
    "algorithms.method": ("Method",),
    "api.figures": ("plot",),
    "api.routing": ("plan_from_ratios", "route"),
    "api.studies": ("compare", "drill", "failures", "oblivious_ratio", "replay"),
    "errors": ("InputError", "SolverError", "SplitwoodError"),
    "evaluate.congestion": ("congestion_probability",),
    "evaluate.verify": ("verify",),
    "formats": ("NetworkOptions", "TrafficOptions", "read_network", "read_traffic"),
    "model": (
        "Arc",
        "Cut",
        "Leaf",
        "Network",
        "Pair",
        "Plan",
        "Problem",
        "Row",
        "Surge",
        "Traffic",
        "TrafficSet",
        "Tree",
    ),
    "planfile": ("load_plan", "save_plan"),
    "problems": ("load_problem",),
    "running.monitor": ("Monitor",),
    "solving": ("solve",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"splitwood.{module}"), name)
    raise AttributeError(f"module 'splitwood' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
