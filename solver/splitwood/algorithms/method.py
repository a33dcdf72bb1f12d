"""What every routing method shares: its description and its options."""

import dataclasses
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    from splitwood.model import Floats, Plan, Problem
    from splitwood.running.monitor import Monitor

Value = TypeVar("Value")


def option(
    default: Value,
    help: str,
    *,
    choices: Sequence[str] = (),
    least: float | None = None,
    metavar: str | None = None,
) -> Value:
    """A field of a method's options. The command line offers it as ``--its-name``."""
    metadata = {"help": help, "choices": tuple(choices), "least": least, "metavar": metavar}
    return dataclasses.field(default=default, metadata=metadata)


def flag(name: str) -> str:
    """The command line's spelling of the option `name`."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class NoOptions:
    """For a method that has nothing to set."""


@dataclass(frozen=True)
class Method:
    """A routing method, as listed in `METHODS` by a package under `splitwood.algorithms`.

    `solver` names, as ``module:function``, a ``solve(problem, options, monitor) -> Plan``. It is
    imported only when used. `options` is a frozen dataclass whose fields come from `option`.
    `paths` and `traffic_set` are the defaults of ``--paths`` and ``--set``. On a network with more
    than `most_pairs` pairs, ``--pairs`` must be given. A `baseline` is a routing to compare against.
    """

    name: str
    summary: str
    solver: str
    options: type[Any] = NoOptions
    paths: str = "disjoint:2"
    traffic_set: str | None = None
    most_pairs: int = 50_000
    needs_traffic: bool = False
    baseline: bool = False

    @property
    def option_names(self) -> frozenset[str]:
        return frozenset(field.name for field in dataclasses.fields(self.options))

    def load(self) -> "Callable[[Problem, Any, Monitor], Plan]":
        return cast("Callable[[Problem, Any, Monitor], Plan]", pkgutil.resolve_name(self.solver))


@dataclass(frozen=True)
class Balancer:
    """A baseline that has no plan, but chooses a new split for each measurement.

    `starter` names, as ``module:function``, a ``start(problem) -> step``.

    ``step(rates) -> split`` is called once an interval, in order, with the latest measurement, or with
    `foresight` the interval's own matrix. `paths` is a rule for the balancer's own paths.
    """

    name: str
    summary: str
    starter: str
    paths: str | None = None
    foresight: bool = False

    def start(self, problem: "Problem") -> "Callable[[Floats], Floats]":
        return cast("Callable[[Floats], Floats]", pkgutil.resolve_name(self.starter)(problem))
