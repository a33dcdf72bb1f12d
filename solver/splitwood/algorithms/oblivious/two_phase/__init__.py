"""Two-phase routing for hose traffic (Kodialam, Lakshman, Orlin and Sengupta, 2009)."""

from dataclasses import dataclass, field

from splitwood.algorithms.method import Method
from splitwood.errors import InputError
from splitwood.formats.options import TrafficOptions
from splitwood.options import option

LEAST_EPSILON = 0.005


@dataclass(frozen=True)
class Options:
    hose: str | None = option(
        None,
        "Each node's limits in bit/s: a CSV (node,ingress,egress[,capacity]) or JSON file.",
        metavar="FILE",
    )
    node_capacity: str | None = option(
        None,
        "What a node's router can pass each way, relayed traffic included, such as 100G.",
        metavar="RATE",
    )
    equal_split: bool = option(False, "Give every intermediate node the same share, as Valiant does.")
    formulation: str | None = option(
        None, "The linear program: over generated paths (default) or link flows.", choices=("path", "link")
    )
    epsilon: float | None = option(None, "Come within a factor 1 + EPSILON of the optimum.")
    traffic_options: TrafficOptions = field(default_factory=TrafficOptions)

    def __post_init__(self) -> None:
        if self.epsilon is not None and not LEAST_EPSILON <= self.epsilon <= 1:
            raise InputError(
                f"--epsilon must be from {LEAST_EPSILON:g} to 1, not {self.epsilon:g}; "
                "leave it out for the exact optimum"
            )
        if self.epsilon is not None and self.formulation is not None:
            raise InputError("--epsilon solves no linear program, so --formulation does not apply")


METHODS = (
    Method(
        "two-phase",
        "Through intermediate nodes in fixed shares, for any traffic within each node's limits.",
        "splitwood.algorithms.oblivious.two_phase.solve:solve",
        Options,
        paths="shortest:1",
        traffic_set="hose",
    ),
)
