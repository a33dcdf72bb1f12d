"""Rate-adaptive routing by a decision tree (Németh and Rétvári), and its one-region case."""

from dataclasses import dataclass
from functools import cached_property

from splitwood.algorithms.method import AdaptiveOptions, LiveOptions, Method
from splitwood.model import Plan
from splitwood.options import option


class _PlanFile(str):
    """The name of a plan's file. Copies of the options share it, so that the file is read once."""

    @cached_property
    def plan(self) -> Plan:
        from splitwood.planfile import load_plan

        return load_plan(str(self))


@dataclass(frozen=True)
class ObliviousOptions(LiveOptions):
    """An option left at None follows a resumed plan."""

    buckets: int | None = option(
        None, "Buckets in a switch's group, for the installed bound. Default: 64.", least=1, metavar="N"
    )
    affine: bool = option(False, "Let a path's flow be slope * rate + offset.")
    max_paths: int | None = option(None, "Use at most this many paths a pair.", least=1, metavar="K")


@dataclass(frozen=True)
class HybridOptions(AdaptiveOptions, ObliviousOptions):
    regions: int | None = option(
        None, "Stop at this many regions. Default: up to 256, fewer on large problems.", least=1, metavar="N"
    )
    target: float | None = option(None, "Stop once the bound is this low.", least=0, metavar="BOUND")
    search: str = option("best", "Our search, or the paper's Algorithms 1 and 2.", choices=("best", "paper"))
    depth: int | None = option(None, "With --search paper: stop at this depth.", least=0, metavar="N")
    cuts: str | None = option(
        None, "Cut on sums of pairs, or on single pairs only. Default: sums.", choices=("sums", "axis")
    )
    resume: str | None = option(None, "Grow this plan further.", metavar="PLAN")
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.resume, _PlanFile | None):
            object.__setattr__(self, "resume", _PlanFile(self.resume))

    @property
    def resumed_plan(self) -> Plan | None:
        return self.resume.plan if isinstance(self.resume, _PlanFile) else None


METHODS = (
    Method(
        "hybrid",
        "A tree of traffic regions, each with its own split.",
        "splitwood.algorithms.hybrid.solve:solve_hybrid",
        HybridOptions,
    ),
    Method(
        "oblivious",
        "The one split with the least worst case.",
        "splitwood.algorithms.hybrid.solve:solve_oblivious",
        ObliviousOptions,
    ),
)
