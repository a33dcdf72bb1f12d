"""What checking a plan finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from splitwood.evaluate.verify.protection import ProtectionCheck
from splitwood.evaluate.verify.worst import WorstCase
from splitwood.model import Plan
from splitwood.model.values import Summarised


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
