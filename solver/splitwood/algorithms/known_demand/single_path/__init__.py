"""One fixed path a pair for traffic that varies over time."""

from dataclasses import dataclass

from splitwood.algorithms.method import Method
from splitwood.options import option

PAPER_ROUNDINGS = (
    "shortest",
    "utilisation",
    "randomised",
    "iterated-utilisation",
    "iterated-randomised",
    "iterated-hybrid",
)


@dataclass(frozen=True)
class SinglePathOptions:
    rounding: str = option(
        "search",
        "How to pick each pair's path: our search, one of the paper's roundings, or an integer program.",
        choices=("search", *PAPER_ROUNDINGS, "exact"),
    )
    profiles: int | None = option(
        None, "Condense the traffic into this many profiles. Default: 24.", least=1, metavar="N"
    )
    profiles_by: str | None = option(
        None,
        "How to group a history's intervals. Default: time-of-day if it covers a day, else cluster.",
        choices=("time-of-day", "cluster"),
    )
    time_limit: float | None = option(None, "Stop after this long.", least=0, metavar="SECONDS")
    seed: int = 0


METHODS = (
    Method(
        "single-path",
        "One path a pair, with the least expected peak utilisation over traffic profiles.",
        "splitwood.algorithms.known_demand.single_path.solver:solve",
        SinglePathOptions,
        needs_traffic=True,
    ),
)
