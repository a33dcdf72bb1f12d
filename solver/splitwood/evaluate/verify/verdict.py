"""What checking a plan finds, beside what the plan claims. A claim above the truth is true."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from splitwood.evaluate.verify.worst import WorstCase
from splitwood.model import Plan
from splitwood.model.failures import Failure
from splitwood.model.protection import FailureBounds
from splitwood.model.values import Summarised

TOLERANCE = 1e-6


def allowance(claim: float) -> float:
    """The most that the truth may be: the claim, plus the solvers' rounding error."""
    return claim + TOLERANCE * max(abs(claim), 0.1)


def understates(claim: float | None, truth: float) -> bool:
    return claim is not None and not truth <= allowance(claim)


def false_claims(claims: Iterable[tuple[str, float | None, float]], exact: bool = True) -> Iterator[str]:
    """A sentence for each (name, claim, truth) that is understated. An inexact truth is an upper limit."""
    for name, claim, truth in claims:
        if understates(claim, truth):
            reality = "the utilisation reaches" if exact else "the least that can be proven is"
            yield f"{name}: claims {claim:.8g}, but {reality} {truth:.8g}"


class ProtectionCheck(NamedTuple):
    """The recomputed bounds of each failure, and each claim that is false."""

    by_failure: dict[Failure, FailureBounds]
    faults: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Summarised):
    """A plan's recomputed worst cases, and each of its claims that is false.

    `region` is the one whose routing meets the `worst` case. `installed`, `static_installed` and `live` are
    for `buckets` buckets, and `live` for `drift`; it is None where no drift was stated or asked for. For a
    blend, `installed`, `stale` and `live` hold upper limits, with the arc and traffic of the worst case that
    a search found; `found` gives that case's own utilisation under each of those three names. `ranges` are
    the pairs' ranges, where a drift was asked of a plan that has none.
    """

    worst: WorstCase
    region: int
    installed: WorstCase
    stale: WorstCase
    buckets: int
    faults: tuple[str, ...]
    static: WorstCase | None = None
    live: WorstCase | None = None
    drift: float = 0.0
    onset: WorstCase | None = None
    static_installed: WorstCase | None = None
    found: Mapping[str, float] = field(default_factory=dict)
    protection: ProtectionCheck | None = None
    ranges: tuple[float, ...] | None = None

    @property
    def ok(self) -> bool:
        return not self.faults

    @property
    def bound(self) -> float:
        return self.worst.utilisation

    @property
    def installed_bound(self) -> float:
        return self.installed.utilisation

    @property
    def stale_bound(self) -> float:
        return self.stale.utilisation

    @property
    def live_bound(self) -> float | None:
        return self.live.utilisation if self.live else None

    @property
    def onset_bound(self) -> float | None:
        return self.onset.utilisation if self.onset else None

    def checked(self, plan: Plan) -> Plan:
        """The verified `plan`, with the recomputed bounds in place of its claims."""
        static = replace(plan.static, bound=self.static.utilisation) if plan.static and self.static else None
        return replace(
            plan,
            bound=self.bound,
            buckets=self.buckets,
            installed_bound=self.installed_bound,
            stale_bound=self.stale_bound,
            static=static,
            static_installed_bound=self.static_installed.utilisation if self.static_installed else None,
            live_bound=self.live_bound,
            drift=self.drift,
            ranges=plan.ranges or self.ranges,
            onset_bound=None if plan.onset_bound is None else self.onset_bound,
            figures={**plan.figures, **{f"{name}_found": value for name, value in self.found.items()}},
        )

    def _facts(self) -> dict[str, object]:
        names = ("ok", "bound", "installed_bound", "live_bound", "stale_bound")
        return {name: getattr(self, name) for name in names} | {"faults": len(self.faults) or None}
