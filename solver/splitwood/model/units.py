"""Rates as operators write them."""

_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


def format_rate(rate: float) -> str:
    """A rate in bit/s to three significant digits.

    >>> format_rate(2.5e9)
    '2.5 Gbit/s'
    """
    rounded = float(f"{rate:.3g}")
    for factor, prefix in _PREFIXES:
        if abs(rounded) >= factor:
            return f"{rounded / factor:g} {prefix}bit/s"
    return f"{rounded:g} bit/s"
