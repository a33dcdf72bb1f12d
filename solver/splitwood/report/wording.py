"""Numbers as the report writes them."""

import math


def is_overload(utilisation: float) -> bool:
    """Whether a link is over its capacity by more than a solver's tolerance."""
    return utilisation > 1 + 1e-6


def percent(share: float) -> str:
    """A whole percentage, with decimals only where rounding would hide an overload or a small value."""
    if 0 < share < 0.001:
        return f"{100 * share:.1g}%" if share >= 1e-5 else "<0.001%"
    detailed = 0 < share < 0.0995 or 1e-6 < abs(share - 1) < 0.005
    return f"{share:.1%}" if detailed else f"{share:,.0%}"


def times(factor: float) -> str:
    """A ratio, marked so that it cannot be taken for a link's load."""
    return "any" if math.isinf(factor) else f"{factor:.2f}\N{MULTIPLICATION SIGN}"
