"""Multipath oblivious routing, MORE (Li, Bai, Harms and Holte), and the baselines of that paper."""

from dataclasses import dataclass

from splitwood.algorithms.baselines.balancer import Balancer
from splitwood.algorithms.method import Method
from splitwood.errors import InputError
from splitwood.options import option


@dataclass(frozen=True)
class ArcOptions:
    margin: float | None = None
    time_limit: float | None = option(None, "Stop after this long.", least=0, metavar="SECONDS")

    def __post_init__(self) -> None:
        if self.margin is not None and not 1 <= self.margin <= 1000:
            raise InputError(
                f"--margin must be at least 1 and at most 1000, not {self.margin:g}: "
                "each rate is taken to lie between base / W and base * W"
            )


@dataclass(frozen=True)
class PathOptions(ArcOptions):
    refocus: int | None = option(
        None, "With --margin: choose up to K focus paths for that range. Slower.", least=1, metavar="K"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.refocus and self.margin is None:
            raise InputError(f"--refocus needs --margin; without one, use --paths focus:{self.refocus}")


@dataclass(frozen=True)
class WeightOptions:
    seed: int = 0


METHODS = (
    Method(
        "more",
        "The split that stays closest to the best routing, for any traffic or within --margin.",
        f"{__name__}.solve:on_paths",
        PathOptions,
        paths="focus:20",
    ),
    Method(
        "arc-oblivious",
        "As more, but free to use any paths.",
        f"{__name__}.solve:on_arcs",
        ArcOptions,
        paths="shortest:1",
    ),
    Method(
        "ecmp-optimised",
        "Equal splits at each hop, with weights tuned by Fortz and Thorup's search.",
        f"{__name__}.igp_weights:solve",
        WeightOptions,
        baseline=True,
    ),
)

BALANCERS = (
    Balancer(
        "texcp",
        "Each ingress shifts traffic in steps to the less loaded of its 10 paths.",
        f"{__name__}.texcp:start",
        "shortest:10",
    ),
)
