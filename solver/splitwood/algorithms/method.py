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


@dataclass(frozen=True, kw_only=True)
class LiveOptions(PathOptions):
    """For a method that states a live bound, and fits the ordinary split to a history."""

    drift: float | None = option(
        None, "How far traffic may rise between polls. Default: 0.1 with --traffic.", least=0, metavar="SHARE"
    )
    max_onset: str | None = option(
        None, "Keep the ordinary split's worst case at or below this.", metavar="BOUND|static|none"
    )
    lossless: bool = option(False, "Scale the surges, or else the set, down until the live bound is 100%.")


@dataclass(frozen=True, kw_only=True)
class AdaptiveOptions(LiveOptions):
    """For a method that finds many splits, and can share out that work."""

    mean_stretch: float | None = option(
        None, "Keep the ordinary split's paths this near the shortest, on average.", least=1, metavar="FACTOR"
    )
    max_stale: float | None = option(None, "Keep the stale bound at or below this.", least=0, metavar="BOUND")
    jobs: int = option(
        1, "Local cores to use. The command's default, 0, takes all where that pays.", least=0, metavar="N"
    )
    cluster: str | None = option(None, "Run the search on this Dask scheduler.", metavar="ADDRESS")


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
