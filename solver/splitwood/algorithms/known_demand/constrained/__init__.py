"""The least congestion for one traffic matrix, under limits on the paths.

Banner and Orda, "Efficient multipath routing schemes for congestion minimization", CCIT 429, 2003.
"""

from dataclasses import dataclass

from splitwood.algorithms.method import Method, PathOptions
from splitwood.options import option


@dataclass(frozen=True)
class LimitOptions(PathOptions):
    max_hops: int | None = option(None, "Use no path with more links.", least=1, metavar="N")
    demand: str = option("mean", "Which rate of each pair's traffic to route.", choices=("mean", "peak"))


@dataclass(frozen=True)
class SchemeOptions(LimitOptions):
    epsilon: float | None = option(
        None, "Approximate, missing by at most a factor of 1 + this.", least=1e-9, metavar="EPSILON"
    )


@dataclass(frozen=True)
class LengthOptions(SchemeOptions):
    lp: str = option(
        "paths",
        "Generate paths as needed, or write out the paper's pseudo-polynomial LP.",
        choices=("paths", "layered"),
    )


@dataclass(frozen=True)
class JitterOptions(SchemeOptions):
    max_jitter: float | None = option(
        None, "Keep the delays of a pair's paths this close together.", least=0, metavar="MS"
    )
    loops: str = option(
        "avoid",
        "A path may gather delay by looping: avoid that, keep it, or swap it for a wait at the source.",
        choices=("avoid", "keep", "buffer"),
    )


@dataclass(frozen=True)
class CountOptions(LimitOptions):
    path_factor: float | None = option(
        None, "Allow R times the paths, for congestion within 1 + 1/R.", least=1, metavar="R"
    )
    max_cost: float | None = option(
        None, "Keep each pair's mean path cost at or below this.", least=0, metavar="COST"
    )
    seed: int = 0


@dataclass(frozen=True)
class KPathsOptions(CountOptions):
    max_paths: int | None = option(None, "Use at most this many paths a pair.", least=1, metavar="K")


@dataclass(frozen=True)
class FewestPathsOptions(CountOptions):
    max_utilisation: float | None = option(
        None, "The utilisation to stay within. Default: the least possible.", least=0, metavar="UTILISATION"
    )


def _method(name: str, summary: str, function: str, options: type[LimitOptions]) -> Method:
    solver = f"{__name__}.{function}"
    return Method(name, summary, solver, options, traffic_set="box")


METHODS = (
    _method(
        "delay-limited",
        "Least congestion within --max-delay, --max-stretch or --max-hops (RMP).",
        "length:delay_limited",
        LengthOptions,
    ),
    _method(
        "reliable", "Least congestion on paths of --min-reliability (ReMP).", "length:reliable", LengthOptions
    ),
    _method(
        "jitter-limited",
        "Least congestion with a pair's delays within --max-jitter of each other (RDJM).",
        "jitter:jitter_limited",
        JitterOptions,
    ),
    _method(
        "k-paths",
        "Least congestion on --max-paths paths a pair (KPR), and within --max-cost (BCKPR).",
        "few_paths:k_paths",
        KPathsOptions,
    ),
    _method(
        "fewest-paths",
        "The fewest paths a pair that stay within --max-utilisation (MPR).",
        "few_paths:fewest_paths",
        FewestPathsOptions,
    ),
)
