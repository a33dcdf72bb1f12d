"""``focus:K``: up to K paths from an optimal oblivious routing that prefers to stay near shortest paths."""

from collections.abc import Sequence

from splitwood.errors import InputError
from splitwood.model import Network, Pair
from splitwood.programs.oblivious.focus import focus_pairs
from splitwood.programs.oblivious.ratio_program import TooLargeError


def select(network: Network, ends: Sequence[tuple[str, str]], count: int) -> tuple[Pair, ...]:
    try:
        return focus_pairs(network, ends, count)
    except TooLargeError:
        raise InputError(
            f"{len(ends):,} pairs on {len(network.arcs):,} arcs are too large a problem for focus:{count}; "
            f"use --paths mix:{count} or fewer --pairs"
        ) from None
