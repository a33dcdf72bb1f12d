"""Comparing what a plan claims with what is true. A claim above the truth is true."""

from collections.abc import Iterable, Iterator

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
