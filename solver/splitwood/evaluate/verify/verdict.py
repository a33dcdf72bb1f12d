"""What checking a plan finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from splitwood.evaluate.verify.protection import ProtectionCheck
from splitwood.evaluate.verify.worst import WorstCase


class Bounds(NamedTuple):
    """The three worst cases that every plan has, and its false claims about them."""

    worst: WorstCase
    region: int
    installed: WorstCase
    stale: WorstCase
    faults: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Verdict:
    """A plan's recomputed worst cases, and each of its claims that is false.

    `region` is the one whose routing meets the `worst` case. `installed`, `static_installed` and `live` are
    for `buckets` buckets, and `live` for `drift`; it is None where no drift was stated or asked for. For a
    blend, `installed`, `stale` and `live` hold upper limits, with the arc and traffic of the worst case that
    a search found; `found` gives that case's own utilisation under each of those three names.
    """

    worst: WorstCase
    region: int
    installed: WorstCase
    stale: WorstCase
    static: WorstCase | None
    buckets: int
    faults: tuple[str, ...]
    live: WorstCase | None = None
    drift: float = 0.0
    onset: WorstCase | None = None
    static_installed: WorstCase | None = None
    found: Mapping[str, float] = field(default_factory=dict)
    protection: ProtectionCheck | None = None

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
