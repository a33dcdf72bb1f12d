"""Finding methods by name, and running them.

A module or package here registers by listing `METHODS` or `BALANCERS`, and must import nothing slow.
Another distribution uses the entry-point groups ``splitwood.methods`` and ``splitwood.balancers``.
"""

import dataclasses
import functools
import importlib
import math
import pkgutil
from collections.abc import Mapping
from importlib.metadata import entry_points
from numbers import Integral, Real
from typing import Any

from splitwood import algorithms
from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method, flag, option_type
from splitwood.errors import InputError, suggestion
from splitwood.model import Plan, Problem
from splitwood.running.monitor import Monitor

_NUMBERS: dict[type, tuple[type, str]] = {int: (Integral, "a whole number"), float: (Real, "a number")}


@functools.cache
def methods() -> Mapping[str, Method]:
    """Every registered method, by name."""
    return _registered("METHODS", "splitwood.methods")


@functools.cache
def balancers() -> Mapping[str, Balancer]:
    """Every registered balancer, by name."""
    return _registered("BALANCERS", "splitwood.balancers")


def _registered(listing: str, group: str) -> dict[str, Any]:
    found: list[Any] = []
    for module in pkgutil.iter_modules(algorithms.__path__, f"{algorithms.__name__}."):
        found += getattr(importlib.import_module(module.name), listing, ())
    found += [entry.load() for entry in entry_points(group=group)]
    return {each.name: each for each in found}


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in methods():
        known = ", ".join(sorted(methods()))
        raise InputError(f"unknown method {name!r}{suggestion(str(name), methods())}; choose from {known}")
    return methods()[name]


def make_options(method: Method, values: Mapping[str, Any]) -> Any:
    """The method's options with `values` set, after checking each."""
    fields = {field.name: field for field in dataclasses.fields(method.options)}
    for name, value in values.items():
        if name not in fields:
            raise InputError(f"{flag(name)} does not apply to the method {method.name}")
        kind = option_type(fields[name])
        if value is not None and kind in _NUMBERS and not isinstance(value, _NUMBERS[kind][0]):
            raise InputError(f"{flag(name)} must be {_NUMBERS[kind][1]}, not {value!r}")
        choices, least = fields[name].metadata.get("choices"), fields[name].metadata.get("least")
        if choices and value is not None and value not in choices:
            raise InputError(f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}")
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{flag(name)} must be a number, not {value}")
        if least is not None and value is not None and value < least:
            raise InputError(f"{flag(name)} must be at least {least:g}, not {value:g}")
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"the method {method.name} needs {flag(name)}")
    return method.options(**values)


def run_method(name: str, problem: Problem, monitor: Monitor | None = None, **options: Any) -> Plan:
    """Solve `problem` with the method called `name`."""
    method = find_method(name)
    settings = make_options(method, options)
    if method.needs_traffic and problem.history is None:
        raise InputError(f"the method {name} needs measured traffic; give --traffic")
    plan = method.load()(problem, settings, monitor or Monitor())
    if not isinstance(plan, Plan):
        raise InputError(
            f"the method {name} returned {type(plan).__name__}; splitwood.plan_from_ratios makes a Plan"
        )
    return dataclasses.replace(plan, method=name, warnings=problem.warnings)
