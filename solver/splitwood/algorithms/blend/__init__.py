"""Blending precomputed splits, one for each pair's surge, with no solver online."""

from dataclasses import dataclass

from splitwood.algorithms.method import AdaptiveOptions, Method
from splitwood.options import option


@dataclass(frozen=True)
class BlendOptions(AdaptiveOptions):
    buckets: int = option(64, "Buckets in a switch's group, for the installed bound.", least=1, metavar="N")


METHODS = (
    Method(
        "blend",
        "Mixes one split for each pair's surge, on a surge set.",
        "splitwood.algorithms.blend.solve:solve_blend",
        BlendOptions,
    ),
)
