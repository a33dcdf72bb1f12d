"""What every routing method shares: its description."""

import dataclasses
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from splitwood.options import option

if TYPE_CHECKING:
    from splitwood.model import Plan, Problem
    from splitwood.running.monitor import Monitor


@dataclass(frozen=True)
class NoOptions:
    """For a method that has nothing to set."""


@dataclass(frozen=True, kw_only=True)
class PathOptions:
    """For a method that keeps the limits which only rule out paths."""

    max_delay: float | None = option(None, "Use no path with a longer delay.", least=0, metavar="MS")
    max_stretch: float | None = option(
        None, "Use no path longer than this many times the pair's shortest.", least=1, metavar="FACTOR"
    )
    min_reliability: float | None = option(
        None, "Use no path that is less likely to be up.", least=0, metavar="PROBABILITY"
    )
    time_limit: float | None = option(None, "Stop after this long.", least=0, metavar="SECONDS")


@dataclass(frozen=True)
class Method:
    """A routing method. Name one in the entry-point group ``splitwood.methods`` to add it to the commands.

    `name` is what ``--method`` takes, and `summary` its line in ``--help``. `solver` names a function
    ``solve(problem, options, monitor) -> Plan`` as ``module:function``, which is imported only when it is
    used. Each field of the dataclass `options` becomes a flag, and a keyword of `splitwood.solve`.

    `paths` is the default of ``--paths``, and `traffic_set` that of ``--set`` if it is not the usual one. On
    a network with more than `most_pairs` pairs, ``--pairs`` must be given. `needs_traffic` says that
    ``--traffic`` must be, and `baseline` that this is a routing to compare against.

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
    most_pairs: int = 6500
    needs_traffic: bool = False
    baseline: bool = False

    @property
    def option_names(self) -> frozenset[str]:
        return frozenset(field.name for field in dataclasses.fields(self.options))

    def load(self) -> "Callable[[Problem, Any, Monitor], Plan]":
        return cast("Callable[[Problem, Any, Monitor], Plan]", pkgutil.resolve_name(self.solver))
