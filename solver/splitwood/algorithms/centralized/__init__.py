"""Centralized routing (Németh and Rétvári): a piecewise-affine function that never congests a link."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from splitwood.algorithms.method import Method
from splitwood.options import option


@dataclass(frozen=True)
class CentralizedOptions:
    construction: str = option(
        "auto",
        "Multiparametric programming with a linear or quadratic objective, or boundary triangulation. "
        "Default: quadratic while that is small, else linear.",
        choices=("auto", "linear", "quadratic", "triangulation"),
    )
    objective: str | Mapping[str, Any] | None = option(
        None,
        "What to minimise: weight, delay, cost, hops, squared-flow, squared-utilisation, or a JSON file of "
        "linear and quadratic terms in the path flows.",
        metavar="NAME|FILE",
    )
    buckets: int = option(64, "Buckets in a switch's group, for the installed bound.", least=1, metavar="N")


METHODS = (
    Method(
        "centralized",
        "Carries every routable matrix without congestion. For about 10 pairs at most.",
        "splitwood.algorithms.centralized.solve:solve",
        CentralizedOptions,
        traffic_set="routable",
    ),
)
