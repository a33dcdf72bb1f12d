"""Traffic engineering with a proven worst-case link utilisation.

The names in `__all__` are the public API. They load on first use, so importing the package is instant
and a controller never loads the solver.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splitwood.algorithms.method import Method
    from splitwood.api import route, solve
    from splitwood.errors import InputError, SolverError, SplitwoodError
    from splitwood.evaluate.replay import replay
    from splitwood.evaluate.verify import verify
    from splitwood.formats import NetworkOptions, TrafficOptions, read_network, read_traffic
    from splitwood.model import Arc, Network, Pair, Plan, Problem, Row, Surge, Traffic, TrafficSet
    from splitwood.planfile import load_plan, save_plan
    from splitwood.problems import load_problem
    from splitwood.running.monitor import Monitor

__all__ = [
    "Arc",
    "InputError",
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
    "load_plan",
    "load_problem",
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
    "running.monitor": ("Monitor",),
    "api": ("route", "solve"),
    "errors": ("InputError", "SolverError", "SplitwoodError"),
    "evaluate.replay": ("replay",),
    "evaluate.verify": ("verify",),
    "formats": ("NetworkOptions", "TrafficOptions", "read_network", "read_traffic"),
    "model": ("Arc", "Network", "Pair", "Plan", "Problem", "Row", "Surge", "Traffic", "TrafficSet"),
    "planfile": ("load_plan", "save_plan"),
    "problems": ("load_problem",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"splitwood.{module}"), name)
    raise AttributeError(f"module 'splitwood' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
