"""What every routing method shares: its description and its options."""

import dataclasses
import pkgutil
import re
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast

if TYPE_CHECKING:
    from splitwood.model import Plan, Problem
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


def option_type(field: dataclasses.Field[Any]) -> type:
    """What the command line turns the option's text into: `bool`, `float`, `int` or `str`."""
    if isinstance(field.type, str):
        named = re.findall(r"\w+", field.type)
    else:
        named = [getattr(kind, "__name__", "") for kind in typing.get_args(field.type) or (field.type,)]
    return str if "str" in named else next((k for k in (bool, float, int) if k.__name__ in named), str)


def flag(name: str) -> str:
    """The command line's spelling of the option `name`."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class NoOptions:
    """For a method that has nothing to set."""


@dataclass(frozen=True)
class Method:
    """A routing method. Name one in the entry-point group ``splitwood.methods`` to add it to the commands.

    Attributes:
        name: What ``--method`` takes.
        summary: One line for ``--help``.
        solver: A function ``solve(problem, options, monitor) -> Plan``, named as ``module:function``. It is
            imported only when it is used.
        options: A dataclass. Each of its fields becomes a flag, and a keyword of `splitwood.solve`.
        paths: The default of ``--paths``.
        traffic_set: The default of ``--set``, if it is not the usual one.
        most_pairs: On a network with more pairs than this, ``--pairs`` must be given.
        needs_traffic: Whether it needs ``--traffic``.
        baseline: Whether it is a routing to compare against.

    >>> @dataclass(frozen=True)
    ... class Options:
    ...     first_share: float = 0.5
    >>> Method("tapered", "Each path gets less than the one before.", "tapered:solve", Options).option_names
    frozenset({'first_share'})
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
