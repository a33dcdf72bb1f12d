"""Finding methods by name, and running them.

A module or package here registers by listing `METHODS` or `BALANCERS`, and must import nothing slow.
Another distribution uses the entry-point groups ``splitwood.methods`` and ``splitwood.balancers``.
"""

import dataclasses
import functools
import importlib
import math
import pkgutil
from collections.abc import Collection, Mapping
from importlib.metadata import entry_points
from typing import Any

from splitwood import algorithms
from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method
from splitwood.errors import InputError, suggestion
from splitwood.model import Plan, Problem
from splitwood.options import check_option, flag
from splitwood.running.monitor import Monitor

# The main method comes first, then its relatives, then the other papers'. Any new family follows these.
_FAMILIES = ("hybrid", "blend", "centralized", "baselines", "oblivious", "known_demand")
_NOT_REPEATED = ("jobs", "cluster", "resume")


@functools.cache
def methods() -> Mapping[str, Method]:
    """Every registered method, by name, with the baselines last."""
    found = _registered("METHODS", "splitwood.methods")
    return {method.name: method for method in sorted(found, key=lambda method: method.baseline)}


@functools.cache
def balancers() -> Mapping[str, Balancer]:
    """Every registered balancer, by name."""
    return {balancer.name: balancer for balancer in _registered("BALANCERS", "splitwood.balancers")}


def _registered(listing: str, group: str) -> list[Any]:
    found: list[Any] = []
    present = (module.name for module in pkgutil.iter_modules(algorithms.__path__))
    for family in dict.fromkeys((*_FAMILIES, *present)):
        found += getattr(importlib.import_module(f"{algorithms.__name__}.{family}"), listing, ())
    return found + [entry.load() for entry in entry_points(group=group)]


def find_method(name: str) -> Method:
    require_known(name, sorted(methods()))
    return methods()[name]


def require_known(name: str, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        cause = f"unknown method {name!r}{suggestion(str(name), known)}"
        raise InputError(f"{cause}; choose from {', '.join(known)}")


def make_options(method: Method, values: Mapping[str, Any]) -> Any:
    """The method's options with `values` set, after checking each."""
    fields = {field.name: field for field in dataclasses.fields(method.options)}
    for name, value in values.items():
        if name not in fields:
            raise InputError(f"{flag(name)} does not apply to the method {method.name}")
        check_option(fields[name], value)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"the method {method.name} needs {flag(name)}")
    return method.options(**values)


def run_method(name: str, problem: Problem, monitor: Monitor | None = None, **options: Any) -> Plan:
    """Solve `problem` with the method called `name`."""
    if options.get("lossless"):
        raise InputError("a lossless plan takes more than one run of a method; use splitwood.solve")
    method = find_method(name)
    return run_configured(method, problem, make_options(method, options), monitor or Monitor())


def run_configured(method: Method, problem: Problem, options: Any, monitor: Monitor) -> Plan:
    """Solve `problem` with `method`, whose `options` are from `make_options`."""
    if method.needs_traffic and problem.history is None:
        raise InputError(f"the method {method.name} needs measured traffic; give --traffic")
    plan = method.load()(problem, options, monitor)
    if not isinstance(plan, Plan):
        cause = f"the method {method.name} returned {type(plan).__name__}"
        raise InputError(f"{cause}; splitwood.plan_from_ratios makes a Plan")
    recipe = dataclasses.replace(problem.recipe, options=_to_repeat(options))
    return dataclasses.replace(plan, method=method.name, warnings=problem.warnings, recipe=recipe)


def _to_repeat(options: Any) -> dict[str, Any]:
    """The plain options that differ from their defaults, less those that only say where the work is done."""
    resumed = getattr(options, "resumed_plan", None)
    kept: dict[str, Any] = dict(resumed.recipe.options) if resumed else {}
    for field in dataclasses.fields(options):
        value = getattr(options, field.name)
        repeated = isinstance(value, int | float | str) and field.name not in _NOT_REPEATED
        if repeated and value != field.default:
            kept[field.name] = math.ceil(float(value)) if field.name == "time_limit" else value
    return kept
