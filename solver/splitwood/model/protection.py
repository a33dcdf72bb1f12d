"""A plan's backup splits, one for each failure that it is protected against."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Protection:
    """`bound` is the worst link utilisation over all protected failures, once each one's backup is in."""

    bound: float
