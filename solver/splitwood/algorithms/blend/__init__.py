"""Blending precomputed splits, one for each pair's surge, with no solver online."""

from dataclasses import dataclass

from splitwood.algorithms.method import Method, PathOptions
from splitwood.options import option


@dataclass(frozen=True)
class BlendOptions(PathOptions):
    buckets: int = option(64, "Buckets in a switch's group, for the installed bound.", least=1, metavar="N")
    drift: float | None = option(
        None, "How far traffic may rise between polls. Default: 0.1 with --traffic.", least=0, metavar="SHARE"
    )
    max_onset: str | None = option(
        None, "Keep the ordinary split's worst case at or below this.", metavar="BOUND|static|none"
    )
    lossless: bool = option(False, "Scale the surges, or else the set, down until the live bound is 100%.")
    mean_stretch: float | None = option(
        None, "Keep the ordinary split's paths this near the shortest, on average.", least=1, metavar="FACTOR"
    )
    max_stale: float | None = option(None, "Keep the stale bound at or below this.", least=0, metavar="BOUND")
    jobs: int = option(
        1, "Local cores to use. The command's default, 0, takes all where that pays.", least=0, metavar="N"
    )
    cluster: str | None = option(None, "Run the search on this Dask scheduler.", metavar="ADDRESS")


METHODS = (
    Method(
        "blend",
        "Mixes one split for each pair's surge, on a surge set.",
        "splitwood.algorithms.blend.solve:solve_blend",
        BlendOptions,
    ),
)
